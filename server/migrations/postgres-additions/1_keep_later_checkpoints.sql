-- An addition is a migration that earlier releases can run beside, so it is listed in a table that they don't read.

-- Release 0.1.0 reads only checkpoints of format 1. If it claimed a session with another, it would turn the agents
-- away for good. So its claim changes no row, and it tells them to retry. Later releases name themselves.
CREATE FUNCTION skip_row() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';

CREATE TRIGGER keep_later_checkpoints BEFORE UPDATE OF fence ON sessions FOR EACH ROW
WHEN (
    coalesce(current_setting('equipoise.release', true), '') = ''
    AND substring(OLD.checkpoint FOR 4) <> decode('01000000', 'hex')
)
EXECUTE FUNCTION skip_row();

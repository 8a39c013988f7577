-- An addition is a migration that earlier releases can run beside, so it is listed in a table that they don't read.

-- The release that created or last claimed the session. Each names itself in its transactions, but for 0.1.0.
ALTER TABLE sessions ADD COLUMN owner_release TEXT;

-- 0.1.0 would turn the agents away for good at a later checkpoint, and would overlook a later field of a request. So
-- its claim on a later release's session changes no row, and it tells the agents to retry.
CREATE FUNCTION keep_later_sessions() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.owner_release := nullif(current_setting('equipoise.release', true), '');
    IF NEW.owner_release IS NULL AND OLD.owner_release IS NOT NULL THEN
        RETURN NULL;
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER keep_later_sessions BEFORE INSERT OR UPDATE OF fence ON sessions FOR EACH ROW
EXECUTE FUNCTION keep_later_sessions();

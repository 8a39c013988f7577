//! Opens a SQLite file or a PostgreSQL database, and brings its schema up to date.

use std::fs::{File, OpenOptions, TryLockError};
use std::path::Path;
use std::sync::Arc;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AssertSqlSafe, Connection, Executor, SqlSafeStr};

use super::Replica;
use super::database::{Database, Kind, Sql};
use super::pool::{CONNECT_TIMEOUT, Pool, connect, describe};
use super::spare::Spare;
use crate::counters::Counters;
use crate::{Error, Settings};

/// The migrations, oldest first. Add to the end, and never change one.
const SQLITE: &[&str] = &[include_str!("../../migrations/sqlite/1_sessions.sql")];
const POSTGRES: &[&str] = &[include_str!("../../migrations/postgres/1_sessions.sql")];
/// The migrations that earlier releases can run beside. They refuse a database with an unknown one of those above.
const POSTGRES_ADDITIONS: &[&str] =
    &[include_str!("../../migrations/postgres-additions/1_keep_later_sessions.sql")];

/// Replicas take turns at migrating. sqlx's own lock belongs to a connection, which a pooler would pass on.
const MIGRATION_LOCK: &str =
    "SET LOCAL idle_in_transaction_session_timeout = 10000; SELECT pg_advisory_xact_lock(74207420)";

fn refuse(why: impl ToString) -> Error {
    Error::new("store", why)
}

pub(super) async fn open(
    settings: &Settings,
    replica: Replica,
    counters: Arc<Counters>,
) -> Result<Sql, Error> {
    // A request and a result are each one value, which holds at most 1 GB.
    if settings.max_variables > 50_000_000 || settings.max_message_bytes > 512 << 20 {
        return Err(refuse(
            "a database needs max_variables of at most 50000000 and max_message_bytes of at most 512MiB",
        ));
    }
    Kind::ALL.iter().for_each(|kind| drop(counters.store(kind.name())));
    sqlx::any::install_default_drivers();
    // The URL is never repeated in a message, as it can hold a password.
    match settings.store.strip_prefix("sqlite://") {
        Some(path) => sqlite(Path::new(path), replica, counters).await,
        None if settings.has_replicas() => postgres(settings, replica, counters).await,
        None => Err(refuse("expected sqlite://FILE, postgres://USER:PASSWORD@HOST/DATABASE or memory")),
    }
}

/// Creates a file that only its owner can read, if it is not there.
fn touch(path: &Path) -> Result<File, Error> {
    let mut options = OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let opened = options.create(true).append(true).open(path);
    opened.map_err(|error| {
        refuse(format!("can't open {path:?}: {error}; name a file in a folder that can be written"))
    })
}

async fn sqlite(path: &Path, replica: Replica, counters: Arc<Counters>) -> Result<Sql, Error> {
    // Closing any handle of a file drops the locks that SQLite holds on it in this process.
    if !path.is_file() {
        touch(path)?;
    }
    let path = path.canonicalize().map_err(refuse)?;
    let lock = touch(&path.with_added_extension("lock"))?;
    match lock.try_lock() {
        Ok(()) => {}
        Err(TryLockError::WouldBlock) => {
            return Err(refuse(format!(
                "another server uses {path:?}; name another file, or share PostgreSQL"
            )));
        }
        Err(TryLockError::Error(error)) => return Err(refuse(format!("can't lock {path:?}: {error}"))),
    }
    let url = format!("sqlite:{}", utf8_percent_encode(&path.to_string_lossy(), NON_ALPHANUMERIC));
    let prepare = async {
        let mut keeper = connect(&url, 5 * CONNECT_TIMEOUT).await?;
        keeper.execute("PRAGMA journal_mode = WAL").await?;
        migrator(SQLITE).run_direct(None, &mut keeper, false).await.map(|()| keeper)
    };
    let keeper = prepare.await.map_err(|error| refuse(format!("can't use {path:?}: {}", explain(error))))?;
    let spare = Spare::beside(&path);
    spare.fill().await;
    Ok(Sql {
        durable: Pool::new(&url, 1, Some("PRAGMA synchronous = FULL")),
        checkpoints: Pool::new(
            &url,
            1,
            Some("PRAGMA synchronous = NORMAL; PRAGMA journal_size_limit = 67108864"),
        ),
        reads: Pool::new(&url, 4, Some("PRAGMA query_only = ON")),
        leases: Pool::new(&url, 0, None),
        database: Database::Sqlite { keeper: Some(keeper).into(), path, spare, lock },
        replica,
        saves: Default::default(),
        counters,
    })
}

async fn postgres(settings: &Settings, replica: Replica, counters: Arc<Counters>) -> Result<Sql, Error> {
    // Without its cache, sqlx leaves no named statement behind on a pooler's connections.
    let separator = if settings.store.contains('?') { '&' } else { '?' };
    let url = format!("{}{separator}statement-cache-capacity=0", settings.store);
    let prepare = async {
        let mut connection = connect(&url, 5 * CONNECT_TIMEOUT).await?;
        let mut transaction = connection.begin().await?;
        transaction.execute(MIGRATION_LOCK).await?;
        migrator(POSTGRES).run_direct(None, &mut *transaction, false).await?;
        let mut additions = migrator(POSTGRES_ADDITIONS);
        additions.set_ignore_missing(true).dangerous_set_table_name("_sqlx_additions");
        additions.run_direct(None, &mut *transaction, false).await?;
        transaction.commit().await?;
        Ok(connection.close().await?)
    };
    let prepared = tokio::time::timeout(40 * CONNECT_TIMEOUT, prepare).await;
    let prepared = prepared.unwrap_or(Err(sqlx::Error::PoolTimedOut.into()));
    prepared.map_err(|error| refuse(format!("can't use the database: {}", explain(error))))?;
    let durable = Pool::new(&url, 6, None);
    let sql = Sql {
        checkpoints: Pool::new(&url, 3, None),
        reads: durable.clone(),
        leases: Pool::new(&url, 1, None),
        database: Database::Postgres { lease: settings.lease },
        durable,
        replica,
        saves: Default::default(),
        counters,
    };
    sql.take_lease().await.map(|()| sql)
}

fn migrator(scripts: &[&str]) -> Migrator {
    let migration = |(script, version): (&&str, i64)| {
        // A checkout with other line endings must give the same checksum.
        let script = AssertSqlSafe(script.replace('\r', "")).into_sql_str();
        Migration::new(version, "equipoise".into(), MigrationType::Simple, script, false)
    };
    let mut migrator = Migrator::with_migrations(scripts.iter().zip(1..).map(migration).collect());
    migrator.set_locking(false);
    migrator
}

fn explain(error: MigrateError) -> String {
    let cause = match error {
        MigrateError::VersionMissing(version) => {
            format!("its schema has the version {version}, which a later release wrote; run that release")
        }
        MigrateError::Execute(error) => describe(&error),
        error => error.to_string(),
    };
    // PgBouncer gives all its refusals one code, so only their words tell them apart.
    let fix = if cause.contains("statement pooling") {
        "; set PgBouncer's pool_mode to transaction or session"
    } else if cause.contains("extra_float_digits") {
        "; add it to PgBouncer's ignore_startup_parameters"
    } else {
        ""
    };
    cause + fix
}

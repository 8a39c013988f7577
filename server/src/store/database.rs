//! How a statement reaches SQLite or PostgreSQL: its connection, its deadline and its durability.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::time::Duration;

use bytes::Bytes;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, Executor, Row};
use tokio::sync::Mutex;

use super::pool::{Operation, Pool, Query, describe, query};
use super::spare::Spare;
use super::{Replica, Stored, Unavailable};
use crate::counters::Counters;

/// How long a statement may take, besides the time for the bytes that it moves.
const SHORT: Duration = Duration::from_secs(10);
/// The same for a delete, whose size is not known, and for SQLite, where there is no network to go silent.
const LONG: Duration = Duration::from_secs(120);
const BYTES_A_MILLISECOND: u64 = 2000;

pub(super) enum Database {
    /// One process has the file, and its writers take turns at `keeper`. That connection stays open, as the last
    /// to close removes the log's files, which a full disk could not take back.
    Sqlite {
        keeper: Mutex<Option<AnyConnection>>,
        path: PathBuf,
        spare: Spare,
        lock: File,
    },
    Postgres {
        lease: Duration,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Read,
    /// On the disk when it returns, as is a delete.
    Write,
    Delete,
    /// A crash of the machine may lose it, as a whole.
    Checkpoint,
    /// It has a connection of its own, so that no load holds it up.
    Lease,
}

impl Kind {
    pub const ALL: [Self; 5] = [Self::Read, Self::Write, Self::Delete, Self::Checkpoint, Self::Lease];

    pub fn name(self) -> &'static str {
        ["read", "write", "delete", "checkpoint", "lease"][self as usize]
    }
}

pub(super) struct Sql {
    pub durable: Arc<Pool>,
    pub checkpoints: Arc<Pool>,
    pub reads: Arc<Pool>,
    pub leases: Arc<Pool>,
    pub database: Database,
    pub replica: Replica,
    /// Counts the checkpoints of all sessions.
    pub saves: AtomicI64,
    pub counters: Arc<Counters>,
}

pub(super) fn bytes(row: &AnyRow, column: usize) -> sqlx::Result<Option<Bytes>> {
    Ok(row.try_get::<Option<Vec<u8>>, _>(column)?.map(Bytes::from))
}

/// Moves SQLite's log into the file, so that the next write can use the log's space again.
async fn fold_log(keeper: &mut Option<AnyConnection>) {
    if let Some(keeper) = keeper {
        let _ = keeper.execute("PRAGMA wal_checkpoint(RESTART)").await;
    }
}

impl Sql {
    /// The database's time, in milliseconds since 1970.
    pub fn now(&self) -> &'static str {
        match self.database {
            Database::Sqlite { .. } => "CAST(unixepoch('subsec') * 1000 AS INTEGER)",
            Database::Postgres { .. } => "CAST(extract(epoch FROM now()) * 1000 AS BIGINT)",
        }
    }

    async fn run(&self, kind: Kind, bytes: usize, statements: Vec<Query>) -> Stored<Vec<AnyRow>> {
        let moving = Duration::from_millis(bytes as u64 / BYTES_A_MILLISECOND);
        let (begin, limit) = match self.database {
            Database::Sqlite { .. } => ("BEGIN".into(), LONG + moving),
            Database::Postgres { lease } => {
                let limit = match kind {
                    Kind::Lease => lease / 2,
                    Kind::Delete => LONG,
                    _ => SHORT + moving,
                };
                // The database ends the transaction of a frozen replica, so its locks last no longer than its lease.
                // That of a renewal on a silent connection ends in time for the next attempt to get the row.
                let idle = match kind {
                    Kind::Read | Kind::Lease => limit,
                    _ => lease.min(SHORT) + moving,
                };
                let idle = idle.as_millis().clamp(1, i32::MAX as u128);
                let lax = matches!(kind, Kind::Checkpoint | Kind::Lease)
                    .then_some("; SET LOCAL synchronous_commit = off");
                let begin = format!(
                    "BEGIN; SET LOCAL idle_in_transaction_session_timeout = {idle}; SET LOCAL equipoise.release = '{}'{}",
                    env!("CARGO_PKG_VERSION"),
                    lax.unwrap_or_default()
                );
                (begin, limit)
            }
        };
        let pool = match kind {
            Kind::Read => &self.reads,
            Kind::Write | Kind::Delete => &self.durable,
            Kind::Checkpoint => &self.checkpoints,
            Kind::Lease => &self.leases,
        };
        pool.run(Operation { begin, limit, meters: self.counters.store(kind.name()) }, statements).await
    }

    /// Reads rows of about this many bytes.
    pub async fn read<T>(
        &self,
        bytes: usize,
        select: Query,
        read: fn(&AnyRow) -> sqlx::Result<T>,
    ) -> Stored<Vec<T>> {
        let rows = self.run(Kind::Read, bytes, vec![select]).await?;
        rows.iter().map(read).collect::<sqlx::Result<_>>().map_err(|error| Unavailable(describe(&error)))
    }

    /// Writes about this many bytes in one transaction, and counts the rows that the last statement returns.
    pub async fn write(&self, kind: Kind, bytes: usize, statements: Vec<Query>) -> Stored<usize> {
        let Database::Sqlite { keeper, .. } = &self.database else {
            return Ok(self.run(kind, bytes, statements).await?.len());
        };
        let mut keeper = keeper.lock().await;
        let written = self.run(kind, bytes, statements).await;
        if written.is_err() {
            fold_log(&mut keeper).await;
        }
        Ok(written?.len())
    }

    /// Like `write`, for a delete, which also works on a full disk.
    pub async fn remove(&self, delete: impl Fn() -> Query) -> Stored<usize> {
        let removed = self.write(Kind::Delete, 0, vec![delete()]).await;
        let Database::Sqlite { keeper, path, spare, .. } = &self.database else { return removed };
        // No other writer gets a turn at the spare space.
        let mut keeper = keeper.lock().await;
        let removed = match removed {
            Ok(0) => return Ok(0),
            Ok(count) => Ok(count),
            Err(_) => {
                let freed = spare.release();
                let removed = self.run(Kind::Delete, 0, vec![delete()]).await;
                let size =
                    query("SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()");
                let size = self
                    .read(0, size, |row| row.try_get::<i64, _>(0))
                    .await
                    .ok()
                    .and_then(|mut size| size.pop());
                // A fold that can't finish would use up the space that the next delete needs.
                if size
                    .zip(path.metadata().ok())
                    .is_some_and(|(size, file)| size as u64 <= file.len() + freed * 3 / 4)
                {
                    fold_log(&mut keeper).await;
                }
                removed.map(|rows| rows.len())
            }
        };
        spare.fill().await;
        removed
    }
}

//! Connections to the database, each lent for one transaction under a deadline.
//!
//! sqlx's own pool pings a returned connection without a deadline, so one that has gone silent keeps its place for
//! ever. Here a connection goes back only after a commit. An error or a deadline closes it.
//!
//! sqlx prepares a statement in one exchange and runs it in the next. Between the two, a pooler in transaction mode
//! can switch to a connection on which another client has prepared something else. So every statement runs in a
//! transaction, and nothing that is set or prepared outlasts that.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use prometheus::{Histogram, IntCounter};
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::{Any, AnyConnection, AssertSqlSafe, Connection, Executor};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::{Stored, Unavailable};
use crate::lock;

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// A connection that has lain idle and does not begin a transaction in this time is taken for dead.
const BEGIN_TIMEOUT: Duration = Duration::from_secs(1);
/// How long an operation waits for its turn at a connection.
const QUEUE_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) type Query = sqlx::query::Query<'static, Any, AnyArguments>;

/// A statement made of the store's own text. What callers send is always bound.
pub(super) fn query(text: impl Into<String>) -> Query {
    sqlx::query(AssertSqlSafe(text.into()))
}

pub(super) fn describe(error: &sqlx::Error) -> String {
    match error {
        sqlx::Error::PoolTimedOut => "no connection could be had; check that the database runs".into(),
        sqlx::Error::Database(error) => error.message().into(),
        error => error.to_string(),
    }
}

pub(super) async fn connect(url: &str, limit: Duration) -> sqlx::Result<AnyConnection> {
    timeout(limit, AnyConnection::connect(url)).await.unwrap_or(Err(sqlx::Error::PoolTimedOut))
}

/// One kind of operation: how its transactions begin, and where they are counted.
pub(super) struct Operation {
    pub begin: String,
    pub limit: Duration,
    pub meters: (Histogram, IntCounter),
}

pub(super) struct Pool {
    url: String,
    /// What each new connection runs first. Only SQLite has any.
    setup: Option<&'static str>,
    size: u32,
    places: Arc<Semaphore>,
    idle: Mutex<Vec<AnyConnection>>,
}

impl Pool {
    pub fn new(url: &str, size: u32, setup: Option<&'static str>) -> Arc<Self> {
        let places = Semaphore::new(size as usize).into();
        Arc::new(Self { url: url.into(), setup, size, places, idle: Mutex::default() })
    }

    /// Runs the statements in one transaction, and returns the rows of the last.
    pub async fn run(self: &Arc<Self>, operation: Operation, statements: Vec<Query>) -> Stored<Vec<AnyRow>> {
        let Operation { begin, limit, meters: (seconds, errors) } = operation;
        let (_timer, pool) = (seconds.start_timer(), self.clone());
        let done = match timeout(QUEUE_TIMEOUT.max(limit), self.places.clone().acquire_owned()).await {
            // It goes on if the caller leaves, or callers who leave could keep the pool reconnecting.
            Ok(Ok(place)) => crate::spawn(async move {
                let _place = place;
                match timeout(limit, pool.transact(&begin, BEGIN_TIMEOUT.min(limit / 2), statements)).await {
                    Ok(done) => done.map_err(|error| describe(&error)),
                    Err(_) => Err(format!("the database did not answer in {:.1} s", limit.as_secs_f64())),
                }
            })
            .await
            .unwrap_or_else(|error| Err(error.to_string())),
            Ok(Err(_)) => Err("it is closed".into()),
            Err(_) => Err("all connections to the database are busy".into()),
        };
        done.map_err(Unavailable).inspect_err(|_| errors.inc())
    }

    async fn transact(
        &self,
        begin: &str,
        patience: Duration,
        statements: Vec<Query>,
    ) -> sqlx::Result<Vec<AnyRow>> {
        let (mut connection, mut rows) = (self.begin(begin, patience).await?, Vec::new());
        for statement in statements {
            rows = statement.fetch_all(&mut connection).await?;
        }
        connection.execute("COMMIT").await?;
        connection.shrink_buffers();
        lock(&self.idle).push(connection);
        Ok(rows)
    }

    async fn begin(&self, begin: &str, patience: Duration) -> sqlx::Result<AnyConnection> {
        let idle = lock(&self.idle).pop();
        if let Some(mut connection) = idle {
            if let Ok(Ok(_)) = timeout(patience, connection.execute(AssertSqlSafe(begin))).await {
                return Ok(connection);
            }
            // The others have lain idle for longer.
            lock(&self.idle).clear();
        }
        let mut connection = connect(&self.url, CONNECT_TIMEOUT).await?;
        if let Some(setup) = self.setup {
            connection.execute(setup).await?;
        }
        connection.execute(AssertSqlSafe(begin)).await?;
        Ok(connection)
    }

    pub async fn close(&self) {
        let _all = timeout(BEGIN_TIMEOUT, self.places.acquire_many(self.size)).await;
        self.places.close();
        let idle = std::mem::take(&mut *lock(&self.idle));
        for connection in idle {
            let _ = timeout(BEGIN_TIMEOUT, connection.close()).await;
        }
    }
}

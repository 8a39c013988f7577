//! Where sessions are kept.
//!
//! Whoever runs a session holds its fence, a number that grows each time that the session changes hands. A
//! write with an older fence changes nothing.
#![cfg_attr(not(feature = "sql"), allow(dead_code))]

#[cfg(feature = "sql")]
mod checkpoints;
#[cfg(feature = "sql")]
mod database;
#[cfg(feature = "sql")]
mod leases;
mod memory;
#[cfg(feature = "sql")]
mod open;
#[cfg(feature = "sql")]
mod pool;
#[cfg(feature = "sql")]
mod spare;
#[cfg(feature = "sql")]
mod sql;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
pub(crate) use memory::Memory;
use tonic::Status;

use crate::counters::Counters;
use crate::credentials::Access;
use crate::{Error, Settings};

/// The fence of a new session.
pub(crate) const FIRST_FENCE: u64 = 1;

/// The store can't be read or written at the moment.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Unavailable(pub String);

impl From<Unavailable> for Status {
    fn from(error: Unavailable) -> Self {
        refusal(ErrorReason::StoreUnavailable, format!("the server's store is unavailable: {error}"))
    }
}

pub(crate) type Stored<T> = Result<T, Unavailable>;

/// A session to be created.
pub(crate) struct New {
    pub id: String,
    pub access: Access,
    pub request_key: String,
    /// An encoded `CreateSessionRequest`, without its idempotency key, and its hash.
    pub request: Bytes,
    pub request_hash: String,
    /// An encoded `Session`, without agents or result.
    pub summary: Bytes,
}

/// The session that an idempotency key has created.
pub(crate) struct Creation {
    pub id: String,
    pub request_hash: String,
}

/// A running server, as the others that share its store know it.
#[derive(Clone)]
pub(crate) struct Replica {
    /// New at each start.
    pub id: String,
    pub address: String,
    /// What another replica presents when it passes a call to this one.
    pub secret: String,
}

/// Another replica's lease, as it was read.
#[derive(Clone, PartialEq)]
pub(crate) struct Lease {
    pub replica: String,
    pub address: String,
    pub until: i64,
}

/// A session in a list.
pub(crate) struct Listed {
    pub id: String,
    pub summary: Bytes,
    /// Whether another running replica has it.
    pub is_elsewhere: bool,
}

pub(crate) struct Record {
    pub access: Access,
    pub fence: u64,
    pub summary: Bytes,
    /// The size of the result, once there is one.
    pub result_bytes: Option<u64>,
    /// The other replica that runs the session, if one does.
    pub owner: Option<Replica>,
}

/// An unfinished session that this server has taken over.
pub(crate) struct Claim {
    pub fence: u64,
    pub summary: Bytes,
    pub checkpoint: Option<Bytes>,
}

pub(crate) async fn open(
    settings: &Settings,
    replica: &Replica,
    counters: Arc<Counters>,
) -> Result<Arc<dyn Store>, Error> {
    if settings.store == "memory" {
        return Ok(Arc::new(Memory::default()));
    }
    #[cfg(feature = "sql")]
    return Ok(Arc::new(open::open(settings, replica.clone(), counters).await?));
    #[cfg(not(feature = "sql"))]
    {
        let _ = (replica, counters);
        Err(Error::new("store", "expected memory, as equipoise-server was built without its feature `sql`"))
    }
}

/// The methods with a body are those that a store which keeps nothing can leave out.
#[tonic::async_trait]
pub(crate) trait Store: Send + Sync {
    /// Whether anything outlives the process. If not, checkpoints are not worth making.
    fn is_durable(&self) -> bool;

    /// Stores a session as this server's, durably. Returns false if its request key is taken.
    async fn create(&self, new: New) -> Stored<bool>;

    async fn creation(&self, request_key: &str) -> Stored<Option<Creation>>;

    async fn find(&self, id: &str) -> Stored<Option<Record>>;

    /// A tenant's sessions, in falling order of their ids, from below `before`.
    async fn list(&self, tenant: &str, before: &str, most: usize) -> Stored<Vec<Listed>>;

    /// Replaces the hashes of a session's tokens, durably. Returns false if they are not `old`.
    async fn replace_tokens(&self, id: &str, old: &[u8], new: Bytes) -> Stored<bool>;

    /// Stores an encoded `Standing` with the result, durably. Returns false if the fence is out of date.
    async fn finish(&self, id: &str, fence: u64, summary: Bytes, result: Bytes) -> Stored<bool>;

    async fn result(&self, id: &str) -> Stored<Option<Bytes>>;

    async fn delete(&self, id: &str) -> Stored<()>;

    /// Deletes some of the sessions that finished longer ago than `retention`, and counts them.
    async fn expire(&self, retention: Duration) -> Stored<u64>;

    async fn request(&self, _id: &str) -> Stored<Option<Bytes>> {
        Ok(None)
    }

    /// Takes over an unfinished session with a new fence, unless another running server has it.
    async fn claim(&self, _id: &str) -> Stored<Option<Claim>> {
        Ok(None)
    }

    /// Gives up a claim.
    async fn disown(&self, _id: &str, _fence: u64) -> Stored<()> {
        Ok(())
    }

    /// Stores how far a session has come. Returns false if the fence is out of date.
    async fn save(&self, _id: &str, _fence: u64, _summary: Bytes, _checkpoint: Bytes) -> Stored<bool> {
        Ok(true)
    }

    /// Extends this server's lease on all its sessions.
    async fn renew(&self) -> Stored<()> {
        Ok(())
    }

    /// The leases of the other replicas that hold now.
    async fn leases(&self) -> Stored<Vec<Lease>> {
        Ok(Vec::new())
    }

    /// Ends another replica's lease. Returns false if it has been renewed since it was read.
    async fn end_lease(&self, _lease: &Lease) -> Stored<bool> {
        Ok(false)
    }

    /// The unfinished sessions that no other running server has, each with its fence.
    async fn claimable(&self) -> Stored<Vec<(String, u64)>> {
        Ok(Vec::new())
    }

    /// Ends this server's lease at once, and closes the store.
    async fn close(&self) {}
}

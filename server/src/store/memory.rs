//! The store of a server that keeps nothing beyond its process: only results, until they are deleted.

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;
use std::time::Duration;

use bytes::Bytes;
use tokio::time::Instant;

use super::{Creation, FIRST_FENCE, Listed, New, Record, Store, Stored};
use crate::lock;

#[derive(Default)]
pub(crate) struct Memory(Mutex<Tables>);

#[derive(Default)]
struct Tables {
    /// Each session, with its result and when that came.
    sessions: BTreeMap<String, (New, Option<(Bytes, Instant)>)>,
    ids_by_request: HashMap<String, String>,
}

#[tonic::async_trait]
impl Store for Memory {
    fn is_durable(&self) -> bool {
        false
    }

    async fn create(&self, new: New) -> Stored<bool> {
        let mut tables = lock(&self.0);
        if tables.ids_by_request.contains_key(&new.request_key) {
            return Ok(false);
        }
        tables.ids_by_request.insert(new.request_key.clone(), new.id.clone());
        tables.sessions.insert(new.id.clone(), (New { request: Bytes::new(), ..new }, None));
        Ok(true)
    }

    async fn creation(&self, request_key: &str) -> Stored<Option<Creation>> {
        let tables = lock(&self.0);
        let session = tables.ids_by_request.get(request_key).and_then(|id| tables.sessions.get(id));
        Ok(session.map(|(new, _)| Creation { id: new.id.clone(), request_hash: new.request_hash.clone() }))
    }

    async fn find(&self, id: &str) -> Stored<Option<Record>> {
        let tables = lock(&self.0);
        let session = tables.sessions.get(id);
        Ok(session.map(|(new, result)| {
            let result_bytes = result.as_ref().map(|result| result.0.len() as u64);
            Record {
                access: new.access.clone(),
                fence: FIRST_FENCE,
                summary: new.summary.clone(),
                result_bytes,
                owner: None,
            }
        }))
    }

    async fn list(&self, tenant: &str, before: &str, most: usize) -> Stored<Vec<Listed>> {
        let tables = lock(&self.0);
        let earlier = tables.sessions.range(..before.to_owned()).rev().map(|(_, (new, _))| new);
        let own = earlier.filter(|new| &*new.access.tenant == tenant);
        Ok(own
            .take(most)
            .map(|new| Listed { id: new.id.clone(), summary: new.summary.clone(), is_elsewhere: false })
            .collect())
    }

    async fn replace_tokens(&self, id: &str, old: &[u8], new: Bytes) -> Stored<bool> {
        let mut tables = lock(&self.0);
        let hashes = tables.sessions.get_mut(id).map(|session| &mut session.0.access.token_hashes);
        Ok(hashes.filter(|hashes| **hashes == old).map(|hashes| *hashes = new).is_some())
    }

    async fn finish(&self, id: &str, _: u64, summary: Bytes, result: Bytes) -> Stored<bool> {
        let mut tables = lock(&self.0);
        let Some(session) = tables.sessions.get_mut(id) else { return Ok(false) };
        (session.0.summary, session.1) = (summary, Some((result, Instant::now())));
        Ok(true)
    }

    async fn result(&self, id: &str) -> Stored<Option<Bytes>> {
        Ok(lock(&self.0).sessions.get(id).and_then(|session| Some(session.1.as_ref()?.0.clone())))
    }

    async fn delete(&self, id: &str) -> Stored<()> {
        let mut tables = lock(&self.0);
        if let Some((new, _)) = tables.sessions.remove(id) {
            tables.ids_by_request.remove(&new.request_key);
        }
        Ok(())
    }

    async fn expire(&self, retention: Duration) -> Stored<u64> {
        let Tables { sessions, ids_by_request } = &mut *lock(&self.0);
        let before = sessions.len();
        sessions.retain(|_, (_, result)| result.as_ref().is_none_or(|result| result.1.elapsed() < retention));
        ids_by_request.retain(|_, id| sessions.contains_key(id));
        Ok((before - sessions.len()) as u64)
    }
}

//! The store on SQLite or PostgreSQL. The two share every statement but those about owners.

use std::time::Duration;

use bytes::Bytes;
use sqlx::any::AnyRow;
use sqlx::{Connection, Row};

use super::database::{Database, Kind, Sql, bytes};
use super::pool::query;
use super::{Claim, Creation, FIRST_FENCE, Lease, Listed, New, Record, Replica, Store, Stored};
use crate::credentials::Access;

impl Sql {
    /// The condition that the replica $1 may run a session: its own lease holds, and no other owner's does.
    fn is_claimable(&self) -> String {
        match self.database {
            Database::Sqlite { .. } => "finished_at IS NULL AND $1 IS NOT NULL".into(),
            Database::Postgres { .. } => {
                format!("finished_at IS NULL AND $1 IN ({}) AND NOT {}", self.live(), self.is_elsewhere())
            }
        }
    }

    /// The condition that a running replica other than $1 has a session.
    fn is_elsewhere(&self) -> String {
        match self.database {
            Database::Sqlite { .. } => "($1 IS NULL)".into(),
            Database::Postgres { .. } => {
                format!("(owner IS NOT NULL AND owner <> $1 AND owner IN ({}))", self.live())
            }
        }
    }

    /// Reads a value of any size. The size comes first, as the deadline depends on it.
    async fn blob(&self, table: &str, column: &str, id: &str) -> Stored<Option<Bytes>> {
        let select = |what: &str| query(format!("SELECT {what} FROM {table} WHERE id = $1")).bind(id);
        let length = select(&format!("CAST(coalesce(length({column}), 0) AS BIGINT)"));
        let Some(length) = self.read(0, length, |row| row.try_get::<i64, _>(0)).await?.pop() else {
            return Ok(None);
        };
        Ok(self.read(length as usize, select(column), |row| bytes(row, 0)).await?.pop().flatten())
    }
}

#[tonic::async_trait]
impl Store for Sql {
    fn is_durable(&self) -> bool {
        true
    }

    async fn create(&self, new: New) -> Stored<bool> {
        let request = query(
            "INSERT INTO requests (id, request_key, request_hash, token_hashes, request) \
             VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
        );
        let request = request.bind(&new.id).bind(&new.request_key).bind(&new.request_hash);
        let request = request.bind(&new.access.token_hashes[..]).bind(&new.request[..]);
        let session = query(format!(
            "INSERT INTO sessions (id, tenant, owner, summary, fence) \
             SELECT id, $2, $3, $4, {FIRST_FENCE} FROM requests WHERE id = $1 RETURNING 1"
        ));
        let session =
            session.bind(&new.id).bind(&*new.access.tenant).bind(&self.replica.id).bind(&new.summary[..]);
        Ok(self.write(Kind::Write, new.request.len(), vec![request, session]).await? == 1)
    }

    async fn creation(&self, request_key: &str) -> Stored<Option<Creation>> {
        let select = query("SELECT id, request_hash FROM requests WHERE request_key = $1").bind(request_key);
        let creation = |row: &AnyRow| Ok(Creation { id: row.try_get(0)?, request_hash: row.try_get(1)? });
        Ok(self.read(0, select, creation).await?.pop())
    }

    async fn find(&self, id: &str) -> Stored<Option<Record>> {
        let (columns, join) = match self.database {
            Database::Sqlite { .. } => ("NULL, NULL, NULL", String::new()),
            Database::Postgres { .. } => (
                "replicas.id, address, secret",
                format!(
                    "LEFT JOIN replicas ON replicas.id = owner AND finished_at IS NULL AND lease_until > {}",
                    self.now()
                ),
            ),
        };
        let select = format!(
            "SELECT tenant, token_hashes, CAST(length(result) AS BIGINT), {columns}, fence, summary \
             FROM sessions JOIN requests USING (id) {join} WHERE sessions.id = $1"
        );
        let record = |row: &AnyRow| {
            let tenant = row.try_get::<String, _>(0)?.into();
            let owner =
                |id| Ok::<_, sqlx::Error>(Replica { id, address: row.try_get(4)?, secret: row.try_get(5)? });
            Ok(Record {
                access: Access { tenant, token_hashes: bytes(row, 1)?.unwrap_or_default() },
                result_bytes: row.try_get::<Option<i64>, _>(2)?.map(|bytes| bytes as u64),
                owner: row.try_get::<Option<String>, _>(3)?.map(owner).transpose()?,
                fence: row.try_get::<i64, _>(6)? as u64,
                summary: bytes(row, 7)?.unwrap_or_default(),
            })
        };
        let record = self.read(0, query(select).bind(id), record).await?.pop();
        Ok(record.map(|record| Record {
            owner: record.owner.filter(|owner| owner.id != self.replica.id),
            ..record
        }))
    }

    async fn list(&self, tenant: &str, before: &str, most: usize) -> Stored<Vec<Listed>> {
        let select = query(format!(
            "SELECT id, summary, CAST(CASE WHEN {} THEN 1 ELSE 0 END AS BIGINT) FROM sessions \
             WHERE tenant = $2 AND id < $3 ORDER BY id DESC LIMIT $4",
            self.is_elsewhere()
        ));
        let select = select.bind(&self.replica.id).bind(tenant).bind(before).bind(most as i64);
        self.read(0, select, |row| {
            let (summary, is_elsewhere) =
                (bytes(row, 1)?.unwrap_or_default(), row.try_get::<i64, _>(2)? == 1);
            Ok(Listed { id: row.try_get(0)?, summary, is_elsewhere })
        })
        .await
    }

    async fn replace_tokens(&self, id: &str, old: &[u8], new: Bytes) -> Stored<bool> {
        let update =
            query("UPDATE requests SET token_hashes = $3 WHERE id = $1 AND token_hashes = $2 RETURNING 1");
        Ok(self.write(Kind::Write, 0, vec![update.bind(id).bind(old).bind(&new[..])]).await? == 1)
    }

    async fn finish(&self, id: &str, fence: u64, summary: Bytes, result: Bytes) -> Stored<bool> {
        // It may be repeated after an answer that was lost. No one else gets the fence of a finished session.
        let update = query(format!(
            "UPDATE sessions SET summary = $3, result = coalesce(result, $4), checkpoint = NULL, owner = NULL, \
             finished_at = {} WHERE id = $1 AND fence = $2 RETURNING 1",
            self.now()
        ));
        let update = update.bind(id).bind(fence as i64).bind(&summary[..]).bind(&result[..]);
        let is_stored = self.write(Kind::Write, result.len(), vec![update]).await? == 1;
        if is_stored {
            // Parts that stay behind go with the session.
            let _ = self
                .write(Kind::Write, 0, vec![query("DELETE FROM checkpoint_parts WHERE id = $1").bind(id)])
                .await;
        }
        Ok(is_stored)
    }

    async fn result(&self, id: &str) -> Stored<Option<Bytes>> {
        self.blob("sessions", "result", id).await
    }

    async fn delete(&self, id: &str) -> Stored<()> {
        self.remove(|| query("DELETE FROM requests WHERE id = $1 RETURNING 1").bind(id)).await.map(drop)
    }

    async fn expire(&self, retention: Duration) -> Stored<u64> {
        let old = format!("SELECT id FROM sessions WHERE finished_at < {} - $1 LIMIT 100", self.now());
        let delete = format!("DELETE FROM requests WHERE id IN ({old}) RETURNING 1");
        Ok(self.remove(|| query(&delete).bind(retention.as_millis() as i64)).await? as u64)
    }

    async fn request(&self, id: &str) -> Stored<Option<Bytes>> {
        self.blob("requests", "request", id).await
    }

    async fn claim(&self, id: &str) -> Stored<Option<Claim>> {
        let update = format!(
            "UPDATE sessions SET owner = $1, fence = fence + 1 WHERE id = $2 AND {} RETURNING 1",
            self.is_claimable()
        );
        if self.write(Kind::Write, 0, vec![query(update).bind(&self.replica.id).bind(id)]).await? == 0 {
            return Ok(None);
        }
        self.read_claim(id).await
    }

    async fn disown(&self, id: &str, fence: u64) -> Stored<()> {
        let update = query("UPDATE sessions SET owner = NULL WHERE id = $1 AND fence = $2");
        self.write(Kind::Write, 0, vec![update.bind(id).bind(fence as i64)]).await.map(drop)
    }

    async fn save(&self, id: &str, fence: u64, summary: Bytes, checkpoint: Bytes) -> Stored<bool> {
        self.write_checkpoint(id, fence, &summary, &checkpoint).await
    }

    async fn renew(&self) -> Stored<()> {
        self.renew_lease().await
    }

    async fn leases(&self) -> Stored<Vec<Lease>> {
        self.other_leases().await
    }

    async fn end_lease(&self, lease: &Lease) -> Stored<bool> {
        self.end_unrenewed(lease).await
    }

    async fn claimable(&self) -> Stored<Vec<(String, u64)>> {
        let select = query(format!("SELECT id, fence FROM sessions WHERE {}", self.is_claimable()))
            .bind(&self.replica.id);
        self.read(0, select, |row| Ok((row.try_get(0)?, row.try_get::<i64, _>(1)? as u64))).await
    }

    async fn close(&self) {
        if let Database::Postgres { .. } = self.database {
            self.give_up_lease().await;
        }
        tokio::join!(self.leases.close(), self.reads.close(), self.checkpoints.close(), self.durable.close());
        if let Database::Sqlite { keeper, lock, .. } = &self.database {
            if let Some(keeper) = keeper.lock().await.take() {
                let _ = keeper.close().await;
            }
            let _ = lock.unlock();
        }
    }
}

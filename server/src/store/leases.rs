//! The leases of the replicas that share PostgreSQL.

use std::time::Duration;

use sqlx::Row;
use tokio::time::{Instant, sleep};

use super::database::{Database, Kind, Sql};
use super::pool::query;
use super::{Lease, Replica, Stored};
use crate::Error;

/// A running replica renews its lease within this time. So does one of 0.1.0, at its default lease.
const SIGN_OF_LIFE: Duration = Duration::from_millis(1500);

impl Sql {
    /// The ids of the replicas whose leases hold, as a subquery.
    pub(super) fn live(&self) -> String {
        format!("SELECT id FROM replicas WHERE lease_until > {}", self.now())
    }

    pub(super) async fn renew_lease(&self) -> Stored<()> {
        let Database::Postgres { lease } = &self.database else { return Ok(()) };
        let upsert = query(format!(
            "INSERT INTO replicas (id, address, secret, lease_until) VALUES ($1, $2, $3, {} + $4) \
             ON CONFLICT (id) DO UPDATE SET lease_until = excluded.lease_until",
            self.now()
        ));
        let Replica { id, address, secret } = &self.replica;
        let upsert = upsert.bind(id).bind(address).bind(secret).bind(lease.as_millis() as i64);
        self.write(Kind::Lease, 0, vec![upsert]).await.map(drop)
    }

    pub(super) async fn other_leases(&self) -> Stored<Vec<Lease>> {
        let select = format!(
            "SELECT id, address, lease_until FROM replicas WHERE id <> $1 AND lease_until > {}",
            self.now()
        );
        self.read(0, query(select).bind(&self.replica.id), |row| {
            Ok(Lease { replica: row.try_get(0)?, address: row.try_get(1)?, until: row.try_get(2)? })
        })
        .await
    }

    pub(super) async fn end_unrenewed(&self, lease: &Lease) -> Stored<bool> {
        let delete = query("DELETE FROM replicas WHERE id = $1 AND lease_until = $2 RETURNING 1");
        Ok(self.write(Kind::Write, 0, vec![delete.bind(&lease.replica).bind(lease.until)]).await? == 1)
    }

    /// Takes this replica's first lease. One that had its address before need not be waited for, if it has gone.
    pub(super) async fn take_lease(&self) -> Result<(), Error> {
        let (address, refuse) = (&self.replica.address, |error| Error::new("store", error));
        let at_address = async || {
            let leases = self.other_leases().await.map_err(refuse)?;
            Ok::<Vec<_>, Error>(leases.into_iter().filter(|lease| lease.address == *address).collect())
        };
        let (before, start) = (at_address().await?, Instant::now());
        let mut left = before.clone();
        while !left.is_empty() && start.elapsed() < SIGN_OF_LIFE {
            sleep(SIGN_OF_LIFE / 15).await;
            left = at_address().await?;
            if left.iter().any(|lease| !before.contains(lease)) {
                let why = format!("a running replica has the address {address}; give each replica its own");
                return Err(Error::new("advertise", why));
            }
        }
        for lease in &left {
            self.end_unrenewed(lease).await.map_err(refuse)?;
        }
        let forget = query(format!("DELETE FROM replicas WHERE lease_until < {} - 3600000", self.now()));
        self.write(Kind::Write, 0, vec![forget]).await.map_err(refuse)?;
        self.renew_lease().await.map_err(refuse)
    }

    pub(super) async fn give_up_lease(&self) {
        let leave = query("DELETE FROM replicas WHERE id = $1").bind(&self.replica.id);
        if let Err(error) = self.write(Kind::Lease, 0, vec![leave]).await {
            tracing::warn!(%error, "can't end the lease, so the other replicas will wait for it to run out");
        }
    }
}

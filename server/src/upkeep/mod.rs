//! What a server does unasked: keep its lease, take over sessions that no one runs, and delete old ones.

mod lease;
mod lookout;
mod sweep;

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::sleep;

use crate::host::Host;

/// Runs until it is dropped. `address` is this replica's own.
pub(crate) async fn run(host: Arc<Host>, address: String) {
    let death = Notify::new();
    let among_replicas = async {
        if host.settings.has_replicas() {
            tokio::join!(lease::renew(&host), lookout::run(&host, &address, &death));
        }
    };
    tokio::join!(among_replicas, sweep::run(&host, &death), expire(&host));
}

async fn expire(host: &Host) {
    let Some(retention) = host.settings.retention else { return };
    loop {
        match host.store.expire(retention).await {
            Ok(0) | Err(_) => sleep((retention / 4).min(Duration::from_secs(60))).await,
            Ok(count) => tracing::info!(count, "deleted the sessions that were past their retention"),
        }
    }
}

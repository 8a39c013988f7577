//! Renews this replica's lease, and lets go of its sessions when that has run out.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::host::Host;
use crate::lock;
use crate::session::Event;

/// The time between renewals. It is short even for a long lease, as it is also the replica's sign of life.
pub(super) fn period(lease: Duration) -> Duration {
    (lease / 10).min(Duration::from_millis(500))
}

pub(super) async fn renew(host: &Host) {
    let (lease, mut is_lost, mut is_failing) = (host.settings.lease, false, false);
    loop {
        sleep(period(lease)).await;
        let asked = Instant::now();
        let renewed = host.store.renew().await;
        if lock(&host.renewed).elapsed() >= lease && !std::mem::replace(&mut is_lost, true) {
            let error = renewed.as_ref().err().map_or("the process was held up".into(), ToString::to_string);
            tracing::error!(error, "the lease has run out, so other replicas may take this one's sessions");
            host.counters.leases_lost.inc();
        }
        match &renewed {
            Ok(()) => {
                *lock(&host.renewed) = asked;
                if std::mem::take(&mut is_lost) {
                    tracing::info!("the lease is back");
                    host.set_ready(true);
                }
            }
            Err(_) if is_lost => {
                host.set_ready(false);
                // Another replica may have them by now, and their agents must be free to find it.
                host.all_running().iter().for_each(|(_, handle)| drop(handle.events.try_send(Event::Lost)));
            }
            Err(error) if !is_failing => tracing::warn!(%error, "can't renew the lease"),
            Err(_) => {}
        }
        is_failing = renewed.is_err();
    }
}

//! Takes over the sessions that no one runs, and lets go of those that another replica has taken.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::reason;
use equipoise_solver::Status;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use crate::host::Host;
use crate::session::Event;
use crate::store::Stored;
use crate::units::show_duration;

/// How long a session is left alone, unless a call asks for it, if there is no room for it or it can't be read.
const WITHOUT_ROOM: Duration = Duration::from_secs(5);
const UNREADABLE: Duration = Duration::from_secs(60);

/// A session that this server could not resume.
struct Stranded {
    since: Instant,
    next_attempt: Instant,
}

pub(super) async fn run(host: &Arc<Host>, death: &Notify) {
    let (lease, mut stranded) = (host.settings.lease, HashMap::new());
    while host.store.is_durable() {
        match sweep(host, &mut stranded).await {
            Ok(()) => drop(timeout(lease / 5, death.notified()).await),
            // After an outage every lease has run out, so the other replicas get time to renew theirs.
            Err(_) => sleep(lease).await,
        }
    }
}

async fn sweep(host: &Arc<Host>, stranded: &mut HashMap<String, Stranded>) -> Stored<()> {
    let running = host.all_running();
    let claimable: HashMap<String, u64> = host.store.claimable().await?.into_iter().collect();
    for (id, handle) in running.iter().filter(|(id, handle)| claimable.get(id) != Some(&handle.fence)) {
        // It is not listed either while this replica's own lease is late, which loses it nothing yet.
        if host.store.find(id).await?.is_none_or(|record| record.fence != handle.fence) {
            let _ = handle.events.try_send(Event::Lost);
        }
    }
    stranded.retain(|id, _| claimable.contains_key(id) && host.running(id).is_none());
    for id in claimable.into_keys().filter(|id| host.running(id).is_none()) {
        if stranded.get(&id).is_none_or(|known| Instant::now() >= known.next_attempt)
            && let Some(record) = host.store.find(&id).await?.filter(|record| record.owner.is_none())
        {
            take_over(host, id, &record.access.tenant, stranded).await;
        }
    }
    host.counters.stranded.set(stranded.len() as f64);
    Ok(())
}

async fn take_over(
    host: &Arc<Host>,
    id: String,
    tenant: &Arc<str>,
    stranded: &mut HashMap<String, Stranded>,
) {
    let Err(status) = host.adopt(&id, tenant, None).await else {
        stranded.remove(&id);
        return;
    };
    let (now, lacks_room) = match reason(&status) {
        Some(ErrorReason::Moving | ErrorReason::StoreUnavailable) => return,
        reason => (Instant::now(), reason == Some(ErrorReason::Busy)),
    };
    let known = stranded.entry(id.clone()).or_insert_with(|| {
        tracing::error!(session = id, error = status.message(), "can't resume a session");
        Stranded { since: now, next_attempt: now }
    });
    known.next_attempt = now + if lacks_room { WITHOUT_ROOM } else { UNREADABLE };
    let longest = host.settings.join_timeout.max(host.settings.rejoin_timeout);
    if lacks_room && now - known.since >= longest {
        let message = format!(
            "The session lost its server, and no other had room for it within {}. Raise the servers' limits.",
            show_duration(longest)
        );
        let _ = host.adopt(&id, tenant, Some((Status::Failed, message))).await;
    }
}

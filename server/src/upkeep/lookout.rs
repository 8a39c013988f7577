//! Ends the lease of a replica whose process has died, without waiting for it to run out.
//!
//! A replica is dead if its renewal is late, and its port, which once took a connection, now refuses one. The kernel
//! accepts for a process that is slow or frozen, and a lost machine answers nothing, so those get their whole lease.

use std::collections::HashMap;
use std::io::ErrorKind;

use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::{Instant, sleep, timeout};

use super::lease::period;
use crate::counters::Throttle;
use crate::host::Host;
use crate::store::Lease;

struct Sighting {
    until: i64,
    /// When `until` was first seen.
    since: Instant,
    was_reached: bool,
}

pub(super) async fn run(host: &Host, own_address: &str, death: &Notify) {
    let (period, twins) = (period(host.settings.lease), Throttle::default());
    let mut sightings = HashMap::<String, Sighting>::new();
    loop {
        if let Ok(leases) = host.store.leases().await {
            sightings.retain(|id, _| leases.iter().any(|lease| lease.replica == *id));
            for lease in &leases {
                let first = || Sighting { until: lease.until, since: Instant::now(), was_reached: false };
                let seen = sightings.entry(lease.replica.clone()).or_insert_with(first);
                if std::mem::replace(&mut seen.until, lease.until) != lease.until {
                    seen.since = Instant::now();
                    if lease.address == own_address && twins.due().is_some() {
                        tracing::error!(
                            address = own_address,
                            "another replica has this one's address; give each its own advertise"
                        );
                    }
                }
                if !seen.was_reached || seen.since.elapsed() >= period {
                    match timeout(period / 2, TcpStream::connect(&lease.address)).await {
                        Ok(Ok(_)) => seen.was_reached = true,
                        Ok(Err(error))
                            if error.kind() == ErrorKind::ConnectionRefused && seen.was_reached =>
                        {
                            end(host, lease, death).await;
                        }
                        _ => {}
                    }
                }
            }
        }
        sleep(period / 2).await;
    }
}

async fn end(host: &Host, lease: &Lease, death: &Notify) {
    if let Ok(true) = host.store.end_lease(lease).await {
        tracing::warn!(address = lease.address, "a replica has died, so its sessions are taken over");
        host.counters.replicas_found_dead.inc();
        death.notify_one();
    }
}

//! What has happened since the server started. Every series exists from zero, so that its first event can alert.

use std::sync::Mutex;
use std::time::Duration;

use equipoise_proto::v1::{self, ErrorReason};
use prometheus::core::Collector;
use prometheus::{Gauge, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, Opts, Registry};
use tokio::time::Instant;

use crate::lock;

const VALID: &str = "the names of the metrics are valid and distinct";

pub(crate) struct Counters {
    pub registry: Registry,
    pub rounds: IntCounter,
    pub resumed: IntCounter,
    pub leases_lost: IntCounter,
    pub replicas_found_dead: IntCounter,
    pub readers_cut: IntCounter,
    pub reload_failures: IntCounter,
    pub stranded: Gauge,
    endings: IntCounterVec,
    refusals: IntCounterVec,
    store_seconds: HistogramVec,
    store_errors: IntCounterVec,
}

/// The name of an enum's value as a label.
pub(crate) fn label(name: &str, prefix: &str) -> String {
    name.trim_start_matches(prefix).to_lowercase()
}

/// All values of an enum of the protocol, which numbers them without gaps.
fn values<E: TryFrom<i32>>(first: i32) -> impl Iterator<Item = E> {
    (first..).map_while(|number| E::try_from(number).ok())
}

fn listed<M: Collector + Clone + 'static>(registry: &Registry, metric: prometheus::Result<M>) -> M {
    let metric = metric.expect(VALID);
    registry.register(Box::new(metric.clone())).expect(VALID);
    metric
}

impl Default for Counters {
    fn default() -> Self {
        let registry = Registry::new_custom(Some("equipoise".into()), None).expect(VALID);
        let counter = |name: &str, help: &str| listed(&registry, IntCounter::new(name, help));
        let by = |label: &str, name: &str, help: &str| {
            listed(&registry, IntCounterVec::new(Opts::new(name, help), &[label]))
        };
        let seconds = HistogramOpts::new("store_seconds", "The time of the store's operations.")
            .buckets(vec![0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0]);
        let counters = Self {
            rounds: counter("rounds_total", "Rounds of all sessions."),
            resumed: counter("sessions_resumed_total", "Sessions that were taken over from the store."),
            leases_lost: counter("leases_lost_total", "Times that this replica's lease ran out."),
            replicas_found_dead: counter(
                "leases_ended_total",
                "Leases of dead replicas that this one ended early.",
            ),
            readers_cut: counter("readers_cut_total", "Calls that were reset as they stopped reading."),
            reload_failures: counter(
                "reload_failures_total",
                "Keys or certificates that could not be reloaded.",
            ),
            stranded: listed(
                &registry,
                Gauge::new("sessions_stranded", "Sessions that no one runs, and that can't resume here."),
            ),
            endings: by("status", "sessions_finished_total", "Sessions that have ended."),
            refusals: by("reason", "refusals_total", "Calls that were refused."),
            store_errors: by("operation", "store_errors_total", "Operations of the store that failed."),
            store_seconds: listed(&registry, HistogramVec::new(seconds, &["operation"])),
            registry,
        };
        values(1).for_each(|status| drop(counters.endings(status)));
        values(0).for_each(|reason| drop(counters.refusals(reason)));
        counters
    }
}

impl Counters {
    pub fn endings(&self, status: v1::Status) -> IntCounter {
        self.endings.with_label_values(&[equipoise_proto::wire::status_from(status.into()).name()])
    }

    pub fn refusals(&self, reason: ErrorReason) -> IntCounter {
        self.refusals.with_label_values(&[label(reason.as_str_name(), "ERROR_REASON_")])
    }

    /// The times and the errors of one kind of the store's operations.
    #[cfg_attr(not(feature = "sql"), allow(dead_code))]
    pub fn store(&self, operation: &str) -> (Histogram, IntCounter) {
        (
            self.store_seconds.with_label_values(&[operation]),
            self.store_errors.with_label_values(&[operation]),
        )
    }
}

/// Holds a line of the log that a stranger can cause to one every ten seconds.
#[derive(Default)]
pub(crate) struct Throttle(Mutex<(Option<Instant>, u64)>);

impl Throttle {
    /// Counts an event. If a line is due, returns the events since the last one.
    pub fn due(&self) -> Option<u64> {
        let (last, count) = &mut *lock(&self.0);
        *count += 1;
        last.is_none_or(|last| last.elapsed() >= Duration::from_secs(10)).then(|| {
            *last = Some(Instant::now());
            std::mem::take(count)
        })
    }
}

//! Prometheus metrics and the probes, over plain HTTP.
//!
//! A scrape reads the sessions' standings, so a round pays one addition and an ended session leaves no series.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use axum::Router;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use equipoise_proto::v1;
use http::StatusCode;
use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};

use crate::counters::label;
use crate::host::Host;
use crate::lock;
use crate::tls::Tls;

pub(crate) fn router(host: Arc<Host>, tls: Option<Arc<Tls>>) -> Router {
    Router::new()
        .route("/metrics", get(move |State(host)| metrics(host, tls)))
        .route("/healthz", get(async || "alive\n"))
        .route("/readyz", get(ready))
        .with_state(host)
}

pub(crate) async fn ready(State(host): State<Arc<Host>>) -> (StatusCode, &'static str) {
    match *host.is_ready.borrow() {
        true => (StatusCode::OK, "ready\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "stopping, or without its database\n"),
    }
}

async fn metrics(host: Arc<Host>, tls: Option<Arc<Tls>>) -> Response {
    match tokio::task::spawn_blocking(move || scrape(&host, tls.as_deref())).await {
        Ok(Ok(text)) => ([(http::header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        _ => StatusCode::INTERNAL_SERVER_ERROR.into_response(),
    }
}

fn scrape(host: &Host, tls: Option<&Tls>) -> prometheus::Result<String> {
    let registry = Registry::new_custom(Some("equipoise".into()), None)?;
    let gauge = |name: &str, help: &str, labels: &[&str]| {
        let gauge = GaugeVec::new(Opts::new(name, help), labels)?;
        registry.register(Box::new(gauge.clone())).map(|()| gauge)
    };
    let counter = |name: &str, help: &str, labels: &[&str]| {
        let counter = CounterVec::new(Opts::new(name, help), labels)?;
        registry.register(Box::new(counter.clone())).map(|()| counter)
    };
    let none: &[&str] = &[];

    for (name, help, value) in [
        ("ready", "1 if the server takes calls.", u64::from(*host.is_ready.borrow())),
        ("streams", "Open calls and streams.", host.room.streams.used()),
        ("transfer_bytes", "The room that large requests and answers hold.", host.room.transfers.used()),
        ("memory_reserved_bytes", "The estimated memory of unfinished sessions.", host.room.memory.used()),
        ("memory_limit_bytes", "The setting max_memory.", host.room.memory.limit()),
    ] {
        gauge(name, help, none)?.with_label_values(none).set(value as f64);
    }
    gauge("build_info", "1, with the release.", &["version"])?
        .with_label_values(&[env!("CARGO_PKG_VERSION")])
        .set(1.0);
    let lease = host
        .settings
        .has_replicas()
        .then(|| host.settings.lease.saturating_sub(lock(&host.renewed).elapsed()));
    let expiry = tls.and_then(Tls::expiry).and_then(|expiry| expiry.duration_since(UNIX_EPOCH).ok());
    for (name, help, time) in [
        ("lease_remaining_seconds", "How long this replica's lease still holds.", lease),
        ("certificate_expiry_timestamp_seconds", "When tls_certificate expires.", expiry),
    ] {
        if let Some(time) = time {
            gauge(name, help, none)?.with_label_values(none).set(time.as_secs_f64());
        }
    }

    let states = gauge("sessions", "Unfinished sessions.", &["state"])?;
    let in_state = |state: v1::State| states.with_label_values(&[label(state.as_str_name(), "STATE_")]);
    [v1::State::Waiting, v1::State::Running, v1::State::Paused]
        .into_iter()
        .for_each(|state| in_state(state).set(0.0));
    let (of_session, of_agent) = (&["tenant", "session"], &["tenant", "session", "agent"]);
    let rounds = gauge("session_rounds", "The rounds of a session.", of_session)?;
    let residual = gauge("session_residual", "The residual of a session's best point.", of_session)?;
    let threshold = gauge("session_threshold", "The residual that counts as converged.", of_session)?;
    let connected = gauge("agent_connected", "1 if the agent has a stream.", of_agent)?;
    let pending = gauge("agent_pending_seconds", "How long the agent has held its task.", of_agent)?;
    let tasks = counter("agent_tasks_total", "The tasks that the agent has answered.", of_agent)?;
    let seconds = counter("agent_task_seconds_total", "The time from tasks to their replies.", of_agent)?;
    for (id, handle) in host.all_running() {
        let session = match &*handle.standing.borrow() {
            standing if standing.session.result.is_none() => standing.view(None),
            _ => continue,
        };
        let (tenant, progress) = (&*handle.tenant(), session.progress.unwrap_or_default());
        in_state(session.state()).inc();
        rounds.with_label_values(&[tenant, &id]).set(progress.rounds as f64);
        if let Some(value) = progress.residual {
            residual.with_label_values(&[tenant, &id]).set(value);
            threshold.with_label_values(&[tenant, &id]).set(progress.threshold);
        }
        for agent in &session.agents {
            let labels = &[tenant, &id, &agent.name];
            connected.with_label_values(labels).set(u8::from(agent.connected).into());
            pending.with_label_values(labels).set(agent.pending_seconds);
            tasks.with_label_values(labels).inc_by(agent.tasks as f64);
            seconds.with_label_values(labels).inc_by(agent.task_seconds);
        }
    }
    TextEncoder::new().encode_to_string(&[host.counters.registry.gather(), registry.gather()].concat())
}

//! Results and sessions as the dataclasses of `equipoise._results`.

use std::time::SystemTime;

use equipoise_client::{AgentOutcome, AgentState, ConstraintOutcome, Created, Outcome, Sample, Session};
use numpy::{IntoPyArray, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// What a call in the background ends with.
pub(crate) enum Ending {
    Outcome(Outcome),
    Created(Created),
    Sessions(Vec<Session>),
    Token(String),
}

type Built<'py> = PyResult<Bound<'py, PyAny>>;

/// Calls a class of `equipoise._results` with keywords.
macro_rules! build {
    ($py:expr, $class:ident { $($field:ident: $value:expr),* $(,)? }) => {{
        let fields = PyDict::new($py);
        $(fields.set_item(stringify!($field), $value)?;)*
        $py.import("equipoise._results")?.getattr(stringify!($class))?.call((), Some(&fields))
    }};
}

pub(crate) fn ending(py: Python<'_>, ending: Ending) -> Built<'_> {
    match ending {
        Ending::Outcome(outcome) => result(py, outcome),
        Ending::Created(created) => build!(py, Created { id: created.id, tokens: created.tokens }),
        Ending::Token(token) => Ok(token.into_pyobject(py)?.into_any()),
        Ending::Sessions(all) => {
            all.into_iter().map(|each| session(py, each)).collect::<PyResult<Vec<_>>>()?.into_pyobject(py)
        }
    }
}

/// A dictionary of the parts by their names.
fn named<'py, T>(
    py: Python<'py>,
    parts: Vec<T>,
    build: impl Fn(Python<'py>, T) -> Built<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let named = PyDict::new(py);
    for part in parts {
        let part = build(py, part)?;
        named.set_item(part.getattr("name")?, part)?;
    }
    Ok(named)
}

fn result(py: Python<'_>, outcome: Outcome) -> Built<'_> {
    build!(
        py,
        Result {
            status: outcome.status.name(),
            message: equipoise_proto::wire::plain_text(&outcome.message, 4000),
            method: outcome.method.name(),
            rounds: outcome.rounds,
            round_trips: outcome.round_trips,
            residual: outcome.residual,
            threshold: outcome.threshold,
            gap_bound: outcome.gap_bound,
            cost: outcome.cost,
            cost_bound: outcome.cost_bound,
            oracle_cost: outcome.oracle_cost,
            history: history(py, &outcome.history, outcome.agents.len())?,
            agents: named(py, outcome.agents, agent)?,
            constraints: named(py, outcome.constraints, constraint)?,
        }
    )
}

fn agent(py: Python<'_>, agent: AgentOutcome) -> Built<'_> {
    build!(
        py,
        AgentResult {
            name: agent.name,
            solution: agent.solution.into_pyarray(py),
            residual: agent.residual,
            oracle_calls: agent.oracle_calls,
            weight: agent.weight,
            error_estimate: agent.error_estimate,
            payment: agent.payment,
        }
    )
}

fn constraint(py: Python<'_>, constraint: ConstraintOutcome) -> Built<'_> {
    build!(
        py,
        ConstraintResult {
            name: constraint.name,
            prices: constraint.prices.into_pyarray(py),
            violation: constraint.violation,
        }
    )
}

fn history<'py>(py: Python<'py>, samples: &[Sample], agents: usize) -> Built<'py> {
    let parts = samples.iter().flat_map(|sample| sample.agents.iter().copied()).collect::<Vec<_>>();
    build!(
        py,
        History {
            rounds: samples.iter().map(|sample| sample.round as i64).collect::<Vec<_>>().into_pyarray(py),
            residuals: samples.iter().map(|sample| sample.residual).collect::<Vec<_>>().into_pyarray(py),
            agents: parts.into_pyarray(py).reshape([samples.len(), agents])?,
        }
    )
}

pub(crate) fn session(py: Python<'_>, session: Session) -> Built<'_> {
    let since = session.created.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    let dates = py.import("datetime")?;
    build!(
        py,
        Session {
            id: session.id,
            state: session.state.to_string(),
            message: session.message,
            created: dates
                .getattr("datetime")?
                .call_method1("fromtimestamp", (since.as_secs_f64(), dates.getattr("UTC")?))?,
            rounds: session.progress.rounds,
            residual: session.progress.residual,
            threshold: session.progress.threshold,
            cost: session.progress.cost,
            cost_bound: session.progress.cost_bound,
            elapsed: session.elapsed.as_secs_f64(),
            connected: connected(py, session.agents)?,
            status: session.status.map(|status| status.name()),
            result: session.outcome.map(|outcome| result(py, outcome)).transpose()?,
        }
    )
}

fn connected(py: Python<'_>, agents: Vec<AgentState>) -> PyResult<Bound<'_, PyDict>> {
    pyo3::types::IntoPyDict::into_py_dict(agents.into_iter().map(|agent| (agent.name, agent.connected)), py)
}

//! Python's callbacks as an agent's oracle, prox and local solver.
//!
//! Every array that a callback gets is a copy, which it can keep. What it returns is copied as it is if it
//! is an array of `float64` of the right length; Python converts or refuses anything else.

use std::fmt;

use equipoise_client::ndarray::{Array1, ArrayView1, ArrayViewMut1};
use equipoise_client::{
    Agent, Block, Fault, LocalSolver, Metric, Oracle, Others, Proposal, Prox, Subproblem, Team,
};
use equipoise_proto::wire::plain_text;
use numpy::{PyArray1, PyArrayMethods, ToPyArray};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyType};

use crate::declare::{self, Numbers, numbers};
use crate::plan::Party;

const SUMMARY_CHARACTERS: usize = 200;

/// An exception of a callback, and what the other parties are told of it.
#[derive(Debug)]
pub(crate) struct Raised {
    pub error: PyErr,
    pub summary: String,
}

impl fmt::Display for Raised {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.summary)
    }
}

impl std::error::Error for Raised {}

fn call<T>(callback: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T, Fault> {
    // A callback written in C would not notice a signal.
    Python::attach(|py| py.check_signals().and_then(|()| callback(py))).map_err(|error| {
        let summary = plain_text(error.to_string().lines().next().unwrap_or_default(), SUMMARY_CHARACTERS);
        Raised { error, summary }.into()
    })
}

/// The arrays serve every call of a local solve, so they are read-only.
fn others<'py>(py: Python<'py>, others: &Others) -> PyResult<Bound<'py, PyAny>> {
    static CLASS: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    let frozen = |values: &Array1<f64>| {
        let array = values.to_pyarray(py);
        array.readwrite().make_nonwriteable();
        array
    };
    let mapping = CLASS.import(py, "equipoise._others", "Others")?.call0()?.cast_into::<PyDict>()?;
    others.iter().try_for_each(|(name, values)| mapping.set_item(name, frozen(values)))?;
    if let Some(sum) = others.sum() {
        mapping.setattr(pyo3::intern!(py, "_sum"), frozen(sum))?;
    }
    Ok(mapping.into_any())
}

struct Gradient {
    function: Py<PyAny>,
    convert: Py<PyAny>,
    others: Option<Py<PyAny>>,
    /// Whether it has been called. The first gradient is at the start, where one that is not finite is an error.
    has_begun: bool,
}

impl Oracle for Gradient {
    fn freeze(&mut self, frozen: &Others) -> Result<(), Fault> {
        self.others = Some(call(|py| Ok(others(py, frozen)?.unbind()))?);
        Ok(())
    }

    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        _: &Others,
        mut out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        let has_begun = std::mem::replace(&mut self.has_begun, true);
        call(|py| {
            let value = self.function.bind(py).call1((own.to_pyarray(py), self.others.as_ref()))?;
            let array = value.cast_exact::<PyArray1<f64>>().ok().and_then(|array| array.try_readonly().ok());
            let is_finite = |values: &[f64]| equipoise_solver::vector::dot(values, values).is_finite();
            match array.as_ref().and_then(|array| array.as_slice().ok()) {
                Some(values) if values.len() == out.len() && (has_begun || is_finite(values)) => {
                    out.assign(&ArrayView1::from(values))
                }
                _ => out.assign(&Array1::from(numbers(&self.convert.bind(py).call1((&value, !has_begun))?)?)),
            }
            Ok(())
        })
    }
}

/// A function of the package around the user's, so the lengths that it returns are right.
struct Wrapped {
    function: Py<PyAny>,
    takes_metric: bool,
    /// The diagonal of the metric, for a prox that takes one.
    metric: Option<Vec<f64>>,
}

impl Prox for Wrapped {
    fn prox(&mut self, mut point: ArrayViewMut1<'_, f64>, weight: f64) -> Result<f64, Fault> {
        let (Numbers(moved), slack) = call(|py| {
            let metric = self.metric.as_ref().map(|metric| metric.to_pyarray(py));
            self.function.bind(py).call1((point.to_pyarray(py), weight, metric))?.extract()
        })?;
        point.assign(&Array1::from(moved));
        Ok(slack)
    }

    fn takes_metric(&self) -> bool {
        self.takes_metric
    }

    fn set_metric(&mut self, metric: &Metric) {
        self.metric = metric.as_diagonal().filter(|_| self.takes_metric).map(<[f64]>::to_vec);
    }
}

impl LocalSolver for Wrapped {
    fn propose(
        &mut self,
        _: &Block,
        Subproblem { frozen, centre, step, metric, .. }: &Subproblem,
    ) -> Result<Proposal, Fault> {
        let (Numbers(point), Numbers(subgradient), Numbers(gradient), slack, calls, value) = call(|py| {
            let (start, others, centre) =
                (frozen.own.to_pyarray(py), others(py, &frozen.others)?, centre.to_pyarray(py));
            let metric = metric.as_ref().and_then(Metric::as_diagonal).map(|metric| metric.to_pyarray(py));
            self.function
                .bind(py)
                .call1((start, others, centre, step.weight, step.accuracy, step.floor, metric))?
                .extract()
        })?;
        let mut proposal = Proposal::new(point, subgradient, gradient);
        (proposal.slack, proposal.calls, proposal.value) = (slack, calls, value);
        Ok(proposal)
    }

    fn takes_metric(&self) -> bool {
        self.takes_metric
    }
}

/// A Python agent.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Callbacks {
    block: declare::Block,
    gradient: Py<PyAny>,
    convert: Py<PyAny>,
    prox: Option<Py<PyAny>>,
    solver: Option<Py<PyAny>>,
    /// A model file, which takes the place of the callbacks.
    file: Option<Py<Party>>,
    takes_metric: bool,
}

/// What the background knows of a Python agent.
pub(crate) struct Declaration {
    /// Its position among the job's agents.
    pub agent: usize,
    pub declared: Block,
    pub private_term: bool,
    pub takes_metric: bool,
}

/// What takes a seat. Told apart by their items, in this order.
#[derive(FromPyObject)]
pub(crate) enum Player {
    Team {
        #[pyo3(item)]
        team: String,
        #[pyo3(item)]
        players: Vec<Callbacks>,
    },
    Alone(#[pyo3(from_py_with = boxed)] Box<Callbacks>),
}

impl Callbacks {
    fn build(self) -> PyResult<(Block, Agent)> {
        let agent = Agent::new(Gradient {
            function: self.gradient,
            convert: self.convert,
            others: None,
            has_begun: false,
        });
        let wrapped = |function| Wrapped { function, takes_metric: self.takes_metric, metric: None };
        let declared = declare::block(self.block).map_err(declare::invalid)?;
        let agent = match (self.file, self.solver, self.prox) {
            (Some(file), ..) => file.get().0.agent(&declared.names).map_err(declare::invalid)?,
            (_, Some(solver), _) => agent.with_solver(wrapped(solver)),
            (.., Some(prox)) => agent.with_prox(wrapped(prox)),
            _ => agent,
        };
        Ok((declared, agent))
    }
}

impl Player {
    /// Splits each into the part that stays with Python and the part for the background.
    pub fn seat_all(players: Vec<Self>) -> PyResult<(Vec<Agent>, Vec<Declaration>)> {
        let split = |(at, player): (usize, Self)| {
            let (declared, agent) = match player {
                Self::Alone(callbacks) => callbacks.build()?,
                Self::Team { team, players } => {
                    let players = players.into_iter().map(Callbacks::build).collect::<PyResult<_>>()?;
                    let team = Team::new(team, players).map_err(declare::invalid)?;
                    (team.block, team.agent)
                }
            };
            let (private_term, takes_metric) = (agent.has_private_term(), agent.takes_metric());
            Ok((agent, Declaration { agent: at, declared, private_term, takes_metric }))
        };
        players.into_iter().enumerate().map(split).collect()
    }
}

fn boxed(callbacks: &Bound<'_, PyAny>) -> PyResult<Box<Callbacks>> {
    callbacks.extract().map(Box::new)
}

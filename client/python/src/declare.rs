//! Reads the package's declarations, whose arrays Python has already made flat, contiguous and `float64`.

use std::collections::BTreeMap;
use std::time::Duration;

use equipoise_client::{self as eq, InvalidInput};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub(crate) fn invalid(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

pub(crate) fn numbers(array: &Bound<'_, PyAny>) -> PyResult<Vec<f64>> {
    Ok(array.cast::<PyArray1<f64>>()?.to_vec()?)
}

/// A copy of an array.
#[derive(FromPyObject)]
pub(crate) struct Numbers(#[pyo3(from_py_with = numbers)] pub Vec<f64>);

fn seconds(field: &str, seconds: f64) -> Result<Duration, InvalidInput> {
    let why = || format!("expected a finite number of seconds, 0 or more, got {seconds}");
    Duration::try_from_secs_f64(seconds).map_err(|_| InvalidInput::new(field, why()))
}

/// Told apart by their attributes, in this order.
#[derive(FromPyObject)]
enum Domain {
    Product { parts: Vec<(usize, Domain)> },
    Tree { parents: Vec<usize>, sizes: Vec<usize> },
    Budget { total: f64, lower: Numbers, upper: Numbers, exact: bool },
    Box { lower: Numbers, upper: Numbers },
    Ball { centre: Numbers, radius: f64 },
    Simplices { sizes: Option<Vec<usize>> },
}

impl From<Domain> for eq::Domain {
    fn from(domain: Domain) -> Self {
        match domain {
            Domain::Product { parts } => {
                Self::Product(parts.into_iter().map(|(size, part)| (size, part.into())).collect())
            }
            Domain::Tree { parents, sizes } => Self::Tree { parents, sizes },
            Domain::Budget { total, lower, upper, exact } => {
                Self::Budget { lower: lower.0, upper: upper.0, total, exact }
            }
            Domain::Box { lower, upper } => Self::Box { lower: lower.0, upper: upper.0 },
            Domain::Ball { centre, radius } => Self::Ball { centre: centre.0, radius },
            Domain::Simplices { sizes } => sizes.map_or(Self::Simplex, Self::Simplices),
        }
    }
}

#[derive(FromPyObject)]
enum Sees {
    Sum { names: Vec<String>, also: Vec<String> },
    Word(String),
    Names(Vec<String>),
}

#[derive(FromPyObject)]
struct Penalty {
    l1: f64,
    l2: f64,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Block {
    name: String,
    size: usize,
    maximize: bool,
    domain: Option<Domain>,
    penalty: Penalty,
    diagonal: Option<Numbers>,
    dense: Option<Numbers>,
    start: Option<Numbers>,
    sees: Sees,
    team: bool,
    radius: Option<f64>,
    lipschitz: Option<BTreeMap<String, f64>>,
    tolerance: Option<f64>,
    cost: f64,
    names: Vec<String>,
    /// Of a team, which has no other field but its name.
    players: Vec<Block>,
}

pub(crate) fn block(fields: Block) -> Result<eq::Block, InvalidInput> {
    if !fields.players.is_empty() {
        return eq::Block::team(
            fields.name,
            fields.players.into_iter().map(block).collect::<Result<_, _>>()?,
        );
    }
    let mut block = eq::Block::new(fields.name, fields.size);
    block.sense = if fields.maximize { eq::Sense::Maximize } else { eq::Sense::Minimize };
    block.domain = fields.domain.map(Into::into).unwrap_or_default();
    block.penalty = eq::Penalty::new(fields.penalty.l1, fields.penalty.l2);
    let metric = match (fields.diagonal, fields.dense) {
        (Some(diagonal), _) => eq::Metric::diagonal(diagonal.0),
        (_, Some(dense)) => eq::Metric::dense(dense.0),
        _ => Ok(eq::Metric::default()),
    };
    block.metric = metric.map_err(|error| error.within("agent", &block.name))?;
    block.sees = match fields.sees {
        Sees::Word(word) if word == "sum" => eq::Sees::Sum,
        Sees::Word(_) => eq::Sees::All,
        Sees::Sum { names, also } => eq::Sees::SumOf { summed: names, named: also },
        Sees::Names(names) => eq::Sees::Named(names),
    };
    block.start = fields.start.map(|start| start.0);
    (block.team, block.radius, block.lipschitz) = (fields.team, fields.radius, fields.lipschitz);
    (block.tolerance, block.cost, block.names) = (fields.tolerance, fields.cost, fields.names);
    block.validate().map(|()| block)
}

/// The shape, and each entry's row, column and value.
#[derive(FromPyObject)]
struct Matrix((usize, usize), Numbers, Numbers, Numbers);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Constraint {
    name: String,
    relation: String,
    bound: Numbers,
    terms: BTreeMap<String, Matrix>,
    tolerance: Option<f64>,
}

impl From<Constraint> for eq::Constraint {
    fn from(fields: Constraint) -> Self {
        let relation = match fields.relation.as_str() {
            "<=" => eq::Relation::AtMost,
            ">=" => eq::Relation::AtLeast,
            _ => eq::Relation::Equal,
        };
        let mut constraint = Self::new(fields.name, relation, fields.bound.0);
        constraint.tolerance = fields.tolerance;
        for (agent, Matrix(shape, rows, columns, values)) in fields.terms {
            let entries = rows.0.into_iter().zip(columns.0).zip(values.0);
            let entries = entries.map(|((row, column), value)| (row as usize, column as usize, value));
            constraint.terms.insert(agent, eq::Matrix::sparse(shape, entries));
        }
        constraint
    }
}

/// The solutions, weights and prices.
#[derive(FromPyObject)]
struct WarmStart(Vec<Numbers>, Vec<f64>, Vec<Numbers>);

/// A problem with its options.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Game {
    blocks: Vec<Block>,
    constraints: Vec<Constraint>,
    method: Option<String>,
    tolerance: Option<f64>,
    absolute_tolerance: Option<f64>,
    gap: Option<f64>,
    max_rounds: Option<u64>,
    time_limit: Option<f64>,
    mixing_memory: Option<u64>,
    warm_start: Option<WarmStart>,
}

impl Game {
    pub fn check(self) -> PyResult<(eq::Problem, eq::Options)> {
        self.read().map_err(invalid)
    }

    fn read(self) -> Result<(eq::Problem, eq::Options), InvalidInput> {
        let problem = eq::Problem::new(
            self.blocks.into_iter().map(block).collect::<Result<_, _>>()?,
            self.constraints.into_iter().map(Into::into).collect(),
        )?;
        let mut options = eq::Options::default();
        options.method = self.method.map_or(Ok(options.method), |name| name.parse())?;
        options.tolerance = self.tolerance.unwrap_or(options.tolerance);
        options.absolute_tolerance = self.absolute_tolerance.unwrap_or(options.absolute_tolerance);
        options.gap = self.gap;
        options.max_rounds = self.max_rounds.unwrap_or(options.max_rounds);
        options.time_limit = self.time_limit.map(|limit| seconds("time_limit", limit)).transpose()?;
        options.mixing_memory = self.mixing_memory.unwrap_or(options.mixing_memory);
        options.warm_start = self.warm_start.map(|WarmStart(solutions, weights, prices)| {
            let mut warm = eq::WarmStart::default();
            warm.solutions = solutions.into_iter().map(|solution| solution.0).collect();
            warm.prices = prices.into_iter().map(|prices| prices.0).collect();
            warm.weights = weights;
            warm
        });
        options.validate(&problem)?;
        Ok((problem, options))
    }
}

/// How to reach a server.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Remote {
    server: String,
    key: Option<String>,
    authority: Option<String>,
    identity: Option<(String, String)>,
    patience: Option<f64>,
}

impl Remote {
    pub fn client(self) -> PyResult<eq::Client> {
        let mut client = eq::Client::builder(&self.server);
        if let Some(key) = self.key {
            client = client.key(key);
        }
        if let Some(authority) = self.authority {
            client = client.ca_certificate(authority);
        }
        if let Some((certificate, key)) = self.identity {
            client = client.identity(certificate, key);
        }
        if let Some(patience) = self.patience {
            client = client.patience(seconds("patience", patience).map_err(invalid)?);
        }
        client.build().map_err(invalid)
    }
}

//! What an agent declares in public about its variables.

use std::collections::BTreeMap;

use super::{Domain, Metric, Penalty};
use crate::error::{Error, check_name, check_nonnegative, check_positive, check_vector};
use crate::vector::{distance, norm};

/// The most numbers in a problem.
pub(crate) const MOST_NUMBERS: usize = 1 << 27;
/// The most bytes in the name of a variable.
const NAME_BYTES: usize = 1_000;

/// Whether an agent minimises or maximises the objective whose gradient it returns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sense {
    /// The gradient is of a cost.
    #[default]
    Minimize,
    /// The gradient is of a payoff.
    Maximize,
}

/// Which other players an agent is sent. A lone agent is one player, and a team's players count one by one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sees {
    /// Every other block.
    #[default]
    All,
    /// These blocks; possibly none.
    Named(Vec<String>),
    /// Only the sum of the other blocks, which must all have one size.
    Sum,
    /// The sum of some players, and others on their own.
    SumOf {
        /// Players of one size. The one that sees is left out of the sum, so all of them can have the same list.
        summed: Vec<String>,
        /// Players of any size; possibly none.
        named: Vec<String>,
    },
}

/// The variables of one agent. Everything here is public; [`Problem::new`](super::Problem::new) checks it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The agent's name, unique in the problem.
    pub name: String,
    /// The number of variables.
    pub size: usize,
    /// Whether the agent minimises or maximises.
    pub sense: Sense,
    /// The set in which the variables lie.
    pub domain: Domain,
    /// A cost on the variables.
    pub penalty: Penalty,
    /// The norm of the block's steps, its radius and its Lipschitz constants.
    pub metric: Metric,
    /// The first point; by default the point of the domain nearest to zero.
    pub start: Option<Vec<f64>>,
    /// Which other blocks the agent is sent.
    pub sees: Sees,
    /// Set when the block holds several players, so that its oracle is monotone but no gradient.
    pub team: bool,
    /// A bound on the distance from the start to a solution; by default what a bounded domain gives.
    pub radius: Option<f64>,
    /// The Lipschitz constant of this agent's gradient in each block, by name. One left out is 0.
    pub lipschitz: Option<BTreeMap<String, f64>>,
    /// A bound that this block's own residual must meet as well.
    pub tolerance: Option<f64>,
    /// The price of one oracle call, the paper's c; 1 by default.
    pub cost: f64,
    /// A name for each variable, or none. They label results, and an agent can check its order against them.
    pub names: Vec<String>,
    /// The players of a block that [`Block::team`] made, or none.
    pub players: Vec<Block>,
}

impl Block {
    /// A free block of `size` variables that minimises.
    pub fn new(name: impl Into<String>, size: usize) -> Self {
        Self {
            name: name.into(),
            size,
            sense: Sense::default(),
            domain: Domain::default(),
            penalty: Penalty::default(),
            metric: Metric::default(),
            start: None,
            sees: Sees::default(),
            team: false,
            radius: None,
            lipschitz: None,
            tolerance: None,
            cost: 1.0,
            names: Vec::new(),
            players: Vec::new(),
        }
    }

    /// This block on `domain`.
    pub fn with_domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// This block with `sense`.
    pub fn with_sense(self, sense: Sense) -> Self {
        Self { sense, ..self }
    }

    /// Checks all that does not depend on the other blocks.
    pub fn validate(&self) -> Result<(), Error> {
        check_name("agent", &self.name)?;
        if !self.players.is_empty() {
            self.validate_team()?;
        }
        self.validate_fields().map_err(|error| error.within("agent", &self.name))
    }

    fn validate_fields(&self) -> Result<(), Error> {
        if !(1..=MOST_NUMBERS).contains(&self.size) {
            return Err(Error::new("size", format!("expected 1 to {MOST_NUMBERS}, got {}", self.size)));
        }
        self.domain.validate(self.size)?;
        self.penalty.validate()?;
        self.metric.validate(self.size)?;
        if self.metric.as_dense().is_some() && (self.domain != Domain::Free || self.penalty.l1 > 0.0) {
            let message = "a dense metric needs a free domain and no l1 penalty; use a diagonal one";
            return Err(Error::new("metric", message));
        }
        if let Some(start) = &self.start {
            self.admit("start", &mut start.clone())?;
        }
        self.radius.map_or(Ok(()), |radius| check_positive("radius", radius))?;
        self.tolerance.map_or(Ok(()), |tolerance| check_positive("tolerance", tolerance))?;
        for (name, &constant) in self.lipschitz.iter().flatten() {
            check_nonnegative(&format!("lipschitz in {name:?}"), constant)?;
        }
        self.validate_names()?;
        check_nonnegative("cost", self.cost)
    }

    fn validate_names(&self) -> Result<(), Error> {
        let (count, size) = (self.names.len(), self.size);
        if count != 0 && count != size {
            return Err(Error::new("names", format!("expected none, or {size} as the size, got {count}")));
        }
        let is_bad = |name: &String| name.len() > NAME_BYTES || name.chars().any(char::is_control);
        self.names.iter().position(is_bad).map_or(Ok(()), |at| {
            let expected = format!("expected at most {NAME_BYTES} bytes without control characters");
            Err(Error::new("names", format!("{expected}, got other text at index {at}")))
        })
    }

    /// The variable at this index, as a message names it.
    pub(crate) fn variable(&self, at: usize) -> String {
        match self.names.get(at) {
            Some(name) => format!("{:?}", name.chars().take(60).collect::<String>()),
            None => format!("variable {at} of {:?}", self.name),
        }
    }

    /// Checks that `x` lies in the domain but for rounding, and puts it there exactly.
    pub(crate) fn admit(&self, field: &str, x: &mut [f64]) -> Result<(), Error> {
        check_vector(field, x, self.size)?;
        if self.domain == Domain::Free {
            return Ok(());
        }
        let mut mended = x.to_vec();
        self.domain.mend(&mut mended);
        let is_near = |near: &[f64]| distance(x, near) <= 1e-6 * norm(near) + 1e-8;
        if !is_near(&mended) {
            let mut nearest = x.to_vec();
            self.domain.project(&mut nearest);
            if !is_near(&nearest) {
                let message =
                    format!("expected a point of the domain, got one {:.3e} away", distance(x, &nearest));
                return Err(Error::new(field, message));
            }
        }
        x.copy_from_slice(&mended);
        Ok(())
    }

    /// The start, declared or by default. The block must be valid.
    pub fn first_point(&self) -> Vec<f64> {
        let mut start = self.start.clone().unwrap_or_else(|| vec![0.0; self.size]);
        if self.start.is_none() || self.admit("start", &mut start).is_err() {
            self.domain.project(&mut start);
        }
        start
    }

    /// The declared radius, or else what the domain gives, which can be infinite.
    pub(crate) fn radius_or_reach(&self) -> f64 {
        self.radius.unwrap_or_else(|| self.metric.stretch() * self.domain.reach(&self.first_point()))
    }

    /// Internal to Equipoise: the factor that turns a player's gradient into the operator V.
    #[doc(hidden)]
    pub fn sign(&self) -> f64 {
        if self.sense == Sense::Maximize { -1.0 } else { 1.0 }
    }
}

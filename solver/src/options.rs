//! How a session is run, and when it stops.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::error::{Error, check_nonnegative, check_positive, check_vector};
use crate::problem::Problem;

/// The methods. All but `Auto`, `Bundle` and `GoldenRatio` need Lipschitz constants.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Decoupled rounds, accelerated and self-tuning, with ROM as the safeguard.
    #[default]
    Auto,
    /// The paper's decoupled method: ROM over FDS. It needs radii too.
    Dm,
    /// Extragradient.
    Eg,
    /// Decoupled gradient descent-ascent, for weak coupling.
    Dgda,
    /// Catalyst around extragradient, for saddle problems.
    CatEg,
    /// Two Catalyst loops around decoupled accelerated steps, for saddle problems.
    CatCatDagda,
    /// The adaptive golden ratio method: one gradient a round.
    GoldenRatio,
    /// For plans: a bundle method on the values of the proposals. `Auto` picks it where it applies, and
    /// runs in its place where it does not.
    Bundle,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::Dm,
        Self::Eg,
        Self::Dgda,
        Self::CatEg,
        Self::CatCatDagda,
        Self::GoldenRatio,
        Self::Bundle,
    ];

    /// The name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Dm => "dm",
            Self::Eg => "eg",
            Self::Dgda => "dgda",
            Self::CatEg => "cat-eg",
            Self::CatCatDagda => "cat-cat-dagda",
            Self::GoldenRatio => "golden-ratio",
            Self::Bundle => "bundle",
        }
    }

    /// Whether `auto` runs it. `bundle` is its part for plans, and gives way to the rest on any other game.
    pub(crate) fn is_auto(self) -> bool {
        matches!(self, Self::Auto | Self::Bundle)
    }

    /// Whether the blocks must declare Lipschitz constants.
    pub fn needs_constants(self) -> bool {
        !matches!(self, Self::Auto | Self::GoldenRatio | Self::Bundle)
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|method| method.name() == name).ok_or_else(|| {
            let known: Vec<&str> = Self::ALL.iter().map(|method| method.name()).collect();
            Error::new("method", format!("expected one of {}, got {name:?}", known.join(", ")))
        })
    }
}

/// Internal to Equipoise: a part of `auto` that the ablation benchmark can turn off.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    Acceleration,
    Optimism,
    Mixing,
    LongHistory,
    Summing,
    Forgetting,
    Extrapolation,
    Balancing,
    Equilibration,
    Restarts,
    Safeguard,
    RandomStarts,
    Support,
    Reach,
}

/// Where `auto` begins, taken from an earlier result. The threshold stays that of a cold start.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WarmStart {
    /// Each agent's block, in order. It is projected on the domain.
    pub solutions: Vec<Vec<f64>>,
    /// Each agent's last proximal weight, or none.
    pub weights: Vec<f64>,
    /// Each constraint's prices, or none.
    pub prices: Vec<Vec<f64>>,
}

impl WarmStart {
    fn validate(&self, problem: &Problem) -> Result<(), Error> {
        let (blocks, constraints) = (problem.blocks(), problem.constraints());
        for (what, got, expected, optional) in [
            ("blocks", self.solutions.len(), blocks.len(), false),
            ("weights", self.weights.len(), blocks.len(), true),
            ("constraints", self.prices.len(), constraints.len(), true),
        ] {
            if got != expected && !(optional && got == 0) {
                return Err(Error::new("warm_start", format!("expected {expected} {what}, got {got}")));
            }
        }
        for (block, solution) in blocks.iter().zip(&self.solutions) {
            check_vector("warm_start", solution, block.size)
                .map_err(|error| error.within("agent", &block.name))?;
        }
        for (constraint, prices) in constraints.iter().zip(&self.prices) {
            check_vector("warm_start", prices, constraint.bound.len())
                .map_err(|error| error.within("constraint", &constraint.name))?;
        }
        self.weights.iter().try_for_each(|&weight| check_positive("warm_start.weights", weight))
    }
}

/// The options of a session. None needs to be set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// `auto` by default.
    pub method: Method,
    /// Converged means `residual <= absolute_tolerance + tolerance * scale`, at a point that has settled to
    /// about the square root of this; 1e-6 by default.
    pub tolerance: f64,
    /// 1e-12 by default.
    pub absolute_tolerance: f64,
    /// If set, converged means instead that the proven gap bound is at most this.
    pub gap: Option<f64>,
    /// 100,000 by default.
    pub max_rounds: u64,
    /// The longest that the rounds may take. Whoever runs the driver keeps the clock.
    pub time_limit: Option<Duration>,
    /// The bytes that `auto` may keep for mixing, or `bundle` for its pieces; 256 MiB by default.
    pub mixing_memory: u64,
    /// For `dm`: each block's weight in the joint norm, in place of the paper's choice.
    pub alphas: Option<Vec<f64>>,
    /// For `dm`: the proximal parameter, at least twice the coupled constant.
    pub lambda: Option<f64>,
    /// For `auto`: an earlier result to begin from.
    pub warm_start: Option<WarmStart>,
    /// Internal to Equipoise: the part of `auto` that is turned off. It does not reach a server.
    #[doc(hidden)]
    pub without: Option<Part>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            tolerance: 1e-6,
            absolute_tolerance: 1e-12,
            gap: None,
            max_rounds: 100_000,
            time_limit: None,
            mixing_memory: 256 << 20,
            alphas: None,
            lambda: None,
            warm_start: None,
            without: None,
        }
    }
}

impl Options {
    pub(crate) fn has(&self, part: Part) -> bool {
        self.without != Some(part)
    }

    /// The part of [`Self::validate`] that is the same for all methods.
    pub(crate) fn check_values(&self, problem: &Problem) -> Result<(), Error> {
        check_nonnegative("tolerance", self.tolerance)?;
        if self.tolerance >= 1.0 {
            let message = format!("expected a share of the first residual, below 1, got {}", self.tolerance);
            return Err(Error::new("tolerance", message));
        }
        check_nonnegative("absolute_tolerance", self.absolute_tolerance)?;
        if self.max_rounds == 0 {
            return Err(Error::new("max_rounds", "expected 1 or more, got 0"));
        }
        if self.time_limit == Some(Duration::ZERO) {
            return Err(Error::new("time_limit", "expected a time above 0, got 0"));
        }
        if let Some(gap) = self.gap {
            check_positive("gap", gap)?;
            problem.radii("the option `gap`")?;
        }
        for (field, is_set, owner) in [
            ("alphas", self.alphas.is_some(), Method::Dm),
            ("lambda", self.lambda.is_some(), Method::Dm),
            ("warm_start", self.warm_start.is_some(), Method::Auto),
        ] {
            if is_set && self.method != owner && !(owner == Method::Auto && self.method.is_auto()) {
                return Err(Error::new(
                    field,
                    format!("applies to the method {owner}, not to {}", self.method),
                ));
            }
        }
        self.warm_start.as_ref().map_or(Ok(()), |warm| warm.validate(problem))
    }
}

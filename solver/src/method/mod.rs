//! The methods. Each only steps: one round's answers go in, and the next round or an ending comes out.

mod auto;
mod bundle;
mod cat_cat_dagda;
mod cat_eg;
mod catalyst;
mod constants;
mod context;
mod dgda;
mod dm;
mod eg;
mod fds;
mod golden_ratio;
mod rom;

use std::sync::Arc;

use auto::Auto;
use context::asked;
pub(crate) use context::{Answers, Context};
use serde::{Deserialize, Serialize};

use crate::ending::Ending;
use crate::error::Error;
use crate::options::{Method, Options};
use crate::problem::Problem;
use crate::round::{Round, Subproblems};
use crate::weights::Weights;

/// The state of whichever method runs, with that of `auto` as `A`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum State<A> {
    Auto(A),
    Dm(Box<dm::Dm>),
    Eg(Box<eg::Eg>),
    Dgda(Box<dgda::Dgda>),
    CatEg(Box<cat_eg::CatEg>),
    CatCatDagda(Box<cat_cat_dagda::CatCatDagda>),
    GoldenRatio(Box<golden_ratio::GoldenRatio>),
    Bundle(Box<bundle::Bundle>),
}

pub(crate) type Stepper = State<Box<Auto>>;
pub(crate) type SavedMethod = State<auto::Saved>;

impl<A> State<A> {
    /// A copy, with `auto` turned into another form.
    fn map<B>(&self, turn: impl FnOnce(&A) -> B) -> State<B> {
        match self {
            Self::Auto(method) => State::Auto(turn(method)),
            Self::Dm(method) => State::Dm(method.clone()),
            Self::Eg(method) => State::Eg(method.clone()),
            Self::Dgda(method) => State::Dgda(method.clone()),
            Self::CatEg(method) => State::CatEg(method.clone()),
            Self::CatCatDagda(method) => State::CatCatDagda(method.clone()),
            Self::GoldenRatio(method) => State::GoldenRatio(method.clone()),
            Self::Bundle(method) => State::Bundle(method.clone()),
        }
    }
}

impl SavedMethod {
    pub fn fits(&self, problem: &Problem) -> bool {
        match self {
            Self::Auto(saved) => saved.fits(problem),
            Self::Bundle(bundle) => bundle.fits(problem),
            _ => true,
        }
    }
}

impl Options {
    /// Checks the options, and that the method applies to `problem`.
    pub fn validate(&self, problem: &Problem) -> Result<(), Error> {
        self.check_values(problem)?;
        check_applies(problem, self)
    }
}

/// Refuses a problem that the method can't take, or for which it lacks constants.
fn check_applies(problem: &Problem, options: &Options) -> Result<(), Error> {
    let method = options.method;
    if !method.is_auto() && !problem.constraints().is_empty() {
        return Err(Error::new("method", format!("{method} can't handle shared constraints; use auto")));
    }
    match method {
        Method::Auto | Method::Bundle | Method::GoldenRatio => Ok(()),
        Method::Dm => fds::Parameters::new(problem, options).map(drop),
        Method::Eg | Method::Dgda => constants::Constants::new(problem, method).map(drop),
        Method::CatEg | Method::CatCatDagda => catalyst::Saddle::new(problem, method).map(drop),
    }
}

impl Stepper {
    /// The method's first state, and what it proposes while the start is evaluated.
    pub fn begin(context: &Context<'_>) -> Result<(SavedMethod, Option<Subproblems>), Error> {
        Ok(match context.options.method {
            Method::Auto | Method::Bundle if bundle::may_apply(context) => {
                let (state, first) = bundle::Bundle::begin(context);
                (State::Bundle(state.into()), Some(first))
            }
            Method::Auto | Method::Bundle => {
                let (state, first) = auto::Saved::begin(context);
                (State::Auto(state), first)
            }
            Method::Dm => {
                dm::Dm::begin(context).map(|(state, first)| (State::Dm(state.into()), Some(first)))?
            }
            Method::Dgda => {
                dgda::Dgda::begin(context).map(|(state, first)| (State::Dgda(state.into()), Some(first)))?
            }
            Method::Eg => (State::Eg(eg::Eg::begin(context)?.into()), None),
            Method::CatEg => (State::CatEg(cat_eg::CatEg::begin(context)?.into()), None),
            Method::CatCatDagda => {
                (State::CatCatDagda(cat_cat_dagda::CatCatDagda::begin(context)?.into()), None)
            }
            Method::GoldenRatio => (State::GoldenRatio(Box::default()), None),
        })
    }

    pub fn resume(problem: &Problem, options: &Options, saved: SavedMethod) -> Self {
        saved.map(|saved| Auto::resume(problem, options, saved.clone()).into())
    }

    /// `auto` before its first step.
    pub fn auto(problem: &Problem, options: &Options) -> Self {
        Self::resume(problem, options, State::Auto(auto::Saved::default()))
    }

    pub fn save(&self) -> SavedMethod {
        self.map(|auto| auto.save())
    }

    /// The weights that the method has fitted to the game, if it does that.
    pub fn weights(&self) -> Option<&Arc<Weights>> {
        if let Self::Auto(method) = self { method.weights() } else { None }
    }

    /// The round after the last of `times` in a row whose gradients were not finite. A method whose steps
    /// follow from declared constants has none.
    pub fn retreat(&mut self, context: &Context<'_>, times: u32) -> Option<Round> {
        match self {
            Self::Auto(method) => Some(method.retreat(context, times)),
            Self::GoldenRatio(method) => method.retreat(context, times),
            _ => None,
        }
    }

    /// The first round from a new start, if the method has one left, and the last `has_failed` or has had its rounds.
    pub fn start_anew(&mut self, context: &Context<'_>, has_failed: bool) -> Option<Round> {
        match self {
            Self::Auto(method) if has_failed || method.is_stuck(context) => method.start_anew(context),
            _ => None,
        }
    }

    pub fn step(&mut self, context: &Context<'_>, answers: Answers) -> Result<Round, Ending> {
        match self {
            Self::Auto(method) => method.step(context, answers),
            Self::Bundle(_) => asked(None),
            Self::Dm(method) => method.step(context, answers),
            Self::Eg(method) => method.step(context, &asked(answers.evaluation)?),
            Self::Dgda(method) => method.step(context, answers),
            Self::CatEg(method) => method.step(context, &asked(answers.evaluation)?),
            Self::CatCatDagda(method) => method.step(context, answers.proposals),
            Self::GoldenRatio(method) => Ok(method.step(context, &asked(answers.evaluation)?)),
        }
    }
}

//! Tasks and replies.

use equipoise_solver::{Algorithm, Error, Metric, Others, Point, Proposal, Reply, Step, Subproblem, Task};

use super::{known, numbers, vector};
use crate::v1::{self, Encoding};

/// Checks what a hello says of the agent's abilities.
pub fn check_hello(hello: &v1::Hello) -> Result<(), Error> {
    known::<Encoding>("hello.encoding", hello.encoding)?;
    if hello.private_term && !hello.solves_locally {
        let message = "the server can't solve for a term that it does not know; \
                       join as a solver agent, or through a relay";
        return Err(Error::new("hello.private_term", message));
    }
    Ok(())
}

impl v1::Point {
    #[doc(hidden)]
    pub fn new(own: &[f64], others: &Others, encoding: Encoding) -> Self {
        let named = others.iter().map(|(name, block)| (name.to_owned(), vector(block.to_vec(), encoding)));
        Self {
            own: Some(vector(own.to_vec(), encoding)),
            others: named.collect(),
            sum: others.sum().map(|sum| vector(sum.to_vec(), encoding)),
        }
    }
}

impl TryFrom<v1::Point> for Point {
    type Error = Error;

    fn try_from(point: v1::Point) -> Result<Self, Error> {
        let named = |(name, block)| Ok((name, numbers("others", Some(block))?.into()));
        let others = match point.sum {
            None => Others::named(point.others.into_iter().map(named).collect::<Result<Vec<_>, Error>>()?),
            sum => Others::summed(numbers("sum", sum)?.into()),
        };
        Ok(Self::new(numbers("own", point.own)?, others))
    }
}

impl v1::Subproblem {
    #[doc(hidden)]
    pub fn new(frozen: v1::Point, centre: v1::Vector, step: Step) -> Self {
        let algorithm = match step.algorithm {
            Algorithm::Paper => v1::Algorithm::Paper,
            Algorithm::Descent => v1::Algorithm::Descent,
            _ => v1::Algorithm::Adaptive,
        };
        Self {
            frozen: Some(frozen),
            centre: Some(centre),
            weight: step.weight,
            accuracy: step.accuracy,
            floor: step.floor,
            curvature: step.curvature,
            algorithm: algorithm.into(),
            metric: None,
        }
    }
}

impl TryFrom<v1::Subproblem> for Subproblem {
    type Error = Error;

    fn try_from(asked: v1::Subproblem) -> Result<Self, Error> {
        let mut step = Step::new(asked.weight, asked.accuracy);
        (step.floor, step.curvature) = (asked.floor, asked.curvature);
        step.algorithm = match asked.algorithm() {
            v1::Algorithm::Paper => Algorithm::Paper,
            v1::Algorithm::Descent => Algorithm::Descent,
            v1::Algorithm::Adaptive | v1::Algorithm::Unspecified => Algorithm::Adaptive,
        };
        let mut subproblem =
            Self::new(asked.frozen.unwrap_or_default().try_into()?, numbers("centre", asked.centre)?, step);
        subproblem.metric =
            asked.metric.map(|metric| Metric::diagonal(numbers("metric", Some(metric))?)).transpose()?;
        Ok(subproblem)
    }
}

impl TryFrom<v1::Task> for Task {
    type Error = Error;

    fn try_from(message: v1::Task) -> Result<Self, Error> {
        let mut task = Self::default();
        task.evaluate = message.evaluate.map(Point::try_from).transpose()?;
        task.propose = message.propose.map(Subproblem::try_from).transpose()?;
        Ok(task)
    }
}

impl v1::Reply {
    #[doc(hidden)]
    pub fn new(task_id: u64, reply: Reply, encoding: Encoding) -> Self {
        let proposal = reply.proposal.map(|proposal| v1::Proposal {
            point: Some(vector(proposal.point, encoding)),
            subgradient: Some(vector(proposal.subgradient, encoding)),
            gradient: Some(vector(proposal.gradient, encoding)),
            calls: proposal.calls,
            slack: proposal.slack,
            curvature: proposal.curvature,
            value: proposal.value,
        });
        let gradient = reply.gradient.map(|gradient| vector(gradient, encoding));
        Self { task_id, gradient, proposal, error: String::new() }
    }
}

impl TryFrom<v1::Proposal> for Proposal {
    type Error = Error;

    fn try_from(message: v1::Proposal) -> Result<Self, Error> {
        let mut proposal = Self::new(
            numbers("proposal", message.point)?,
            numbers("subgradient", message.subgradient)?,
            numbers("gradient", message.gradient)?,
        );
        (proposal.calls, proposal.slack) = (message.calls, message.slack);
        (proposal.curvature, proposal.value) = (message.curvature, message.value);
        Ok(proposal)
    }
}

impl TryFrom<v1::Reply> for Reply {
    type Error = Error;

    fn try_from(message: v1::Reply) -> Result<Self, Error> {
        let mut reply = Self::default();
        reply.gradient = message.gradient.map(|gradient| numbers("gradient", Some(gradient))).transpose()?;
        reply.proposal = message.proposal.map(Proposal::try_from).transpose()?;
        Ok(reply)
    }
}

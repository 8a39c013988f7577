//! An agent's own declaration, against the one that its session holds.

use super::{Block, Domain, Penalty, Sense};
use crate::Error;

impl Block {
    /// Internal to Equipoise. The session's declaration holds, so one that contradicts it must not be
    /// dropped in silence.
    #[doc(hidden)]
    pub fn check_against(&self, held: &Block, private_term: bool) -> Result<(), Error> {
        let sense = |block: &Block| if block.sense == Sense::Maximize { "maximize" } else { "minimize" };
        let pair =
            |field, held: &str, own: &str| (field, format!("the session has {held}, and the agent {own}"));
        let other = |field| (field, "the session declares another one than the agent".to_owned());
        let renamed = self.names.iter().zip(&held.names).position(|(own, held)| own != held);
        let (field, why) = if let Some(at) = renamed {
            pair("names", &format!("{} at index {at}", held.variable(at)), &self.variable(at))
        } else if self.size != held.size {
            pair("size", &held.size.to_string(), &self.size.to_string())
        } else if self.sense != held.sense {
            pair("sense", sense(held), sense(self))
        } else if self.domain != Domain::Free
            && spread(&self.domain, self.size) != spread(&held.domain, self.size)
        {
            other("domain")
        } else if self.penalty != Penalty::default() && self.penalty != held.penalty {
            other("penalty")
        } else if (private_term || !self.metric.is_identity()) && self.metric != held.metric {
            other("metric")
        } else if self.team && !held.team {
            pair("team", "false", "true")
        } else {
            return Ok(());
        };
        Err(Error::new(field, format!("{why}; declare the agent as its session does"))
            .within("agent", &held.name))
    }
}

/// The domain with a number for each coordinate, where one can stand for all.
fn spread(domain: &Domain, size: usize) -> Domain {
    let each = |values: &[f64]| values.iter().copied().cycle().take(size).collect();
    match domain {
        Domain::Box { lower, upper } => Domain::Box { lower: each(lower), upper: each(upper) },
        Domain::Ball { centre, radius } => Domain::Ball { centre: each(centre), radius: *radius },
        other => other.clone(),
    }
}

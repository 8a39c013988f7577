//! An agent's own declaration, against the one that its session holds.

use super::{Block, Domain, Penalty, Sense};
use crate::Error;

impl Block {
    /// Internal to Equipoise. The session's declaration holds, so one that contradicts it must not be
    /// dropped in silence.
    #[doc(hidden)]
    pub fn check_against(&self, held: &Block, private_term: bool) -> Result<(), Error> {
        if !(self.players.is_empty() && held.players.is_empty()) {
            return self.check_players_against(held, private_term);
        }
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

    /// A team works out for itself what its players see, and with a private term their public ones too.
    fn check_players_against(&self, held: &Block, private_term: bool) -> Result<(), Error> {
        let names = |team: &Block| team.players.iter().map(|player| player.name.clone()).collect::<Vec<_>>();
        let refuse = |field, why: String, name: &str| {
            Err(Error::new(field, format!("{why}; declare the team as its session does"))
                .within("agent", name))
        };
        if names(self) != names(held) {
            let why = format!("the session has {:?}, and the agent {:?}", names(held), names(self));
            return refuse("players", why, &held.name);
        }
        for (own, held) in self.players.iter().zip(&held.players) {
            own.check_against(held, private_term)?;
            if private_term {
                held.check_against(own, true).or_else(|error| {
                    refuse(
                        "players",
                        format!("the agent leaves out a part of the session's ({})", error.field),
                        &held.name,
                    )
                })?;
            }
            if own.sees != held.sees {
                return refuse("sees", "the session declares another one than the agent".into(), &held.name);
            }
        }
        Ok(())
    }
}

/// The domain with a number for each coordinate, where one can stand for all.
fn spread(domain: &Domain, size: usize) -> Domain {
    let each = |values: &[f64]| values.iter().copied().cycle().take(size).collect();
    match domain {
        Domain::Box { lower, upper } => Domain::Box { lower: each(lower), upper: each(upper) },
        Domain::Ball { centre, radius } => Domain::Ball { centre: each(centre), radius: *radius },
        &Domain::Budget { ref lower, ref upper, total, exact } => {
            Domain::Budget { lower: each(lower), upper: each(upper), total, exact }
        }
        Domain::Product(parts) => {
            Domain::Product(parts.iter().map(|(size, part)| (*size, spread(part, *size))).collect())
        }
        other => other.clone(),
    }
}

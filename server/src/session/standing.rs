//! A session as it stands, and the part of that which each caller is shown.

use std::cell::LazyCell;
use std::collections::HashSet;

use bytes::Bytes;
use equipoise_proto::v1;
use prost::Message;

use super::details;

/// The store keeps a finished session in this form, so its tags never change.
#[derive(Clone, Message)]
pub(crate) struct Standing {
    #[prost(message, required, tag = "1")]
    pub session: v1::Session,
    /// One for each constraint of the result.
    #[prost(message, repeated, tag = "2")]
    pub members: Vec<Members>,
    /// Empty in what release 0.1.0 stored.
    #[prost(message, required, tag = "3")]
    pub details: v1::Details,
}

/// The positions of the agents that have a term in a constraint.
#[derive(Clone, Message)]
pub(crate) struct Members {
    #[prost(uint32, repeated, tag = "1")]
    pub agents: Vec<u32>,
}

/// With two parties, a plan's cost would give away the other's.
fn without_cost(all: v1::Progress) -> v1::Progress {
    v1::Progress { cost: None, cost_bound: None, ..all }
}

impl Standing {
    /// The session as a list shows it.
    pub fn summary(&self) -> v1::Session {
        let v1::Session { id, message, method, .. } = &self.session;
        let (id, message, method) = (id.clone(), message.clone(), method.clone());
        v1::Session { id, message, method, agents: Vec::new(), result: None, ..self.session }
    }

    pub fn encoded_summary(&self) -> Bytes {
        self.summary().encode_to_vec().into()
    }

    pub fn agent_names(&self) -> Vec<String> {
        self.session.agents.iter().map(|agent| agent.name.clone()).collect()
    }

    /// About the size of [`Self::view`], without making it.
    pub fn view_bytes(&self, agent: Option<usize>) -> u64 {
        let (Some(agent), Some(result)) = (agent, &self.session.result) else {
            return if agent.is_some() { 0 } else { self.session.encoded_len() as u64 };
        };
        let prices = result.constraints.iter().map(Message::encoded_len);
        result.agents.get(agent).map(Message::encoded_len).into_iter().chain(prices).sum::<usize>() as u64
    }

    /// What this agent, or else the session's tenant, may see.
    pub fn view(&self, agent: Option<usize>) -> v1::Session {
        let Some(agent) = agent else { return self.session.clone() };
        let agents = self.session.agents.get(agent).cloned().into_iter().collect();
        let progress = self.session.progress.map(without_cost);
        v1::Session { agents, progress, result: self.share(agent), ..self.summary() }
    }

    /// The details that go with [`Self::view`], with the trace from after the round `after`.
    pub fn view_details(&self, agent: Option<usize>, after: u64) -> v1::Details {
        let v1::Details { trace, variable_names, row_names } = &self.details;
        let history = self.session.result.as_ref().map_or(&[][..], |result| &result.history);
        let trace = details::before(trace, history).chain(trace.iter().copied());
        let trace = trace.filter(|point| point.rounds > after);
        let Some(agent) = agent else {
            let (variable_names, row_names) = (variable_names.clone(), row_names.clone());
            return v1::Details { trace: trace.collect(), variable_names, row_names };
        };
        let own = variable_names.get(agent);
        let known = LazyCell::new(|| own.iter().flat_map(|names| names.split('\n')).collect::<HashSet<_>>());
        let rows = |rows: &String| details::only(rows, |name| known.contains(name));
        v1::Details {
            trace: trace.map(without_cost).collect(),
            variable_names: own.cloned().into_iter().collect(),
            row_names: self.of_member(agent, row_names).map(rows).collect(),
        }
    }

    /// Of one item for each constraint, those in whose constraint this agent has a term.
    fn of_member<'a, T>(&'a self, agent: usize, items: &'a [T]) -> impl Iterator<Item = &'a T> {
        let is_member = move |members: &Members| members.agents.contains(&(agent as u32));
        items.iter().zip(&self.members).filter(move |(_, members)| is_member(members)).map(|(item, _)| item)
    }

    /// This agent's share of the result.
    pub fn share(&self, agent: usize) -> Option<v1::SessionResult> {
        let result = self.session.result.as_ref()?;
        Some(v1::SessionResult {
            message: result.message.clone(),
            method: result.method.clone(),
            agents: result.agents.get(agent).cloned().into_iter().collect(),
            constraints: self.of_member(agent, &result.constraints).cloned().collect(),
            history: Vec::new(),
            cost: None,
            cost_bound: None,
            ..*result
        })
    }
}

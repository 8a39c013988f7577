//! A session as it stands, and the part of that which each caller is shown.

use bytes::Bytes;
use equipoise_proto::v1;
use prost::Message;

/// The store keeps a finished session in this form, so its tags never change.
#[derive(Clone, Message)]
pub(crate) struct Standing {
    #[prost(message, required, tag = "1")]
    pub session: v1::Session,
    /// One for each constraint of the result.
    #[prost(message, repeated, tag = "2")]
    pub members: Vec<Members>,
}

/// The positions of the agents that have a term in a constraint.
#[derive(Clone, Message)]
pub(crate) struct Members {
    #[prost(uint32, repeated, tag = "1")]
    pub agents: Vec<u32>,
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
        // With two parties, a plan's cost would give away the other's.
        let progress = self.session.progress.map(|all| v1::Progress { cost: None, cost_bound: None, ..all });
        v1::Session { agents, progress, result: self.share(agent), ..self.summary() }
    }

    /// This agent's share of the result.
    pub fn share(&self, agent: usize) -> Option<v1::SessionResult> {
        let result = self.session.result.as_ref()?;
        let constraints = (result.constraints.iter().zip(&self.members))
            .filter(|(_, members)| members.agents.contains(&(agent as u32)));
        Some(v1::SessionResult {
            message: result.message.clone(),
            method: result.method.clone(),
            agents: result.agents.get(agent).cloned().into_iter().collect(),
            constraints: constraints.map(|(constraint, _)| constraint.clone()).collect(),
            history: Vec::new(),
            cost: None,
            cost_bound: None,
            ..*result
        })
    }
}

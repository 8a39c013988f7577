//! The server's limits and its tenants' quotas, and the refusals that name them.

use std::sync::Arc;

use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use tonic::Status;

use crate::Settings;
use crate::budget::{Budget, Share};
use crate::spec::{Spec, too_large};
use crate::ticket::Ticket;
use crate::units::show_bytes;

/// A request or answer of up to this size is never held back.
const SMALL_TRANSFER: u64 = 64 << 10;
/// How many of the largest requests can be under way at once, and how many of one tenant's.
const LARGE_TRANSFERS: u64 = 4;
const TENANT_TRANSFERS: u64 = 2;
/// How much larger than its request a problem can be while it is checked. A dense constraint is the worst.
const GROWTH: u64 = 12;
/// Under pressure, a session's mixing history gets one part in this many of the memory that is free.
const MIXING_PARTS: u64 = 16;

pub(crate) struct Room {
    sessions: Budget,
    pub memory: Budget,
    pub streams: Budget,
    /// The bytes of the large requests and answers that are on their way in or out.
    pub transfers: Budget,
    /// The place of one session beyond the limits, which resumes only to end.
    exit: Budget,
}

fn full(why: &str) -> Status {
    refusal(ErrorReason::Full, format!("{why}; cancel a session, or wait for one to end"))
}

impl Room {
    pub fn new(settings: &Settings, has_tenants: bool) -> Self {
        let messages = |count| settings.max_message_bytes.saturating_mul(count);
        Self {
            sessions: Budget::new(settings.max_sessions, settings.max_tenant_sessions),
            memory: Budget::new(settings.max_memory, settings.max_tenant_memory),
            streams: Budget::new(settings.max_streams, settings.max_tenant_streams),
            transfers: Budget::new(
                messages(LARGE_TRANSFERS),
                has_tenants.then(|| messages(TENANT_TRANSFERS)),
            ),
            exit: Budget::new(1, None),
        }
    }

    /// Counts a call whose credential is checked among its tenant's streams.
    pub fn admit(&self, ticket: &Ticket, tenant: &Arc<str>) -> Result<(), Status> {
        ticket.admit(|| self.streams.take(tenant, 1)).map_err(|bound| {
            let why = format!(
                "the server's {} of {} calls are open; try again",
                bound.setting("streams"),
                bound.size
            );
            refusal(ErrorReason::Busy, why)
        })
    }

    /// Gives a call room for a request or an answer of this size, until its last byte has left.
    pub fn transfer(&self, ticket: &Arc<Ticket>, tenant: &Arc<str>, bytes: u64) -> Result<(), Status> {
        if bytes > SMALL_TRANSFER {
            let why = "the server is moving as many large requests and results as it can hold; try again";
            ticket.hold(
                self.transfers.take_or_fill(tenant, bytes).map_err(|_| refusal(ErrorReason::Busy, why))?,
            );
        }
        Ok(())
    }

    /// Memory for turning a large request into a problem, which comes before the session's own is known.
    pub(super) fn for_checking(&self, tenant: &Arc<str>, request_bytes: u64) -> Result<Share, Status> {
        let needed = if request_bytes > SMALL_TRANSFER { GROWTH * request_bytes } else { 0 };
        self.take_memory(tenant, "the memory to check the problem", needed)
    }

    fn take_memory(&self, tenant: &Arc<str>, what: &str, needed: u64) -> Result<Share, Status> {
        self.memory.take(tenant, needed).map_err(|bound| {
            let (shown, free, setting) =
                (show_bytes(needed), show_bytes(bound.free), bound.setting("memory"));
            match needed > bound.size {
                true => too_large(what, shown, &setting, show_bytes(bound.size)),
                false => full(&format!("{what} is {shown}, and {free} of the server's {setting} is free")),
            }
        })
    }

    /// A session's place and memory. Its mixing history is cut down if it does not fit, or half the memory is taken.
    pub(super) fn for_session(
        &self,
        tenant: &Arc<str>,
        spec: &mut Spec,
        request_bytes: usize,
    ) -> Result<Vec<Share>, Status> {
        let (whole, mixing) = (spec.memory(request_bytes), spec.mixing_bytes());
        for bound in self.memory.bounds(tenant) {
            if whole > bound.free || bound.free < bound.size / 2 {
                spec.shrink_mixing(bound.free.saturating_sub(whole - mixing) / MIXING_PARTS);
            }
        }
        let memory = self.take_memory(tenant, "the session's memory", spec.memory(request_bytes))?;
        let slot = self.sessions.take(tenant, 1).map_err(|bound| {
            full(&format!(
                "the server's {} of {} unfinished sessions is reached",
                bound.setting("sessions"),
                bound.size
            ))
        })?;
        if spec.mixing_bytes() < mixing {
            let (wanted, given) = (show_bytes(mixing), show_bytes(spec.mixing_bytes()));
            tracing::info!(
                tenant = &**tenant,
                wanted,
                given,
                "memory is short, so a session gets less mixing_memory"
            );
        }
        Ok(vec![slot, memory])
    }

    pub(super) fn for_ending(&self, tenant: &Arc<str>) -> Result<Vec<Share>, Status> {
        let busy = |_| {
            refusal(
                ErrorReason::Busy,
                "the server is ending another session that it has no room for; try again",
            )
        };
        Ok(vec![self.exit.take(tenant, 1).map_err(busy)?])
    }
}

//! Limits the calls a second of each caller. A whole second's worth can come at once.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroU32;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

use super::authenticate::FromReplica;
use super::{Call, Passed, ticket};
use crate::credentials::Caller;

/// Addresses are dealt into this many buckets, so the table of callers never grows past that.
const BUCKETS: u64 = 4096;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Source {
    Tenant(Arc<str>),
    Addresses(u64),
}

pub(super) struct Rates {
    rate: u64,
    /// None if the rate is too high to be measured.
    limiter: Option<DefaultKeyedRateLimiter<Source>>,
    hasher: RandomState,
}

impl Rates {
    pub fn new(rate: u64) -> Self {
        let quota = u32::try_from(rate).ok().filter(|&rate| rate < 1_000_000_000).and_then(NonZeroU32::new);
        Self {
            rate,
            limiter: quota.map(Quota::per_second).map(RateLimiter::keyed),
            hasher: RandomState::new(),
        }
    }

    fn source(&self, request: &Request) -> Source {
        let extensions = request.extensions();
        if let Some(Caller::Tenant { name, .. }) = extensions.get() {
            return Source::Tenant(name.clone());
        }
        let address = ticket(extensions).ok().and_then(|ticket| Some(ticket.remote.as_ref()?.address));
        Source::Addresses(self.hasher.hash_one(address.map(|address| address.ip())) % BUCKETS)
    }
}

pub(super) async fn limit(State(rates): State<Arc<Rates>>, request: Request, next: Next) -> Passed {
    // The replica that passed a call on has counted it.
    let is_free = matches!(Call::of(&request), Call::Health | Call::Ready)
        || request.extensions().get::<FromReplica>().is_some();
    if let Some(limiter) = rates.limiter.as_ref().filter(|_| !is_free)
        && limiter.check_key(&rates.source(&request)).is_err()
    {
        let why =
            format!("more calls than the server's max_request_rate of {} a second; slow down", rates.rate);
        return Err(refusal(ErrorReason::Busy, why).into());
    }
    Ok(next.run(request).await)
}

//! `AgentService`: an agent's stream, joined to its session.

use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use equipoise_proto::v1::agent_service_server::AgentService;
use equipoise_proto::v1::{self, JoinRequest, JoinResponse, join_request, join_response};
use equipoise_proto::wire::{check_hello, invalid, reason};
use equipoise_solver::Error;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at, sleep, timeout};
use tokio_stream::Stream;
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::{Request, Response, Status, Streaming};

use super::{Answer, Outgoing, Service, ticket};
use crate::credentials::{Caller, Token, bad_token};
use crate::host::{Found, Host, Place};
use crate::layer::MessageLimit;
use crate::session::{Event, Handle, Join, Joined, LINK_CAPACITY, moving, other_seat, silent};
use crate::ticket::Ticket;

/// How long an agent may take over its result before that needs room.
const RESULT_TIME: Duration = Duration::from_secs(1);
/// A join that a slow network or a frozen replica delivers after its sender has given up ends within this time.
const STALE_JOIN_TIME: Duration = Duration::from_millis(500);

#[tonic::async_trait]
impl AgentService for Service {
    type JoinStream = Outgoing<JoinResponse>;

    async fn join(&self, request: Request<Streaming<JoinRequest>>) -> Answer<Self::JoinStream> {
        let ticket = ticket(&request)?;
        let (_, extensions, mut inbound) = request.into_parts();
        let hello = read_hello(&mut inbound).await?;
        let caller = Caller::Agent(Token::read(&hello.token).ok_or_else(bad_token)?);
        let Found { place, tenant, agent } = self.host.locate(&hello.session_id, &caller, &ticket).await?;
        let agent = agent.ok_or_else(bad_token)?;
        match place {
            Place::Here(handle) => {
                let ((link, messages), (answer, answered)) =
                    (mpsc::channel(LINK_CAPACITY), oneshot::channel());
                let join = Box::new(Join { agent, hello, link, answer });
                handle.events.send(Event::Join(join)).await.map_err(|_| moving())?;
                let joined = answered.await.map_err(|_| moving())??;
                if let Some(limit) = extensions.get::<MessageLimit>() {
                    limit.raise(joined.reply_bytes);
                }
                let closed = CancellationToken::new();
                let _closer = closed.clone().drop_guard();
                let seated = Seated { host: self.host.clone(), handle, caller, agent, joined, closed };
                let (verdict, is_seat_taken) = oneshot::channel();
                crate::spawn(seated.attend(inbound, ticket, verdict));
                let period = self.host.settings.heartbeat;
                let mut heartbeat = interval_at(Instant::now() + period, period);
                heartbeat.set_missed_tick_behavior(MissedTickBehavior::Delay);
                Ok(Response::new(Box::pin(Outbound {
                    messages,
                    heartbeat,
                    replaced: None,
                    is_seat_taken,
                    _closer,
                })))
            }
            Place::Finished(bytes) => {
                let standing = self.host.finished(&hello.session_id, bytes, &tenant, &ticket).await?;
                if let Some(owner) =
                    standing.session.agents.get(agent).filter(|owner| owner.name != hello.agent)
                {
                    return Err(other_seat(&owner.name));
                }
                let result = join_response::Kind::Result(standing.share(agent).unwrap_or_default());
                Ok(Response::new(Box::pin(tokio_stream::once(Ok(result.into())))))
            }
            Place::Stranded(_, no_room) => Err(no_room),
        }
    }
}

async fn read_hello(inbound: &mut Streaming<JoinRequest>) -> Result<v1::Hello, Status> {
    let first = inbound.message().await?;
    let Some(join_request::Kind::Hello(hello)) = first.and_then(|first| first.kind) else {
        return Err(invalid(Error::new("hello", "expected it as the first message of the stream")));
    };
    check_hello(&hello).map_err(invalid)?;
    Ok(hello)
}

/// An agent's stream that has a seat.
struct Seated {
    host: Arc<Host>,
    handle: Handle,
    caller: Caller,
    agent: usize,
    joined: Joined,
    /// Cancelled when the half that goes to the agent has ended.
    closed: CancellationToken,
}

impl Seated {
    async fn attend(
        self,
        mut inbound: Streaming<JoinRequest>,
        ticket: Arc<Ticket>,
        verdict: oneshot::Sender<bool>,
    ) {
        let Self { host, handle, joined, closed, .. } = &self;
        joined.parting.run_until_cancelled(self.listen(&mut inbound)).await;
        joined.parting.run_until_cancelled(handle.events.closed()).await;
        // The session's memory covers one stream a seat. What an earlier one has not read needs room of its own.
        let has_result = handle.standing.borrow().session.result.is_some();
        let (host, tenant, bytes, closed) =
            (host.clone(), handle.tenant(), 2 * joined.message_bytes, closed.clone());
        let (standing, agent) = (handle.standing.clone(), self.agent);
        drop(self);
        let grace = if has_result { RESULT_TIME } else { Duration::ZERO };
        if timeout(grace, closed.cancelled()).await.is_err()
            && host.room.transfer(&ticket, &tenant, bytes).is_err()
        {
            ticket.cut_off();
        }
        closed.run_until_cancelled(sleep(STALE_JOIN_TIME)).await;
        let is_taken = |session: &v1::Session| session.result.is_some() || session.agents[agent].connected;
        let _ = verdict.send(is_taken(&standing.borrow().session));
        drop(standing);
        // Dropping a body before its end resets the stream, which some proxies take for a failure.
        closed.run_until_cancelled(async { while let Ok(Some(_)) = inbound.message().await {} }).await;
    }

    /// Passes what the agent sends to its session, until either half of the stream ends or its token is replaced.
    async fn listen(&self, inbound: &mut Streaming<JoinRequest>) {
        let (events, agent, link_id) = (&self.handle.events, self.agent, self.joined.link_id);
        let mut access = self.handle.access.subscribe();
        let revoked = async { drop(access.wait_for(|access| access.admit("", &self.caller).is_err()).await) };
        let reading = pin!(async {
            loop {
                let reply = match inbound.message().await.map(|message| message.map(|message| message.kind)) {
                    Ok(Some(Some(join_request::Kind::Reply(reply)))) => Some(Box::new(reply)),
                    Ok(Some(Some(join_request::Kind::Hello(_)))) => {
                        return invalid(Error::new("hello", "expected one on a stream, got a second"));
                    }
                    Ok(Some(_)) => None,
                    Ok(None) => return silent("it closed its side of the stream"),
                    Err(status) => return status,
                };
                if events.send(Event::Heard { agent, link_id, reply }).await.is_err() {
                    return moving();
                }
            }
        });
        let status = tokio::select! {
            biased;
            () = revoked => bad_token(),
            status = reading => status,
            () = self.closed.cancelled() => silent("its stream ended"),
        };
        if reason(&status) == Some(v1::ErrorReason::TooLarge) {
            let _ = events.send(Event::Oversized { agent, why: status.message().into() }).await;
        }
        let _ = events.send(Event::Left { agent, link_id, status: Box::new(status) }).await;
    }
}

/// The session's messages to an agent, with heartbeats that go on however busy the session is.
struct Outbound {
    messages: mpsc::Receiver<Result<JoinResponse, Status>>,
    heartbeat: Interval,
    /// The news that another join has the seat. It stops an agent for good, so it waits to see that join stay.
    replaced: Option<Status>,
    is_seat_taken: oneshot::Receiver<bool>,
    /// Tells `Seated` when it is dropped.
    _closer: DropGuard,
}

impl Stream for Outbound {
    type Item = Result<JoinResponse, Status>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        if self.replaced.is_none() {
            match self.messages.poll_recv(context) {
                Poll::Ready(Some(Err(status))) if reason(&status) == Some(v1::ErrorReason::Replaced) => {
                    self.replaced = Some(status)
                }
                Poll::Ready(message) => return Poll::Ready(message),
                Poll::Pending => {}
            }
        }
        if self.replaced.is_some() {
            let is_taken = ready!(Pin::new(&mut self.is_seat_taken).poll(context)).unwrap_or(true);
            let replaced = self.replaced.take().filter(|_| is_taken);
            return Poll::Ready(Some(Err(
                replaced.unwrap_or_else(|| silent("another join took its seat and left"))
            )));
        }
        self.heartbeat
            .poll_tick(context)
            .map(|_| Some(Ok(join_response::Kind::Heartbeat(v1::Heartbeat {}).into())))
    }
}

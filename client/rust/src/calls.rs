//! The calls of `SessionService` and `TokenService`.

use std::time::Duration;

use equipoise_proto::v1::session_service_client::SessionServiceClient;
use equipoise_proto::v1::token_service_client::TokenServiceClient;
use equipoise_proto::v1::{self, ErrorReason};
use equipoise_proto::wire::{self, transfer_time};
use prost::Message;
use tonic::transport::Channel;
use tonic::{Request, Response, Status};

use crate::retry::{Retry, ended_early, heartbeat, longest_silence, within};
use crate::{Client, Created, Error, Options, Outcome, Problem, Session};

/// How long an answer may take. It doubles with each attempt, as a large result can need longer.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);

type Stub = SessionServiceClient<Channel>;

fn stub(channel: Channel) -> Stub {
    Stub::new(channel).max_decoding_message_size(wire::MOST_MESSAGE_BYTES)
}

fn extend_after(status: &Status, limit: &mut Duration) {
    if status.code() == tonic::Code::DeadlineExceeded {
        *limit = limit.saturating_mul(2);
    }
}

impl Client {
    async fn call<M: Message + Clone, R, F: Future<Output = Result<Response<R>, Status>>>(
        &self,
        message: M,
        mut call: impl FnMut(Channel, Request<M>) -> F,
    ) -> Result<R, Error> {
        let mut retry = Retry::new(self);
        let mut limit = ANSWER_TIMEOUT + transfer_time(message.encoded_len() as u64);
        loop {
            match within(limit, call(retry.channel(), self.request(message.clone()))).await {
                Ok(response) => return Ok(response.into_inner()),
                Err(status) => {
                    extend_after(&status, &mut limit);
                    retry.fail(status).await?;
                }
            }
        }
    }

    /// Creates a session, which begins when all its agents have joined. A retry never creates a second one.
    pub async fn create(&self, problem: &Problem, options: &Options) -> Result<Created, Error> {
        self.create_once(problem, options, &format!("{:032x}", rand::random::<u128>())).await
    }

    /// Like [`create`](Self::create), but returns the same session and tokens whenever it is called with the
    /// same arguments and API key. Keep `idempotency_key` secret.
    pub async fn create_once(
        &self,
        problem: &Problem,
        options: &Options,
        idempotency_key: &str,
    ) -> Result<Created, Error> {
        options.validate(problem)?;
        let request = v1::CreateSessionRequest {
            problem: Some(problem.into()),
            options: Some(options.into()),
            idempotency_key: idempotency_key.into(),
        };
        let created = self
            .call(request, |channel, request| async move { stub(channel).create_session(request).await })
            .await?;
        Ok(Created { id: created.session_id, tokens: created.tokens })
    }

    /// The session as it stands, with its result if it has ended.
    pub async fn get(&self, id: &str) -> Result<Session, Error> {
        let request = v1::GetSessionRequest { session_id: id.into() };
        let answer =
            self.call(request, |channel, request| async move { stub(channel).get_session(request).await });
        Ok(Session::read(answer.await?.session))
    }

    /// All sessions of this client's key, newest first, without their agents and results.
    pub async fn list(&self) -> Result<Vec<Session>, Error> {
        let (mut sessions, mut page_token) = (Vec::new(), String::new());
        loop {
            let request = v1::ListSessionsRequest { page_size: 1000, page_token };
            let page = self
                .call(request, |channel, request| async move { stub(channel).list_sessions(request).await })
                .await?;
            sessions.extend(page.sessions.into_iter().map(Some).map(Session::read));
            if page.next_page_token.is_empty() {
                return Ok(sessions);
            }
            page_token = page.next_page_token;
        }
    }

    /// Ends the session with its best point so far, and returns it. A finished session stays as it is.
    pub async fn cancel(&self, id: &str) -> Result<Session, Error> {
        let request = v1::CancelSessionRequest { session_id: id.into() };
        let answer =
            self.call(request, |channel, request| async move { stub(channel).cancel_session(request).await });
        Ok(Session::read(answer.await?.session))
    }

    /// Cancels the session if it is unfinished, and removes it with its result.
    pub async fn delete(&self, id: &str) -> Result<(), Error> {
        let (request, mut attempts) = (v1::DeleteSessionRequest { session_id: id.into() }, 0);
        let answer = self.call(request, |channel, request| {
            attempts += 1;
            async move { stub(channel).delete_session(request).await }
        });
        match answer.await {
            // An earlier attempt may have deleted it, and lost only its answer.
            Err(Error::Refused(status))
                if attempts > 1 && wire::reason(&status) == Some(ErrorReason::NoSession) =>
            {
                Ok(())
            }
            answer => answer.map(drop),
        }
    }

    /// Gives the seat of the agent `name` a new token, and returns it. The old one then opens nothing, and an agent
    /// that has joined with it is cut off.
    pub async fn replace_token(&self, id: &str, name: &str) -> Result<String, Error> {
        let request = v1::ReplaceTokenRequest { session_id: id.into(), agent: name.into() };
        let answer = self.call(request, |channel, request| async move {
            TokenServiceClient::new(channel).replace_token(request).await
        });
        Ok(answer.await?.token)
    }

    /// Waits for the session's result.
    pub async fn wait(&self, id: &str) -> Result<Outcome, Error> {
        self.watch(id, |_| {}).await
    }

    /// Waits for the session's result, and shows `observe` the session up to ten times a second, the last
    /// time as finished. It goes on through restarts of the server.
    pub async fn watch(&self, id: &str, mut observe: impl FnMut(&Session)) -> Result<Outcome, Error> {
        let (mut retry, mut first_limit) = (Retry::new(self), ANSWER_TIMEOUT);
        loop {
            let request = self.request(v1::WatchSessionRequest { session_id: id.into() });
            let (mut stub, mut limit) = (stub(retry.channel()), None);
            let watched = async {
                let mut stream = within(first_limit, stub.watch_session(request)).await?.into_inner();
                loop {
                    let message = within(limit.unwrap_or(first_limit), stream.message()).await?;
                    let message = message.ok_or_else(ended_early)?;
                    retry.succeed();
                    limit = Some(longest_silence(heartbeat(message.heartbeat_seconds)));
                    let session = Session::read(message.session);
                    observe(&session);
                    if let Some(outcome) = session.outcome {
                        return Ok(outcome);
                    }
                }
            };
            match watched.await {
                Ok(outcome) => return Ok(outcome),
                Err(status) => {
                    if limit.is_none() {
                        extend_after(&status, &mut first_limit);
                    }
                    retry.fail(status).await?;
                }
            }
        }
    }
}

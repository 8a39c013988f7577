//! The answers under `/api`, as JSON and as server-sent events. Each piece is made when the reader wants it.

use std::convert::Infallible;

use axum::body::Body;
use axum::response::{IntoResponse, Response};
use equipoise_proto::v1;
use equipoise_proto::wire::session::Session;
use equipoise_proto::wire::{is_worth_retrying, json, reason};
use futures_util::stream::{self, StreamExt};
use serde::Serialize;
use tonic::Status;

use super::call::{Calls, Reply};
use super::route::MOST_LISTED;

const JSON: &str = "application/json";

type Answer = Result<Response, Status>;

pub(super) fn with_type(content_type: &'static str, body: Body) -> Response {
    ([(http::header::CONTENT_TYPE, content_type)], body).into_response()
}

/// Appends one line of JSON, without its end. That can't fail, as every key is a text.
fn write(out: &mut Vec<u8>, value: impl Serialize) {
    let _ = serde_json::to_writer(out, &value);
}

fn line(value: impl Serialize) -> Vec<u8> {
    let mut out = Vec::new();
    write(&mut out, value);
    out.push(b'\n');
    out
}

fn session_line(session: Option<v1::Session>) -> Vec<u8> {
    line(json::session(&Session::read(session)))
}

pub(super) fn error(status: &Status) -> Vec<u8> {
    let reason = reason(status).map(|reason| reason.as_str_name().trim_start_matches("ERROR_REASON_"));
    let error = serde_json::json!({ "reason": reason, "message": status.message(), "retry": is_worth_retrying(status) });
    line(serde_json::json!({ "error": error }))
}

pub(super) async fn get(calls: Calls, session_id: String) -> Answer {
    let mut reply = calls.open("GetSession", v1::GetSessionRequest { session_id }, false).await?;
    Ok(with_type(JSON, reply.first(|got: v1::GetSessionResponse| session_line(got.session)).await?.into()))
}

pub(super) async fn cancel(calls: Calls, session_id: String) -> Answer {
    let mut reply = calls.open("CancelSession", v1::CancelSessionRequest { session_id }, false).await?;
    Ok(with_type(JSON, reply.first(|got: v1::CancelSessionResponse| session_line(got.session)).await?.into()))
}

pub(super) async fn delete(calls: Calls, session_id: String) -> Answer {
    let answer = line(json::deleted(&session_id));
    let mut reply = calls.open("DeleteSession", v1::DeleteSessionRequest { session_id }, false).await?;
    reply.first(|_: v1::DeleteSessionResponse| ()).await?;
    Ok(with_type(JSON, answer.into()))
}

/// One page as a piece of the whole array, and the request for the next if that belongs to the answer.
async fn list_piece(
    calls: &Calls,
    request: v1::ListSessionsRequest,
    is_first: bool,
) -> Result<(Vec<u8>, Option<v1::ListSessionsRequest>), Status> {
    let wants_all = request.page_size == 0;
    let page_size = if wants_all { MOST_LISTED } else { request.page_size };
    let show = move |page: v1::ListSessionsResponse| {
        let mut out = if is_first { vec![b'['] } else { Vec::new() };
        for (at, session) in page.sessions.into_iter().enumerate() {
            out.extend((at > 0 || !is_first).then_some(b','));
            write(&mut out, json::session(&Session::read(Some(session))));
        }
        if wants_all && !page.next_page_token.is_empty() {
            return (out, Some(v1::ListSessionsRequest { page_size: 0, page_token: page.next_page_token }));
        }
        out.extend(b"]\n");
        (out, None)
    };
    calls
        .open("ListSessions", v1::ListSessionsRequest { page_size, ..request }, false)
        .await?
        .first(show)
        .await
}

/// A refusal after the first page breaks the answer off, so that no one takes it for the whole list.
pub(super) async fn list(calls: Calls, request: v1::ListSessionsRequest) -> Answer {
    let (first, request) = list_piece(&calls, request, true).await?;
    let rest = stream::try_unfold((calls, request), |(calls, request)| async move {
        let Some(request) = request else { return Ok::<_, Status>(None) };
        let (piece, request) = list_piece(&calls, request, false).await?;
        Ok(Some((piece, (calls, request))))
    });
    Ok(with_type(JSON, Body::from_stream(stream::iter([Ok(first)]).chain(rest))))
}

#[derive(Serialize)]
struct Details {
    heartbeat_seconds: f64,
    trace: Vec<Point>,
    variable_names: Vec<String>,
    row_names: Vec<String>,
}

#[derive(Serialize)]
struct Point {
    rounds: u64,
    residual: Option<f64>,
    cost: Option<f64>,
    cost_bound: Option<f64>,
}

fn event(message: v1::WatchSessionResponse) -> Vec<u8> {
    let mut out = Vec::new();
    if let Some(v1::Details { trace, variable_names, row_names }) = message.details {
        let point = |v1::Progress { rounds, residual, cost, cost_bound, .. }| Point {
            rounds,
            residual,
            cost,
            cost_bound,
        };
        let (heartbeat_seconds, trace) = (message.heartbeat_seconds, trace.into_iter().map(point).collect());
        out.extend(b"event: details\ndata: ");
        write(&mut out, Details { heartbeat_seconds, trace, variable_names, row_names });
        out.extend(b"\n\n");
    }
    out.extend(b"data: ");
    write(&mut out, json::session(&Session::read(message.session)));
    out.extend(b"\n\n");
    out
}

pub(super) async fn events(calls: Calls, session_id: String, wants_details: bool) -> Answer {
    let mut reply = calls.open("WatchSession", v1::WatchSessionRequest { session_id }, wants_details).await?;
    let first = reply.first(event).await?;
    let rest = stream::unfold(Some(reply), |reply: Option<Reply>| async move {
        let mut reply = reply?;
        match reply.next(event).await {
            Ok(event) => Some((event?, Some(reply))),
            Err(status) => Some(([&b"event: error\ndata: "[..], &error(&status), b"\n"].concat(), None)),
        }
    });
    let events = stream::iter([first]).chain(rest).map(Ok::<_, Infallible>);
    Ok(with_type("text/event-stream", Body::from_stream(events)))
}

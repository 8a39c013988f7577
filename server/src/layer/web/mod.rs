//! Answers browsers. A request under `/api` becomes a gRPC call to the layers below, so it has their credentials,
//! limits and forwarding, and is shown nothing that gRPC would not show.

mod answers;
mod call;
mod origin;
mod route;

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::{is_worth_retrying, reason};
use http::{HeaderName, HeaderValue, Method, StatusCode, Version, header};
use tonic::{Code, Status};

use self::call::Calls;
use self::route::Route;
use super::{Call, Refusal};
use crate::host::Host;

/// The page runs only its own files, talks only to this server, and can't turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
                      require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(&str, &str); 7] = [
    ("content-security-policy", POLICY),
    ("cache-control", "no-store"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("x-content-type-options", "nosniff"),
    // Or nginx, as a plain HTTP proxy, would hold events back.
    ("x-accel-buffering", "no"),
];

pub(super) async fn translate(State(host): State<Arc<Host>>, request: Request, next: Next) -> Response {
    let is_grpc = request.method() == Method::POST
        && request.version() == Version::HTTP_2
        && !request.uri().path().starts_with("/api/");
    if is_grpc {
        return match origin::check_grpc(&host, &request) {
            Ok(()) => next.run(request).await,
            Err(status) => Refusal(status).into_response(),
        };
    }
    if Call::of(&request) == Call::Ready {
        return next.run(request).await;
    }
    let mut response = answer(host, request, next).await.unwrap_or_else(refuse);
    let headers =
        HEADERS.map(|(name, value)| (HeaderName::from_static(name), HeaderValue::from_static(value)));
    response.headers_mut().extend(headers);
    response
}

async fn answer(host: Arc<Host>, request: Request, next: Next) -> Result<Response, Status> {
    if host.settings.no_page {
        return Err(Status::not_found(
            "this server has only gRPC, as its setting no_page turns the page off",
        ));
    }
    origin::check_host(&host, &request)?;
    let Some(route) = Route::of(request.method(), request.uri())? else {
        let response = next.run(request).await;
        return match Status::from_header_map(response.headers()) {
            Some(status) if status.code() == Code::Unimplemented => Err(route::unknown()),
            Some(status) => Err(status),
            None => Ok(response),
        };
    };
    origin::check_origin(&request)?;
    let calls = Calls::new(host, request, next)?;
    match route {
        Route::List(page) => answers::list(calls, page).await,
        Route::Get(id) => answers::get(calls, id).await,
        Route::Events { id, wants_details } => answers::events(calls, id, wants_details).await,
        Route::Cancel(id) => answers::cancel(calls, id).await,
        Route::Delete(id) => answers::delete(calls, id).await,
    }
}

fn refuse(status: Status) -> Response {
    let code = match (reason(&status), status.code()) {
        (Some(ErrorReason::TooLarge), _) => StatusCode::PAYLOAD_TOO_LARGE,
        (_, Code::InvalidArgument) => StatusCode::BAD_REQUEST,
        (_, Code::Unauthenticated) => StatusCode::UNAUTHORIZED,
        (_, Code::PermissionDenied) => StatusCode::FORBIDDEN,
        (_, Code::NotFound) => StatusCode::NOT_FOUND,
        (_, Code::ResourceExhausted) => StatusCode::TOO_MANY_REQUESTS,
        _ if is_worth_retrying(&status) => StatusCode::SERVICE_UNAVAILABLE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    };
    let mut response = answers::with_type("application/json", Body::from(answers::error(&status)));
    *response.status_mut() = code;
    if code == StatusCode::UNAUTHORIZED {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    if is_worth_retrying(&status) {
        response.headers_mut().insert(header::RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response.extensions_mut().insert(status);
    response
}

//! Keeps other sites out. Without keys, any page that a user opens could otherwise call a server on that user's
//! machine: directly, or under a name of its own that it points at loopback.

use std::net::IpAddr;

use axum::extract::Request;
use equipoise_proto::v1::ErrorReason;
use equipoise_proto::wire::refusal;
use http::uri::Authority;
use http::{Uri, header};
use tonic::Status;

use crate::host::Host;

/// The host and port that the caller asked for.
fn target(request: &Request) -> Option<Authority> {
    match request.headers().get(header::HOST) {
        Some(host) => Authority::try_from(host.as_bytes()).ok(),
        None => request.uri().authority().cloned(),
    }
}

fn is_loopback(name: &str) -> bool {
    let address = name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

fn is_listed(host: &Host, name: &str) -> bool {
    host.settings.page_hosts.iter().any(|listed| listed.eq_ignore_ascii_case(name))
}

pub(super) fn check_host(host: &Host, request: &Request) -> Result<(), Status> {
    let takes_any = !host.keys.is_empty() && host.settings.page_hosts.is_empty();
    if takes_any || target(request).is_some_and(|to| is_loopback(to.host()) || is_listed(host, to.host())) {
        return Ok(());
    }
    let why =
        "the page is not served under this Host; use localhost, or add the name to the server's page_hosts";
    Err(refusal(ErrorReason::NotAllowed, why))
}

/// The scheme is not compared, as a proxy may end TLS.
fn is_same(origin: &Uri, target: &Authority) -> bool {
    let usual = if origin.scheme_str() == Some("https") { 443 } else { 80 };
    origin.scheme().is_some()
        && origin.host().is_some_and(|name| name.eq_ignore_ascii_case(target.host()))
        && origin.port_u16().unwrap_or(usual) == target.port_u16().unwrap_or(usual)
}

pub(super) fn check_origin(request: &Request) -> Result<(), Status> {
    let is_own = |origin: &http::HeaderValue| {
        Uri::try_from(origin.as_bytes())
            .ok()
            .zip(target(request))
            .is_some_and(|(from, to)| is_same(&from, &to))
    };
    let site = request.headers().get("sec-fetch-site");
    if request.headers().get(header::ORIGIN).is_none_or(is_own)
        && site.is_none_or(|site| site == "same-origin" || site == "none")
    {
        return Ok(());
    }
    let why =
        "the request comes from another origin; use the server's own page, and have a proxy pass Host on";
    Err(refusal(ErrorReason::NotAllowed, why))
}

/// Over TLS a browser speaks HTTP/2, and any site can have it post a gRPC message. It then names that site.
pub(super) fn check_grpc(host: &Host, request: &Request) -> Result<(), Status> {
    let Some(origin) = request.headers().get(header::ORIGIN).filter(|_| host.keys.is_empty()) else {
        return Ok(());
    };
    if Uri::try_from(origin.as_bytes())
        .is_ok_and(|from| from.host().is_some_and(|name| is_listed(host, name)))
    {
        return Ok(());
    }
    let why = "a server without keys takes no gRPC call from a web page; set keys, or add the page's host to page_hosts";
    Err(refusal(ErrorReason::NotAllowed, why))
}

//! The routes under `/api`, and their parameters.

use equipoise_proto::v1::ListSessionsRequest;
use equipoise_proto::wire::invalid;
use equipoise_solver::Error;
use http::{Method, Uri};
use tonic::Status;

use crate::id::is_id;

pub(super) const MOST_LISTED: u32 = 1000;

#[derive(Debug, PartialEq)]
pub(super) enum Route {
    /// With a `page_size` of 0, every session.
    List(ListSessionsRequest),
    Get(String),
    Events {
        id: String,
        wants_details: bool,
    },
    Cancel(String),
    Delete(String),
}

pub(super) fn unknown() -> Status {
    Status::not_found(
        "there is no such route; expected GET of /, /api/v1/sessions, /api/v1/sessions/ID or \
         /api/v1/sessions/ID/events, POST to /api/v1/sessions/ID/cancel, DELETE of /api/v1/sessions/ID, \
         or gRPC over HTTP/2",
    )
}

/// No refusal repeats the query, which may hold a credential in the wrong place.
fn bad(field: &str, why: &str) -> Status {
    invalid(Error::new(field, why))
}

impl Route {
    /// None for what may be a file of the page.
    pub fn of(method: &Method, uri: &Uri) -> Result<Option<Self>, Status> {
        let (path, is_read) = (uri.path(), matches!(*method, Method::GET | Method::HEAD));
        if is_read && (path == "/" || path.starts_with("/page/")) {
            return Ok(None);
        }
        let steps: Vec<&str> = path.strip_prefix("/api/v1/").ok_or_else(unknown)?.splitn(4, '/').collect();
        let mut route = match (method, &steps[..]) {
            (_, ["sessions"]) if is_read => Self::List(ListSessionsRequest::default()),
            (_, &["sessions", id]) if is_read => Self::Get(id.into()),
            (_, &["sessions", id, "events"]) if is_read => {
                Self::Events { id: id.into(), wants_details: false }
            }
            (&Method::POST, &["sessions", id, "cancel"]) => Self::Cancel(id.into()),
            (&Method::DELETE, &["sessions", id]) => Self::Delete(id.into()),
            _ => return Err(unknown()),
        };
        for pair in uri.query().unwrap_or_default().split('&').filter(|pair| !pair.is_empty()) {
            route.set(pair.split_once('=').unwrap_or((pair, "")))?;
        }
        Ok(Some(route))
    }

    fn set(&mut self, (name, value): (&str, &str)) -> Result<(), Status> {
        match (self, name) {
            (Self::List(page), "limit") => {
                let size = value.parse().ok().filter(|size| (1..=MOST_LISTED).contains(size));
                page.page_size = size.ok_or_else(|| bad(name, "expected a whole number from 1 to 1000"))?;
            }
            (Self::List(page), "before") if is_id(value) => page.page_token = value.into(),
            (Self::List(_), "before") => return Err(bad(name, "expected the id of a session")),
            (Self::Events { wants_details, .. }, "details") => {
                *wants_details = value.parse().map_err(|_| bad(name, "expected true or false"))?;
            }
            _ => {
                let why = "expected only limit and before on the list, or details on the events; \
                           a credential goes in the header `authorization: Bearer KEY`";
                return Err(bad("the query", why));
            }
        }
        Ok(())
    }
}

//! The page's files, which are part of the binary. Their source is in `server/page`.

use axum::Router;
use axum::routing::get;
use http::header::CONTENT_TYPE;

/// Each file of a folder, as its name and its content.
macro_rules! files {
    ($folder:literal: $($name:literal),*) => {
        &[$(($name, include_str!(concat!("../page/", $folder, "/", $name)))),*]
    };
}

const OWN: &[(&str, &str)] = files!("src":
    "agents.js", "api.js", "chart.js", "csv.js", "dom.js", "ending.js", "format.js", "icon.svg", "index.html",
    "join.js", "list.js", "main.js", "place.js", "progress.js", "result.js", "session.js", "signin.js",
    "style.css", "table.js", "values.js"
);
const VENDORED: &[(&str, &str)] = files!("vendor": "uPlot.iife.min.js", "uPlot.min.css", "uPlot.LICENSE");

fn content_type(name: &str) -> &'static str {
    match name.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/plain; charset=utf-8",
    }
}

pub(crate) fn add_to(routes: Router) -> Router {
    OWN.iter().chain(VENDORED).fold(routes, |routes, &(name, content)| {
        let path = if name == "index.html" { "/".into() } else { format!("/page/{name}") };
        routes.route(&path, get(async move || ([(CONTENT_TYPE, content_type(name))], content)))
    })
}

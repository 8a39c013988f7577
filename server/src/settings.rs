//! The server's settings: defaults, then a file, then the environment, then flags.

use std::path::{Path, PathBuf};
use std::time::Duration;

use config::{Config, Environment, File, FileFormat, Value, ValueKind};

use crate::Error;
use crate::units::{bytes, duration};

type Parsed<T> = Result<T, String>;

/// Declares each setting once: its help, its name and type, its default as a user writes it, its reader.
macro_rules! settings {
    ($(#[doc = $help:literal] $name:ident: $type:ty = $default:literal, $read:expr;)*) => {
        /// How a [`Server`](crate::Server) runs. It has no `Debug`, as it holds keys.
        #[derive(Clone)]
        #[non_exhaustive]
        pub struct Settings {
            $(#[doc = $help] pub $name: $type,)*
        }

        impl Default for Settings {
            fn default() -> Self {
                Self { $($name: $read($default).expect("a default is valid"),)* }
            }
        }

        impl Settings {
            /// The name, help and default of every setting.
            #[doc(hidden)]
            pub const TABLE: &[(&str, &str, &str)] = &[$((stringify!($name), $help, $default),)*];

            /// Sets one setting from its text, as a file or a flag would.
            pub fn set(&mut self, name: &str, text: &str) -> Result<(), Error> {
                match name {
                    $(stringify!($name) => self.$name = $read(text).map_err(|why| Error::new(name, why))?,)*
                    _ => return Err(unknown(name)),
                }
                Ok(())
            }
        }
    };
}

settings! {
    /// The HOST:PORT for gRPC and the page. Port 0 takes a free one.
    listen: String = "127.0.0.1:7420", text;
    /// Where sessions are kept: sqlite://FILE, a postgres:// URL that replicas share, or memory.
    store: String = "sqlite://equipoise.db", text;
    /// Delete a session this long after it has finished. By default it is kept until it is deleted.
    retention: Option<Duration> = "", optional(duration);
    /// The HOST:PORT for /metrics, /healthz and /readyz, over plain HTTP. By default there is none.
    metrics_listen: Option<String> = "", optional(text);
    /// API keys as TENANT=KEY, separated by commas or lines. Each tenant sees only its own sessions.
    keys: String = "", text;
    /// A file of API keys in the same form.
    keys_file: Option<PathBuf> = "", optional(path);
    /// Listen beyond loopback without API keys, so that anyone who can connect can read any session.
    allow_anonymous: bool = "false", switch;
    /// Turn off the page and its routes under /api.
    no_page: bool = "false", switch;
    /// The host names, beside loopback, at which browsers may reach the page. By default a server with keys takes any.
    page_hosts: Vec<String> = "", hosts;
    /// The server's certificate chain, as PEM. It turns TLS on.
    tls_certificate: Option<PathBuf> = "", optional(path);
    /// The certificate's private key, as PEM.
    tls_key: Option<PathBuf> = "", optional(path);
    /// Require of every client a certificate from this authority, as PEM.
    tls_client_ca: Option<PathBuf> = "", optional(path);
    /// The HOST or HOST:PORT at which other replicas reach this one. By default it is `listen`.
    advertise: Option<String> = "", optional(text);
    /// With TLS, the authority of the other replicas' certificates. By default the system's are trusted.
    peer_ca: Option<PathBuf> = "", optional(path);
    /// With TLS, the name in the other replicas' certificates. By default it is the host that they advertise.
    peer_name: Option<String> = "", optional(text);
    /// A replica that has not reached the database for this long loses its sessions to the others.
    lease: Duration = "5s", duration;
    /// The largest request to create a session.
    max_message_bytes: u64 = "64MiB", bytes;
    /// The most variables in a session.
    max_variables: u64 = "10000000", count;
    /// The most agents in a session.
    max_agents: u64 = "2000", count;
    /// The most shared constraints in a session, each of any number of rows.
    max_constraints: u64 = "10000", count;
    /// The most unfinished sessions on this server.
    max_sessions: u64 = "2000", count;
    /// The memory that unfinished sessions may need together, by the server's estimate.
    max_memory: u64 = "8GiB", bytes;
    /// The most calls and streams that are open at once.
    max_streams: u64 = "10000", count;
    /// The most unfinished sessions of one tenant. By default it is max_sessions.
    max_tenant_sessions: Option<u64> = "", optional(count);
    /// The memory that one tenant's unfinished sessions may need. By default it is max_memory.
    max_tenant_memory: Option<u64> = "", optional(bytes);
    /// The most calls and streams of one tenant and its agents. By default it is max_streams.
    max_tenant_streams: Option<u64> = "", optional(count);
    /// The most calls a second from one tenant, or without a key from one address.
    max_request_rate: u64 = "2000", count;
    /// How often a stream is sent a heartbeat. Keep it well below a proxy's idle timeout.
    heartbeat: Duration = "5s", duration;
    /// An agent that holds a task and sends nothing for this long is cut off.
    silence_timeout: Duration = "5m", duration;
    /// A session fails if an agent has not answered a task in this time, whatever heartbeats it sends.
    task_timeout: Duration = "24h", duration;
    /// A session fails if its agents have not all joined in this time.
    join_timeout: Duration = "24h", duration;
    /// A session fails if an agent that it has lost stays away for this long.
    rejoin_timeout: Duration = "1h", duration;
    /// The time that the server may take to save its sessions and stop.
    grace: Duration = "20s", duration;
    /// What to log: a level such as warn, info or debug, or a filter of tracing-subscriber.
    log: String = "info", text;
    /// The form of the log: text or json.
    log_format: String = "text", log_format;
}

impl Settings {
    /// The defaults, overridden by a TOML `file`, by the variables `EQUIPOISE_NAME`, and then by `flags`.
    pub fn load(file: Option<&Path>, flags: &[(&str, &str)]) -> Result<Self, Error> {
        let variable = |setting: &(&str, &str, &str)| {
            let name = format!("EQUIPOISE_{}", setting.0.to_uppercase());
            std::env::var(&name).ok().map(|value| (name, value))
        };
        // Other variables have this prefix too: those of the other commands, and those that Kubernetes sets.
        let variables = Self::TABLE.iter().filter_map(variable).collect();
        let mut layers = Config::builder();
        if let Some(file) = file {
            layers = layers.add_source(File::from_str(&read_text("config", file)?, FileFormat::Toml));
        }
        layers = layers.add_source(Environment::with_prefix("EQUIPOISE").source(Some(variables)));
        for &(name, value) in flags {
            layers = layers.set_override(name, value).map_err(|_| unknown(name))?;
        }
        let values = layers.build().and_then(Config::try_deserialize::<config::Map<String, Value>>);
        let mut settings = Self::default();
        for (name, value) in values.map_err(|error| Error::new("config", without_excerpt(&error)))? {
            let text =
                as_text(value).ok_or_else(|| match Self::TABLE.iter().any(|known| known.0 == name) {
                    true => Error::new(&name, "expected a text, a number or a list, got a table"),
                    false => unknown(&name),
                })?;
            settings.set(&name, &text)?;
        }
        Ok(settings)
    }

    /// Whether the store is one that replicas share.
    pub(crate) fn has_replicas(&self) -> bool {
        self.store.starts_with("postgres://") || self.store.starts_with("postgresql://")
    }

    /// For a server that serves only its own process: a free port, no store, no limits and no deadlines.
    pub fn embedded() -> Self {
        let year = Duration::from_secs(365 * 86_400);
        Self {
            listen: "127.0.0.1:0".into(),
            store: "memory".into(),
            max_constraints: u64::MAX,
            max_streams: u64::MAX,
            max_request_rate: u64::MAX,
            max_message_bytes: u64::MAX,
            max_variables: u64::MAX,
            max_agents: u64::MAX,
            max_sessions: u64::MAX,
            max_memory: u64::MAX,
            silence_timeout: year,
            task_timeout: year,
            join_timeout: year,
            rejoin_timeout: year,
            grace: Duration::from_millis(200),
            ..Self::default()
        }
    }
}

/// Reads the text file that `setting` names, in UTF-8 or, with a byte-order mark, UTF-16.
pub(crate) fn read_text(setting: &str, path: &Path) -> Result<String, Error> {
    let content =
        std::fs::read(path).map_err(|error| Error::new(setting, format!("can't read {path:?}: {error}")))?;
    Ok(encoding_rs::UTF_8.decode(&content).0.into_owned())
}

/// A syntax error without the line that it quotes, which could hold a key.
fn without_excerpt(error: &config::ConfigError) -> String {
    let text = error.to_string();
    text.lines().filter(|line| !line.contains(" |") && !line.is_empty()).collect::<Vec<_>>().join(": ")
}

fn as_text(value: Value) -> Option<String> {
    match value.kind {
        ValueKind::Array(items) => {
            Some(items.into_iter().map(as_text).collect::<Option<Vec<_>>>()?.join(","))
        }
        _ => value.into_string().ok(),
    }
}

fn unknown(name: &str) -> Error {
    let names = Settings::TABLE.iter().map(|setting| setting.0);
    let nearest = names.min_by_key(|known| strsim::levenshtein(known, name)).unwrap_or_default();
    Error::new(format!("{name:?}"), format!("there is no such setting; the nearest is {nearest:?}"))
}

fn text(text: &str) -> Parsed<String> {
    Ok(text.trim().into())
}

fn path(text: &str) -> Parsed<PathBuf> {
    Ok(text.into())
}

fn optional<T>(read: fn(&str) -> Parsed<T>) -> impl Fn(&str) -> Parsed<Option<T>> {
    move |text| (!text.is_empty()).then(|| read(text)).transpose()
}

fn hosts(text: &str) -> Parsed<Vec<String>> {
    let host = |entry: &str| match entry.parse::<http::uri::Authority>() {
        Ok(parsed) if parsed.host() == entry && !entry.contains('*') => Ok(entry.to_lowercase()),
        _ => Err(format!(
            "expected host names such as plans.example.com, without scheme, port or *, got {entry:?}"
        )),
    };
    text.split([',', ' ', '\n']).map(str::trim).filter(|entry| !entry.is_empty()).map(host).collect()
}

fn switch(text: &str) -> Parsed<bool> {
    match text.to_lowercase().as_str() {
        "true" | "1" | "yes" => Ok(true),
        "false" | "0" | "no" | "" => Ok(false),
        _ => Err(format!("expected true or false, got {text:?}")),
    }
}

fn count(text: &str) -> Parsed<u64> {
    let count = text.trim().replace('_', "").parse().ok().filter(|&count| count > 0);
    count.ok_or_else(|| format!("expected a whole number above 0, got {text:?}"))
}

fn log_format(text: &str) -> Parsed<String> {
    matches!(text, "text" | "json").then(|| text.into()).ok_or(format!("expected text or json, got {text:?}"))
}

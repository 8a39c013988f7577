//! Reads the keys and certificates again, when asked or when their files change.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout};

use crate::Settings;
use crate::credentials::{Hash, hash};
use crate::host::Host;
use crate::tls::Tls;

/// Contents are compared, as times and notifications miss the links that Kubernetes swaps.
const LOOK_EVERY: Duration = Duration::from_secs(1);
const WARN_EVERY: Duration = Duration::from_secs(3600);

/// The hashes of the files that the settings name.
pub(crate) fn contents(settings: &Settings) -> Vec<Option<Hash>> {
    let Settings { keys_file, tls_certificate, tls_key, tls_client_ca, peer_ca, .. } = settings;
    let files = [keys_file, tls_certificate, tls_key, tls_client_ca, peer_ca].into_iter().flatten();
    // A pipe can be read only once, and that is for the start.
    files.map(|path| Some(hash(&path.is_file().then(|| std::fs::read(path))?.ok()?))).collect()
}

fn reload(host: &Host, tls: Option<&Tls>) {
    let keys = host.settings.keys_file.as_ref().map(|_| ("keys", host.keys.reload(&host.settings)));
    for (what, result) in keys.into_iter().chain(tls.map(|tls| ("certificates", tls.reload(&host.settings))))
    {
        match result {
            Ok(()) => tracing::info!("reloaded the {what}"),
            Err(error) => {
                host.counters.reload_failures.inc();
                tracing::error!(%error, "can't reload the {what}, so the old ones stay in use");
            }
        }
    }
}

/// Runs until it is dropped. `loaded` is the `contents` from before the files were first read.
pub(crate) async fn run(
    host: Arc<Host>,
    tls: Option<Arc<Tls>>,
    mut loaded: Vec<Option<Hash>>,
    asked: Arc<Notify>,
) {
    let (mut seen, mut next_warning) = (loaded.clone(), Instant::now());
    while !loaded.is_empty() {
        if let Some(tls) = tls.as_ref().filter(|_| Instant::now() >= next_warning) {
            tls.warn_of_expiry();
            next_warning = Instant::now() + WARN_EVERY;
        }
        let is_asked = timeout(LOOK_EVERY, asked.notified()).await.is_ok();
        let settings = host.settings.clone();
        let Ok(now) = spawn_blocking(move || contents(&settings)).await else { return };
        // A change counts once it has held still, so that half a file, or a certificate without its key, is not taken.
        if is_asked || (now != loaded && now == seen) {
            let (host, tls) = (host.clone(), tls.clone());
            let _ = spawn_blocking(move || reload(&host, tls.as_deref())).await;
            (loaded, next_warning) = (now.clone(), Instant::now());
        }
        seen = now;
    }
}

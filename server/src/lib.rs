//! The Equipoise server: it hosts sessions, runs their rounds and keeps their results.
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), equipoise_server::Error> {
//! let server = equipoise_server::Server::embedded().await?;
//! assert!(server.url().starts_with("http://127.0.0.1:"));
//! server.shutdown().await;
//! # Ok(()) }
//! ```

mod budget;
mod connection;
mod counters;
mod credentials;
mod error;
mod host;
mod id;
mod layer;
mod listen;
mod monitor;
mod page;
mod peers;
mod reload;
mod server;
mod service;
mod session;
mod settings;
mod spec;
mod store;
mod ticket;
mod tls;
#[doc(hidden)]
pub mod units;
mod upkeep;

#[doc(hidden)]
pub use connection::serve_routes;
pub use error::Error;
pub use server::Server;
pub use settings::Settings;

/// Spawns a task. Tokio's code for a task is large, and is compiled again for each type of future.
fn spawn<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> tokio::task::JoinHandle<T> {
    tokio::spawn(futures_util::FutureExt::boxed(task))
}

/// Locks a mutex whose data stays whole even if a holder panics.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}

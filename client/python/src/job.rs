//! A call that runs in the background, while the Python thread that waits for it answers the tasks.
//!
//! Callbacks thus run where their caller expects: Ctrl-C interrupts them, they keep their thread's state,
//! and a whole local solve takes the GIL once.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use equipoise_client::{Agent, Block, Error, Fault, Session};
use equipoise_proto::wire;
use equipoise_solver::{Reply, Task};
use pyo3::exceptions::{PyConnectionError, PyException, PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use tokio::runtime::Runtime;

use crate::declare::invalid;
use crate::player::Raised;
use crate::report::{self, Ending};

/// The longest that a signal waits to be noticed.
const SIGNAL_PERIOD: Duration = Duration::from_millis(20);

pyo3::import_exception!(equipoise._results, Refused);

pub(crate) enum Failure {
    Client(Box<Error>),
    Server(equipoise_server::Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Client(Box::new(error))
    }
}

/// A task for the agent at this position, with the way back.
pub(crate) struct Ask {
    pub agent: usize,
    pub block: Arc<Block>,
    pub task: Task,
    pub stop: Arc<AtomicBool>,
    pub reply: SyncSender<Result<Reply, Fault>>,
}

enum Event {
    Ask(Ask),
    Changed,
    Ended(Result<Ending, Failure>),
}

/// The way from the background to the waiting thread.
#[derive(Clone)]
pub(crate) struct Inbox {
    events: Sender<Event>,
    /// Only the latest state is kept, so a slow reader skips some.
    latest: Arc<Mutex<Option<Session>>>,
}

impl Inbox {
    pub fn ask(&self, ask: Ask) {
        let _ = self.events.send(Event::Ask(ask));
    }

    pub fn show(&self, session: &Session) {
        if lock(&self.latest).replace(session.clone()).is_none() {
            let _ = self.events.send(Event::Changed);
        }
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct Running {
    runtime: Runtime,
    events: Receiver<Event>,
    latest: Arc<Mutex<Option<Session>>>,
    agents: Vec<Agent>,
    /// The first exception of a callback, which is raised once the others have been told.
    raised: Option<Box<Raised>>,
}

/// A call under way.
#[pyclass(module = "equipoise._native")]
pub(crate) struct Job(Mutex<Option<Running>>);

impl Job {
    pub fn start<F>(agents: Vec<Agent>, call: impl FnOnce(Inbox) -> F) -> PyResult<Self>
    where
        F: Future<Output = Result<Ending, Failure>> + Send + 'static,
    {
        // Python answers one task at a time, so a few threads keep up with it.
        let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4));
        let runtime =
            tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build()?;
        let ((sender, events), latest) = (mpsc::channel(), Arc::<Mutex<_>>::default());
        let call = call(Inbox { events: sender.clone(), latest: latest.clone() });
        runtime.spawn(async move { drop(sender.send(Event::Ended(call.await))) });
        Ok(Self(Mutex::new(Some(Running { runtime, events, latest, agents, raised: None }))))
    }

    fn running(&mut self) -> &mut Option<Running> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Job {
    /// Answers tasks until the session changes or the call ends: `(False, session)` or `(True, value)`.
    fn advance<'py>(&mut self, py: Python<'py>) -> PyResult<(bool, Bound<'py, PyAny>)> {
        let job = self.running().as_mut().ok_or_else(|| PyRuntimeError::new_err("the call is closed"))?;
        loop {
            py.check_signals()?;
            let events = &mut job.events;
            match py.detach(move || events.recv_timeout(SIGNAL_PERIOD)) {
                Ok(Event::Ask(ask)) => job.answer(py, ask)?,
                Ok(Event::Changed) => {
                    let latest = lock(&job.latest).take();
                    if let Some(session) = latest {
                        return Ok((false, report::session(py, session)?));
                    }
                }
                Ok(Event::Ended(ending)) => {
                    return match (job.raised.take(), ending) {
                        (Some(raised), _) => Err(raised.error),
                        (None, Ok(ending)) => Ok((true, report::ending(py, ending)?)),
                        (None, Err(failure)) => Err(failure.into()),
                    };
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the call ended without an answer"));
                }
            }
        }
    }

    /// Stops the call at once. An agent leaves its seat, and can join again.
    fn close(&mut self) {
        if let Some(job) = self.running().take() {
            job.runtime.shutdown_background();
        }
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.close();
    }
}

impl Running {
    fn answer(&mut self, py: Python<'_>, Ask { agent, block, task, stop, reply }: Ask) -> PyResult<()> {
        let answered = match &self.raised {
            Some(raised) => Err(raised.summary.as_str().into()),
            None if stop.load(Ordering::Relaxed) => Err("the agent was stopped".into()),
            None => self.agents[agent].answer_until(&block, &task, &stop),
        };
        let answered = match answered.map_err(|fault| fault.downcast::<Raised>()) {
            Ok(answer) => Ok(answer),
            Err(Err(fault)) => Err(fault),
            // An interrupt is no failure of the agent, so the server is told nothing.
            Err(Ok(raised)) if !raised.error.is_instance_of::<PyException>(py) => return Err(raised.error),
            Err(Ok(raised)) => Err(self.raised.insert(raised).summary.as_str().into()),
        };
        let _ = reply.send(answered);
        Ok(())
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        let error = match failure {
            Failure::Server(error) => return PyOSError::new_err(error.to_string()),
            Failure::Client(error) => *error,
        };
        match &error {
            Error::Refused(status) => {
                let reason = wire::reason(status).unwrap_or_default().as_str_name();
                Refused::new_err((error.to_string(), reason.trim_start_matches("ERROR_REASON_")))
            }
            Error::Unreachable { .. } => PyConnectionError::new_err(error.to_string()),
            _ => invalid(error),
        }
    }
}

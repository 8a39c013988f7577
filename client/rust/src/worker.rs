//! The thread on which an agent answers its tasks. It outlives any one stream, so a solve that is under
//! way when the connection breaks is not lost.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use equipoise_proto::v1::{self, Encoding, JoinRequest, join_request};
use equipoise_proto::wire::{MOST_ERROR_CHARACTERS, plain_text};
use equipoise_solver::{Reply, Task};
use tokio::sync::mpsc;

use crate::{Block, Fault};

/// The way to the server.
pub(crate) type Outlet = mpsc::UnboundedSender<JoinRequest>;

/// Answers a task for a block, and gives up once the flag is set.
pub(crate) type Answerer = Box<dyn FnMut(&Block, Task, &Arc<AtomicBool>) -> Result<Reply, Fault> + Send>;

/// As deep as the main thread's usual stack, which users' code may count on.
const STACK_BYTES: usize = 8 << 20;

#[derive(Default)]
struct Mailbox {
    outlet: Option<Outlet>,
    /// The id of the last task that came, and the task until the thread takes it.
    latest: Option<u64>,
    waiting: Option<v1::Task>,
    /// The reply to the last task, in case the server asks again.
    reply: Option<v1::Reply>,
    fault: Option<Fault>,
    is_closed: bool,
}

#[derive(Default)]
struct Shared {
    mailbox: Mutex<Mailbox>,
    work: Condvar,
    /// Set when the task in hand is no longer wanted.
    stop: Arc<AtomicBool>,
}

impl Shared {
    fn mailbox(&self) -> MutexGuard<'_, Mailbox> {
        self.mailbox.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Mailbox {
    fn send_reply(&self) {
        if let (Some(outlet), Some(reply)) = (&self.outlet, &self.reply) {
            let _ = outlet.send(join_request::Kind::Reply(reply.clone()).into());
        }
    }
}

/// Dropping it stops the agent before its next gradient, and does not wait for the thread.
pub(crate) struct Worker(Arc<Shared>);

impl Worker {
    pub fn start(agent: Answerer, block: Block) -> std::io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let theirs = shared.clone();
        let thread = std::thread::Builder::new().name("equipoise-agent".into()).stack_size(STACK_BYTES);
        thread.spawn(move || work(&theirs, agent, &block))?;
        Ok(Self(shared))
    }

    /// Sends replies to this stream from now on.
    pub fn connect(&self, outlet: Outlet) {
        self.0.mailbox().outlet = Some(outlet);
    }

    pub fn give(&self, task: v1::Task) {
        let mut mailbox = self.0.mailbox();
        if mailbox.latest.replace(task.id) == Some(task.id) {
            return mailbox.send_reply();
        }
        (mailbox.waiting, mailbox.reply) = (Some(task), None);
        self.0.stop.store(true, Ordering::Relaxed);
        drop(mailbox);
        self.0.work.notify_one();
    }

    pub fn take_fault(&self) -> Option<Fault> {
        self.0.mailbox().fault.take()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let mut mailbox = self.0.mailbox();
        (mailbox.is_closed, mailbox.outlet) = (true, None);
        self.0.stop.store(true, Ordering::Relaxed);
        self.0.work.notify_one();
    }
}

fn work(shared: &Shared, mut agent: Answerer, block: &Block) {
    let mut error = String::new();
    loop {
        let idle = shared
            .work
            .wait_while(shared.mailbox(), |mailbox| mailbox.waiting.is_none() && !mailbox.is_closed);
        let mut mailbox = idle.unwrap_or_else(PoisonError::into_inner);
        let Some(task) = mailbox.waiting.take().filter(|_| !mailbox.is_closed) else { return };
        shared.stop.store(false, Ordering::Relaxed);
        drop(mailbox);

        // An agent that has failed is not called again, even if a restarted server asks.
        let task_id = task.id;
        let answered = error.is_empty().then(|| answer(&mut agent, block, task, &shared.stop));
        if shared.stop.load(Ordering::Relaxed) {
            continue;
        }
        let (reply, fault) = match answered {
            Some(Ok(reply)) => (reply, None),
            failed => {
                let fault = failed.and_then(Result::err);
                error = fault.as_ref().map_or(error, first_line);
                (v1::Reply { task_id, error: error.clone(), ..Default::default() }, fault)
            }
        };
        let mut mailbox = shared.mailbox();
        mailbox.fault = mailbox.fault.take().or(fault);
        if mailbox.latest == Some(task_id) {
            mailbox.reply = Some(reply);
            mailbox.send_reply();
        }
    }
}

fn answer(
    agent: &mut Answerer,
    block: &Block,
    task: v1::Task,
    stop: &Arc<AtomicBool>,
) -> Result<v1::Reply, Fault> {
    let (id, task) = (task.id, Task::try_from(task)?);
    let reply = catch_unwind(AssertUnwindSafe(|| agent(block, task, stop))).map_err(|panic| {
        let text =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref().copied());
        format!("it panicked: {}", text.unwrap_or("no message"))
    })??;
    Ok(v1::Reply::new(id, reply, Encoding::Bytes))
}

/// What the other parties are told of a fault. It is never empty, as that would mean no error.
fn first_line(fault: &Fault) -> String {
    let text = fault.to_string();
    plain_text(
        text.lines().find(|line| !line.trim().is_empty()).unwrap_or("no message"),
        MOST_ERROR_CHARACTERS,
    )
}

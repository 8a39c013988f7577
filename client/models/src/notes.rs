//! What the readers took for granted, on its way to the user.
//!
//! A [`Model`](crate::Model) listens while it reads, and every reader tells whoever listens on its thread. So no
//! model has to pass notes along, and none can forget to.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone, Default)]
pub(crate) struct Notes(Arc<Mutex<Vec<String>>>);

thread_local! {
    static LISTENER: RefCell<Option<Notes>> = const { RefCell::new(None) };
}

/// Restores the earlier listener when it is dropped.
pub(crate) struct Listening(Option<Notes>);

impl Drop for Listening {
    fn drop(&mut self) {
        LISTENER.set(self.0.take());
    }
}

impl Notes {
    pub(crate) fn listen(&self) -> Listening {
        Listening(LISTENER.replace(Some(self.clone())))
    }

    pub(crate) fn all(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Adds a note, unless it is there already: a file may be read more than once.
pub(crate) fn tell(note: String) {
    if let Some(listener) = LISTENER.with_borrow(Clone::clone) {
        let mut notes = listener.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
}

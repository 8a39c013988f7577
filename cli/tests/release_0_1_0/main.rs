//! A program written against the documented Rust API of release 0.1.0. It names every public item.
//!
//! Never edit it: if it stops compiling, so do the programs of users. Each release gets its own target.

#![allow(deprecated, clippy::all)]

/// Compiles if each type has all the traits.
macro_rules! implements {
    ($($type:ty),+ => $($bounds:tt)+) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$type>();)+
    }};
}

/// Compiles if the fields can be written, and have exactly these types.
macro_rules! fields {
    ($type:ty { $($field:ident: $kind:ty),+ $(,)? }) => {
        let _ = |value: &mut $type| {
            $(let _: *mut $kind = &raw mut value.$field;)+
        };
    };
}

mod client;
mod models;
mod proto;
mod server;
mod solver;

/// What a value keeps by being plain data.
trait Plain: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe + 'static {}

impl<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe + 'static> Plain for T {}

/// A future that can be spawned.
fn sendable<F: Future + Send>(future: F) -> F {
    future
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4), "{found:?} is not {expected:?}");
}

//! Ready-made Equipoise agents, and the readers of their files.
//!
//! A [`Model`] is a problem file. It gives the public [`Problem`](equipoise_solver::Problem) to whoever
//! creates the session, and to each party its own [`Agent`](equipoise_solver::Agent), opening only the
//! files that each of them needs.

mod affine;
mod array;
mod blocks;
mod demo;
mod error;
mod file;
mod game;
mod kind;
mod labels;
mod limits;
mod model;
mod norm;
mod notes;
mod plan;
mod polymatrix;
mod read;
mod regression;
mod teams;
mod traffic;
mod tree;

pub use error::Error;
pub use model::Model;
#[doc(hidden)]
pub use plan::{Offer, Party, Sharing};

//! The methods against independent answers, over seeded families.

mod auto;
mod baselines;
mod checkpoints;
mod constraints;
mod endings;
mod magnitudes;
mod private;
mod support;
mod theorems;
mod truth;

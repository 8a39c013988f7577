//! Faults, replicas, proxies and the chart. `.ci/operations` installs what these need, and runs them.

pub mod chaos;
mod chart;
pub mod daemons;
mod faults;
mod outages;
mod pooler;
pub mod replicas;

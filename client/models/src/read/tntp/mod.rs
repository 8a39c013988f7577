//! The TNTP formats for road networks and trips. Nodes have any numbers in files, and count from 0 here.

mod fields;
mod nodes;
mod roads;
mod sections;
mod trips;

pub(crate) use nodes::Nodes;
pub(crate) use roads::{Link, Roads, parse_roads};
pub(crate) use trips::{Origin, parse_trips};

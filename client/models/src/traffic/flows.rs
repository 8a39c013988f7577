//! What the total link flows say: how near they are to an equilibrium, and the flows as a file.

use std::fmt::Write;
use std::path::Path;

use equipoise_solver::vector::dot;

use super::network::{Network, Tree};
use crate::error::{Error, Result};
use crate::read::{self, tntp::Origin};

/// The share of all travel time that shortest routes would save, if the flows carry these trips.
pub(super) fn relative_gap(network: &Network, flows: &[f64], origins: &[Origin]) -> Option<f64> {
    let (costs, mut tree) = (network.costs(flows), Tree::default());
    let (mut surplus, mut least, mut all_trips) = (vec![0.0; network.nodes.count()], 0.0, 0.0);
    for origin in origins {
        network.grow(&mut tree, origin.node, &costs);
        for &(destination, trips) in &origin.trips {
            least += trips * network.distance(&tree, destination);
            surplus[origin.node] += trips;
            surplus[destination] -= trips;
            all_trips += trips;
        }
    }
    for (link, flow) in network.links.iter().zip(flows) {
        surplus[link.from] -= flow;
        surplus[link.to] += flow;
    }
    let spent = dot(flows, &costs);
    let is_carried =
        spent >= least * (1.0 - 1e-9) && surplus.iter().all(|left| left.abs() <= 1e-9 * all_trips);
    is_carried.then(|| if spent > 0.0 { (1.0 - least / spent).max(0.0) } else { 0.0 })
}

pub(super) fn write(network: &Network, flows: &[f64], path: &Path) -> Result<()> {
    let (mut text, gap) = match read::extension(path).as_str() {
        "csv" => ("from,to,flow,cost\n".to_owned(), ','),
        "tntp" => ("From\tTo\tVolume\tCost\n".to_owned(), '\t'),
        _ => return Err(Error::new("expected a name that ends in .csv or .tntp for the flows").in_file(path)),
    };
    for (link, &flow) in network.links.iter().zip(flows) {
        let [from, to] = [link.from, link.to].map(|node| network.nodes.number(node));
        // Writing to a string can't fail.
        let _ = writeln!(text, "{from}{gap}{to}{gap}{flow:?}{gap}{:?}", link.cost(flow));
    }
    std::fs::write(path, text)
        .map_err(|error| Error::new(format!("can't write the file: {error}")).in_file(path))
}

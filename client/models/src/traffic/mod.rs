//! The model `traffic`: fleets that share a road network and keep their trips to themselves.
//!
//! A block is a fleet's flow on each link, and its gradient the link costs at the total flow. The
//! equilibrium is Wardrop's: every trip takes a shortest route.

mod block;
mod fleet;
mod flows;
mod network;
mod routes;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use equipoise_solver::vector::dot;
use equipoise_solver::{Agent, Block, Outcome};
use serde_json::json;

use crate::blocks::total;
use crate::error::{Error, Result};
use crate::file::{self, Fields, Shared};
use crate::kind::{Kind, Report};
use crate::limits;
use crate::read;
use crate::read::tntp::{self, Origin};
use fleet::{Costs, Fleet};
use network::Network;

pub(crate) struct Traffic {
    root: Fields,
    names: Vec<String>,
    /// Empty if the file only counts its fleets.
    tables: Vec<Fields>,
    network: Shared<Arc<Network>>,
    trips: Shared<Vec<Origin>>,
}

impl Traffic {
    pub(crate) fn new(root: &Fields) -> Result<Self> {
        let (mut names, tables) = file::agents(root, &["network", "trips", "fleets"], &["trips"])?;
        root.path("network")?.ok_or_else(|| root.missing("network"))?;
        let fleets = root.count("fleets", limits::AGENTS)?;
        if tables.is_empty() {
            root.path("trips")?.ok_or_else(|| root.missing("trips"))?;
            names = (1..=fleets.unwrap_or(1)).map(|number| format!("fleet{number}")).collect();
        } else if fleets.is_some_and(|fleets| fleets != tables.len()) {
            return Err(
                root.unexpected("fleets", &format!("{}, the number of [[agent]] tables", tables.len()))
            );
        } else if root.has("trips") && tables.iter().all(|table| table.has("trips")) {
            return Err(root.error(
                "trips",
                "every agent brings its own trips, so nobody would drive these; remove the key",
            ));
        }
        for table in &tables {
            if table.path("trips")?.is_none() && !root.has("trips") {
                return Err(table
                    .missing("trips")
                    .with_hint("give this fleet's trips here, or everyone's at the top"));
            }
        }
        Ok(Self { root: root.clone(), names, tables, network: Shared::default(), trips: Shared::default() })
    }

    fn network(&self) -> Result<&Arc<Network>> {
        self.network.get(|| {
            let path = self.root.path("network")?.unwrap_or_default();
            let roads = read::parse_file(&path, tntp::parse_roads);
            Ok(Arc::new(Network::new(roads.map_err(|error| self.root.locate("network", error))?)))
        })
    }

    fn read_trips(&self, owner: &Fields) -> Result<Vec<Origin>> {
        let network = self.network()?;
        let trips = read::parse_file(&owner.path("trips")?.unwrap_or_default(), |text| {
            let origins = tntp::parse_trips(text, &network.nodes)?;
            match network.unreachable(&origins) {
                None => Ok(origins),
                Some((from, to)) => {
                    let [from, to] = [from, to].map(|node| network.nodes.number(node));
                    let message = format!("there are trips from node {from} to node {to}, but no route");
                    Err(Error::new(message).with_hint("check the links' directions and <FIRST THRU NODE>"))
                }
            }
        });
        trips.map_err(|error| owner.locate("trips", error))
    }

    /// A fleet's own trips, or its share of the common ones, whose origins are dealt out in turn.
    fn trips(&self, agent: usize) -> Result<Vec<Origin>> {
        let own = |fleet: usize| self.tables.get(fleet).filter(|table| table.has("trips"));
        if let Some(table) = own(agent) {
            return self.read_trips(table);
        }
        let sharing = |fleets: usize| (0..fleets).filter(|&fleet| own(fleet).is_none()).count();
        let origins = self.trips.get(|| self.read_trips(&self.root))?;
        Ok(origins.iter().skip(sharing(agent)).step_by(sharing(self.names.len())).cloned().collect())
    }
}

impl Kind for Traffic {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        let public = block::public(self.network()?)?;
        if public.size.saturating_mul(self.names.len()) > limits::VARIABLES {
            let (fleets, links, most) = (self.names.len(), public.size, limits::VARIABLES);
            return Err(self.root.error(
                "fleets",
                format!("{fleets} fleets on {links} links are more than {most} variables"),
            ));
        }
        let block = |(agent, name)| {
            let mut block = public.clone();
            block.name.clone_from(name);
            file::block::declare(self.tables.get(agent), block, &self.names)
        };
        self.names.iter().enumerate().map(block).collect()
    }

    fn constants(&self, agent: usize, blocks: &[Block]) -> Result<BTreeMap<String, f64>> {
        let links = &self.network()?.links;
        if links.iter().any(|link| link.power != 1.0 && link.cost_and_slope(link.capacity).1 > 0.0) {
            return Err(Error::new("link costs with a power other than 1 have no bound on their slope"));
        }
        let mut slopes: Vec<f64> = links.iter().map(|link| link.cost_and_slope(0.0).1).collect();
        blocks[agent].metric.apply(-1.0, &mut slopes);
        let steepest = slopes.into_iter().fold(0.0, f64::max);
        Ok(self.names.iter().map(|name| (name.clone(), steepest)).collect())
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        let network = self.network()?;
        Ok(Agent::new(Costs(network.clone())).with_solver(Fleet::new(network.clone(), &self.trips(agent)?)))
    }

    fn report(&self, solutions: &[&[f64]], _: &Outcome) -> Result<Report> {
        let (network, flows) = (self.network()?, total(solutions));
        let origins =
            (0..self.names.len()).map(|agent| self.trips(agent)).collect::<Result<Vec<_>>>()?.concat();
        let objective: f64 = network.links.iter().zip(&flows).map(|(link, &flow)| link.integral(flow)).sum();
        Ok(Report::from_iter([
            ("objective".into(), json!(objective)),
            ("relative_gap".into(), json!(flows::relative_gap(network, &flows, &origins))),
            ("travel_time".into(), json!(dot(&flows, &network.costs(&flows)))),
        ]))
    }

    fn write_flows(&self, solutions: &[&[f64]], path: &Path) -> Result<()> {
        flows::write(self.network()?, &total(solutions), path)
    }
}

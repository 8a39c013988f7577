//! A fleet's local solver: path-based assignment by gradient projection, with column generation.
//!
//! The subproblem is an assignment in which a link costs `t(x + others) + weight * P (x - centre)`. Any
//! costs `d` give a subgradient `-d` of the fleet's private set, with the slack by which the flows cost
//! more under `d` than the shortest paths do. Here `d` is those link costs, raised only where a cycle of
//! negative cost remains.

use std::sync::Arc;

use equipoise_solver::{Block, Fault, LocalSolver, Oracle, Others, Proposal, Subproblem};
use ndarray::{ArrayView1, ArrayViewMut1};

use super::network::Network;
use super::routes::{Move, Moves, Routes};
use crate::blocks::{check_size, seen, slices};
use crate::error::Error;
use crate::read::tntp::Origin;

/// The most searches for shortest paths in one task, and the most in a row that bring no progress.
const MOST_SEARCHES: usize = 200;
const PATIENCE: usize = 5;
/// The most passes over the known routes between two searches.
const MOST_SWEEPS: usize = 30;
/// Slack grows with the first power of a route's excess cost, so `sqrt(2 * weight * slack)` overstates the
/// error by far. It is also small enough if, spread over this share of the flows' length, it is within the
/// allowance. The certificate spreads it over their whole length.
const SLACK_REACH: f64 = 0.1;
/// Powers are slow, so a link's cost follows its slope until the flow has changed by this share.
const LINEAR_SHARE: f64 = 0.02;
/// A link's weight is at most this many times its slope, and at least this share of the declared one.
const LIGHT: (f64, f64) = (10.0, 1e-3);
/// The share of the allowed error that a fleet aims at. Flows on empty roads hardly show in that error.
const ACCURACY: f64 = 0.1;

/// The link costs at the total flow.
pub(super) struct Costs(pub(super) Arc<Network>);

impl Oracle for Costs {
    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        others: &Others,
        out: ArrayViewMut1<'_, f64>,
    ) -> Result<(), Fault> {
        let (own, out) = slices(own, out, self.0.links.len())?;
        let others = seen(others, None, own.len())?;
        (0..own.len()).for_each(|at| out[at] = self.0.links[at].cost(own[at] + others[at]));
        Ok(())
    }
}

pub(super) struct Fleet {
    network: Arc<Network>,
    routes: Routes,
    moves: Moves,
}

/// The links of one subproblem, with their costs kept up to date as flow moves.
struct Loading<'a> {
    network: &'a Network,
    others: &'a [f64],
    centre: &'a [f64],
    weights: Vec<f64>,
    flows: Vec<f64>,
    costs: Vec<f64>,
    slopes: Vec<f64>,
    /// The range of flows in which a link's cost is taken to follow its slope.
    linear: Vec<(f64, f64)>,
    evaluations: usize,
}

impl Loading<'_> {
    fn refresh(&mut self, link: usize) {
        let (cost, slope) = self.network.links[link].cost_and_slope(self.flows[link] + self.others[link]);
        self.costs[link] = cost + self.weights[link] * (self.flows[link] - self.centre[link]);
        self.slopes[link] = slope + self.weights[link];
        let reach = LINEAR_SHARE * (self.flows[link] + self.others[link]);
        self.linear[link] = (self.flows[link] - reach, self.flows[link] + reach);
        self.evaluations += 1;
    }

    fn refresh_all(&mut self) {
        (0..self.flows.len()).for_each(|link| self.refresh(link));
    }

    /// Changes the flow on these links, and returns their new cost in all.
    fn add(&mut self, links: &[u32], change: f64) -> f64 {
        let mut sum = 0.0;
        for link in links.iter().map(|&link| link as usize) {
            self.flows[link] += change;
            self.costs[link] += change * self.slopes[link];
            if !(self.linear[link].0..=self.linear[link].1).contains(&self.flows[link]) {
                self.refresh(link);
            }
            sum += self.costs[link];
        }
        sum
    }

    /// The size of the terms in each link's cost, which sets its rounding error.
    fn sizes(&self) -> Vec<f64> {
        let size = |at: usize| {
            self.costs[at].abs() + self.weights[at] * self.centre[at].abs() + self.slopes[at] * self.flows[at]
        };
        (0..self.flows.len()).map(size).collect()
    }

    /// Moves flow on to a route or off it, until its cost is near that of its rival. Returns what the
    /// flow on the dearer of the two cost in excess before.
    fn balance(&mut self, routes: &mut Routes, step: &Move, (own, other): (&[u32], &[u32])) -> f64 {
        let sum =
            |values: &[f64], links: &[u32]| links.iter().map(|&link| values[link as usize]).sum::<f64>();
        let excess = sum(&self.costs, own) - sum(&self.costs, other);
        let (to_lose, to_gain) = routes.room(step);
        let slope = sum(&self.slopes, own) + sum(&self.slopes, other);
        let mut amount = (-excess / slope).max(-to_lose).min(to_gain);
        if excess == 0.0 || amount == 0.0 {
            return 0.0;
        }
        let mut moved = 0.0;
        // Newton's step can overshoot on a steep link, and is then halved.
        for _ in 0..60 {
            let (ours, theirs) = (self.add(own, amount - moved), self.add(other, moved - amount));
            moved = amount;
            if (ours - theirs) / excess > -0.7 || (ours - theirs).abs() <= 1e-12 * (ours.abs() + theirs.abs())
            {
                break;
            }
            amount /= 2.0;
        }
        routes.shift(step, moved);
        excess.abs()
            * if excess > 0.0 {
                to_lose
            } else if to_gain.is_finite() {
                to_gain
            } else {
                moved
            }
    }
}

impl Fleet {
    pub(super) fn new(network: Arc<Network>, trips: &[Origin]) -> Self {
        Self { network, routes: Routes::new(trips), moves: Moves::default() }
    }
}

impl LocalSolver for Fleet {
    fn propose(&mut self, block: &Block, subproblem: &Subproblem) -> Result<Proposal, Fault> {
        let Self { network, routes, moves } = self;
        let (links, weight, start) = (network.links.len(), subproblem.step.weight, &subproblem.frozen.own);
        check_size(block.size, links)?;
        let others = seen(&subproblem.frozen.others, None, links)?;
        let metric = lightened(network, block, start, others);
        let costs_at = |flows: &[f64]| -> Vec<f64> {
            (0..links).map(|at| network.links[at].cost(flows[at] + others[at])).collect()
        };
        if !routes.is_loaded() {
            let costs = finite(costs_at(start))?;
            routes.search(network, &costs, &costs);
        }
        let [flows, costs, slopes] = std::array::from_fn(|_| vec![0.0; links]);
        let weights = metric.iter().map(|p| weight * p).collect();
        let mut loading = Loading {
            network,
            others,
            centre: &subproblem.centre,
            weights,
            flows,
            costs,
            slopes,
            linear: vec![(0.0, 0.0); links],
            evaluations: 0,
        };

        let mut best: Option<(f64, Proposal)> = None;
        let mut idle = 0;
        for _ in 0..MOST_SEARCHES {
            routes.settle(&mut loading.flows);
            loading.refresh_all();
            let levelled = finite(fill_cycles(&mut loading, routes))?;
            let raised: Vec<f64> = levelled.iter().map(|cost| cost.max(0.0)).collect();
            let slack = routes.search(network, &raised, &loading.sizes());

            let residual =
                (0..links).map(|at| (raised[at] - levelled[at]).powi(2) / metric[at]).sum::<f64>().sqrt();
            let distance = |from: &[f64]| {
                (0..links).map(|at| (loading.flows[at] - from[at]).powi(2) * metric[at]).sum::<f64>().sqrt()
            };
            // Near the centre the residual is small, and the slack must not be all that is left of it.
            let moved = distance(start).min(distance(&subproblem.centre));
            // A step from the centre itself may be used as a cut, which needs the stricter measure.
            let reach =
                if *start == subproblem.centre { 0.0 } else { SLACK_REACH * distance(&vec![0.0; links]) };
            let error = residual + (2.0 * weight * slack).sqrt().min(slack / reach);
            let allowance = ACCURACY * subproblem.allowance(moved);
            let least = best.as_ref().map_or(f64::INFINITY, |best| best.0);
            idle = if error < 0.98 * least { 0 } else { idle + 1 };
            if error < least || error <= allowance {
                let subgradient =
                    (0..links).map(|at| (levelled[at] - raised[at]) - loading.costs[at]).collect();
                let point: Vec<f64> = loading.flows.iter().map(|flow| flow.max(0.0)).collect();
                let gradient = costs_at(&point);
                let mut proposal = Proposal::new(point, subgradient, gradient);
                proposal.slack = slack;
                best = Some((error, proposal));
            }
            if error <= allowance || idle >= PATIENCE || (slack == 0.0 && idle > 0) {
                break;
            }

            // Balancing the known routes much further than the next search will upset is wasted.
            let goal = 0.1 * slack.max(allowance * reach.max(allowance / (2.0 * weight)));
            routes.list_moves(links, moves);
            for _ in 0..MOST_SWEEPS {
                if moves
                    .moves
                    .iter()
                    .map(|step| loading.balance(routes, step, moves.links(step)))
                    .sum::<f64>()
                    <= goal
                {
                    break;
                }
            }
        }
        let (_, mut proposal) = best.ok_or_else(overflow)?;
        proposal.calls = loading.evaluations.div_ceil(links) as u64;
        Ok(proposal)
    }
}

/// The block's metric is that of busy links, under which flow would crawl between nearly empty ones. So those get
/// less weight. Any weight gives a true proposal, but `dm`, which takes only linear costs, relies on the declared one.
fn lightened(network: &Network, block: &Block, own: &[f64], others: &[f64]) -> Vec<f64> {
    let mut metric = vec![1.0; own.len()];
    block.metric.apply(1.0, &mut metric);
    if network.links.iter().any(|link| link.b > 0.0 && link.power != 1.0 && link.power != 0.0) {
        for (at, entry) in metric.iter_mut().enumerate() {
            let slope = network.links[at].cost_and_slope(own[at].max(0.0) + others[at].max(0.0)).1;
            *entry = (LIGHT.0 * slope).min(*entry).max(LIGHT.1 * *entry);
        }
    }
    metric
}

/// Sends flow around cycles of negative cost, and returns costs that rank paths as the true ones do,
/// but are negative only where such a cycle is left.
fn fill_cycles(loading: &mut Loading<'_>, routes: &mut Routes) -> Vec<f64> {
    for _ in 0..50 {
        match loading.network.level(&loading.costs, &loading.sizes()) {
            (levelled, None) => return levelled,
            (_, Some(cycle)) => {
                let step = routes.cycle(cycle.clone());
                loading.balance(routes, &step, (&cycle, &[]));
            }
        }
    }
    loading.network.level(&loading.costs, &loading.sizes()).0
}

fn finite(costs: Vec<f64>) -> Result<Vec<f64>, Error> {
    if costs.iter().map(|cost| cost.abs()).sum::<f64>().is_finite() { Ok(costs) } else { Err(overflow()) }
}

fn overflow() -> Error {
    Error::new("a link's cost overflows at these flows; check the network's capacities and powers")
}

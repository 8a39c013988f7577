//! A road network as a graph: link costs and shortest paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::read::tntp::{Link, Nodes, Origin, Roads};

/// Marks a node that no link leads to.
const NO_LINK: u32 = u32::MAX;

impl Link {
    /// The part of the cost that grows with the flow.
    fn delay(&self, flow: f64) -> f64 {
        let scale = self.free_flow_time * self.b;
        if scale == 0.0 || self.power == 0.0 {
            return scale;
        }
        let load = flow.max(0.0) / self.capacity;
        scale * if self.power == 4.0 { (load * load) * (load * load) } else { load.powf(self.power) }
    }

    pub(super) fn cost(&self, flow: f64) -> f64 {
        self.fixed + self.free_flow_time + self.delay(flow)
    }

    /// The cost and its slope. At no flow, where a power below 1 has no slope, that is taken as 0.
    pub(super) fn cost_and_slope(&self, flow: f64) -> (f64, f64) {
        let delay = self.delay(flow);
        let slope = match flow > 0.0 {
            true => self.power * delay / flow,
            false if self.power == 1.0 => self.delay(1.0),
            false => 0.0,
        };
        (self.fixed + self.free_flow_time + delay, slope)
    }

    /// The integral of the cost from 0 to `flow`: this link's term in Beckmann's objective.
    pub(super) fn integral(&self, flow: f64) -> f64 {
        flow * (self.fixed + self.free_flow_time + self.delay(flow) / (self.power + 1.0))
    }
}

/// A zone that carries no through traffic is two vertices: one to leave and one to arrive at.
#[derive(Debug)]
pub(super) struct Network {
    pub(super) links: Vec<Link>,
    pub(super) nodes: Nodes,
    /// The vertex at which traffic arrives in each node. It leaves from the vertex of the node's number.
    arrival: Vec<usize>,
    /// The vertices at which each link starts and ends.
    ends: Vec<(u32, u32)>,
    /// The links out of vertex `v`, with where they end, are `leaving[first[v]..first[v + 1]]`.
    first: Vec<usize>,
    leaving: Vec<(u32, u32)>,
}

/// The shortest paths from one origin.
#[derive(Debug, Default)]
pub(super) struct Tree {
    distance: Vec<f64>,
    via: Vec<u32>,
    /// Distances are not negative, so their bits sort as they do.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl Network {
    pub(super) fn new(Roads { nodes: numbers, first_through, links }: Roads) -> Self {
        let nodes = numbers.count();
        // No route passes through a dead end either, and closing it keeps flow from circling on its
        // links, which often cost nothing.
        let (mut neighbour, mut is_junction) = (vec![None; nodes], vec![false; nodes]);
        for (node, other) in links.iter().flat_map(|link| [(link.from, link.to), (link.to, link.from)]) {
            is_junction[node] |= *neighbour[node].get_or_insert(other) != other;
        }
        let (mut arrival, mut vertices): (Vec<usize>, _) = ((0..nodes).collect(), nodes);
        for node in (0..nodes).filter(|&node| node < first_through || !is_junction[node]) {
            (arrival[node], vertices) = (vertices, vertices + 1);
        }
        let ends: Vec<(u32, u32)> =
            links.iter().map(|link| (link.from as u32, arrival[link.to] as u32)).collect();
        let mut leaving: Vec<(u32, u32)> = (0..).zip(&ends).map(|(link, &(_, head))| (link, head)).collect();
        let tail = |&(link, _): &(u32, u32)| ends[link as usize].0 as usize;
        leaving.sort_by_key(tail);
        let first = (0..=vertices).map(|v| leaving.partition_point(|link| tail(link) < v)).collect();
        Self { links, nodes: numbers, arrival, ends, first, leaving }
    }

    fn vertices(&self) -> usize {
        self.first.len() - 1
    }

    pub(super) fn costs(&self, flows: &[f64]) -> Vec<f64> {
        self.links.iter().zip(flows).map(|(link, &flow)| link.cost(flow)).collect()
    }

    /// Dijkstra's algorithm, for costs that are not negative.
    pub(super) fn grow(&self, tree: &mut Tree, origin: usize, costs: &[f64]) {
        tree.distance.clear();
        tree.distance.resize(self.vertices(), f64::INFINITY);
        tree.via.clear();
        tree.via.resize(self.vertices(), NO_LINK);
        tree.distance[origin] = 0.0;
        tree.queue.push(Reverse((0, origin as u32)));
        while let Some(Reverse((bits, vertex))) = tree.queue.pop() {
            let (reached, vertex) = (f64::from_bits(bits), vertex as usize);
            if reached > tree.distance[vertex] {
                continue;
            }
            for &(link, head) in &self.leaving[self.first[vertex]..self.first[vertex + 1]] {
                let distance = reached + costs[link as usize];
                if distance < tree.distance[head as usize] {
                    (tree.distance[head as usize], tree.via[head as usize]) = (distance, link);
                    tree.queue.push(Reverse((distance.to_bits(), head)));
                }
            }
        }
    }

    pub(super) fn distance(&self, tree: &Tree, destination: usize) -> f64 {
        tree.distance[self.arrival[destination]]
    }

    /// The links of the shortest path to a destination, last first.
    pub(super) fn path<'a>(&'a self, tree: &'a Tree, destination: usize) -> impl Iterator<Item = u32> + 'a {
        let into = |vertex: usize| Some(tree.via[vertex]).filter(|&link| link != NO_LINK);
        std::iter::successors(into(self.arrival[destination]), move |&link| {
            into(self.ends[link as usize].0 as usize)
        })
    }

    /// The first pair of origin and destination that no path joins.
    pub(super) fn unreachable(&self, origins: &[Origin]) -> Option<(usize, usize)> {
        let (mut tree, costs) = (Tree::default(), vec![1.0; self.links.len()]);
        origins.iter().find_map(|origin| {
            self.grow(&mut tree, origin.node, &costs);
            let lost = origin.trips.iter().find(|&&(to, _)| self.distance(&tree, to).is_infinite());
            lost.map(|&(to, _)| (origin.node, to))
        })
    }

    /// Looks for heights of the vertices that make `cost + height(start) - height(end)` at least 0
    /// on every link, by Bellman and Ford's algorithm. Such a shift changes no path's rank. Returns
    /// the shifted costs, and a cycle of negative cost if one stood in the way. `sizes` bounds each cost's terms.
    pub(super) fn level(&self, costs: &[f64], sizes: &[f64]) -> (Vec<f64>, Option<Vec<u32>>) {
        let mut height = vec![0.0; self.vertices()];
        let mut via = vec![NO_LINK; self.vertices()];
        let mut cycle = None;
        for _ in 0..self.vertices() {
            let mut changed = false;
            for (link, (&(tail, head), cost)) in (0..).zip(self.ends.iter().zip(costs)) {
                let lower = height[tail as usize] + cost;
                if lower < height[head as usize] - 16.0 * f64::EPSILON * (sizes[link as usize] - lower) {
                    (height[head as usize], via[head as usize], changed) = (lower, link, true);
                }
            }
            cycle = if changed { self.find_cycle(&via) } else { None };
            if !changed || cycle.is_some() {
                break;
            }
        }
        let shift = |(&(tail, head), cost): (&(u32, u32), &f64)| {
            cost + (height[tail as usize] - height[head as usize])
        };
        (self.ends.iter().zip(costs).map(shift).collect(), cycle)
    }

    /// A cycle among the links that lead into each vertex.
    fn find_cycle(&self, via: &[u32]) -> Option<Vec<u32>> {
        let back = |vertex: usize| self.ends[via[vertex] as usize].0 as usize;
        let mut seen_from = vec![usize::MAX; via.len()];
        for start in 0..via.len() {
            let mut vertex = start;
            while seen_from[vertex] == usize::MAX && via[vertex] != NO_LINK {
                seen_from[vertex] = start;
                vertex = back(vertex);
            }
            if seen_from[vertex] == start {
                let around = std::iter::successors(Some(vertex), |&v| Some(back(v)).filter(|&v| v != vertex));
                return Some(around.map(|v| via[v]).collect());
            }
        }
        None
    }
}

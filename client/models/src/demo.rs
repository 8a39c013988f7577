//! The demo: firms that compete by quantity in several markets (Cournot), each with private costs.
//!
//! A firm's plant runs best at one level of total output, and any other level costs it dearly. That makes
//! each firm's own problem stiff while the firms touch each other only lightly, through prices.

use std::collections::BTreeMap;

use equipoise_solver::{Agent, Block, Domain, Fault, Oracle, Others, Outcome, Sees, Sense};
use ndarray::{ArrayView1, ArrayViewMut1};
use serde_json::json;

use crate::blocks::{seen, slices, total};
use crate::error::Result;
use crate::kind::{Kind, Report};

/// A market's name, its price when nothing is sold, and the fall in price for each unit sold.
const MARKETS: [(&str, f64, f64); 6] = [
    ("north", 90.0, 1.0),
    ("east", 120.0, 1.6),
    ("south", 75.0, 0.7),
    ("west", 100.0, 1.2),
    ("coast", 110.0, 0.9),
    ("islands", 140.0, 2.0),
];

#[derive(Clone, Copy)]
struct Firm {
    name: &'static str,
    /// The cost of making a unit and bringing it to each market.
    unit_costs: [f64; 6],
    best_output: f64,
    /// Output that misses the best by `d` costs `stiffness / 2 * d^2`.
    stiffness: f64,
}

const FIRMS: [Firm; 5] = [
    Firm {
        name: "alder",
        unit_costs: [10.0, 22.0, 34.0, 21.0, 27.0, 45.0],
        best_output: 55.0,
        stiffness: 45.0,
    },
    Firm {
        name: "birch",
        unit_costs: [24.0, 11.0, 23.0, 38.0, 19.0, 33.0],
        best_output: 70.0,
        stiffness: 30.0,
    },
    Firm {
        name: "cedar",
        unit_costs: [41.0, 25.0, 9.0, 22.0, 24.0, 30.0],
        best_output: 45.0,
        stiffness: 60.0,
    },
    Firm {
        name: "larch",
        unit_costs: [20.0, 39.0, 26.0, 12.0, 35.0, 58.0],
        best_output: 35.0,
        stiffness: 50.0,
    },
    Firm {
        name: "rowan",
        unit_costs: [33.0, 21.0, 28.0, 36.0, 13.0, 18.0],
        best_output: 60.0,
        stiffness: 40.0,
    },
];

pub(crate) struct Market {
    names: Vec<String>,
}

impl Market {
    pub(crate) fn new() -> Self {
        Self { names: FIRMS.iter().map(|firm| firm.name.to_owned()).collect() }
    }
}

impl Oracle for Firm {
    fn gradient(
        &mut self,
        own: ArrayView1<'_, f64>,
        others: &Others,
        out: ArrayViewMut1<'_, f64>,
    ) -> std::result::Result<(), Fault> {
        let (own, out) = slices(own, out, MARKETS.len())?;
        let rivals = seen(others, None, MARKETS.len())?;
        let strain = self.stiffness * (own.iter().sum::<f64>() - self.best_output);
        for (at, (_, top, fall)) in MARKETS.iter().enumerate() {
            out[at] = top - fall * (rivals[at] + 2.0 * own[at]) - self.unit_costs[at] - strain;
        }
        Ok(())
    }
}

impl Kind for Market {
    fn names(&self) -> Result<&[String]> {
        Ok(&self.names)
    }

    fn blocks(&self) -> Result<Vec<Block>> {
        let block = |name: &String| {
            let mut block = Block::new(name, MARKETS.len())
                .with_domain(Domain::between(0.0, 50.0))
                .with_sense(Sense::Maximize);
            block.sees = Sees::Sum;
            block
        };
        Ok(self.names.iter().map(block).collect())
    }

    fn constants(&self, agent: usize, _: &[Block]) -> Result<BTreeMap<String, f64>> {
        let steepest = MARKETS.iter().fold(0.0, |most, market| market.2.max(most));
        let own = 2.0 * steepest + FIRMS[agent].stiffness * MARKETS.len() as f64;
        Ok(self
            .names
            .iter()
            .enumerate()
            .map(|(at, name)| (name.clone(), if at == agent { own } else { steepest }))
            .collect())
    }

    fn agent(&self, agent: usize) -> Result<Agent> {
        Ok(Agent::new(FIRMS[agent]))
    }

    fn report(&self, solutions: &[&[f64]], _: &Outcome) -> Result<Report> {
        let prices: Vec<f64> =
            MARKETS.iter().zip(total(solutions)).map(|((_, top, fall), sold)| top - fall * sold).collect();
        let profit = |firm: &Firm, sales: &[f64]| {
            let margin: f64 =
                (0..MARKETS.len()).map(|at| (prices[at] - firm.unit_costs[at]) * sales[at]).sum();
            margin - firm.stiffness / 2.0 * (sales.iter().sum::<f64>() - firm.best_output).powi(2)
        };
        let profits = FIRMS
            .iter()
            .zip(solutions)
            .map(|(firm, sales)| (firm.name.to_owned(), json!(profit(firm, sales))));
        let prices = MARKETS.iter().zip(&prices).map(|(market, price)| (market.0.to_owned(), json!(price)));
        Ok(Report::from_iter([("prices".into(), prices.collect()), ("profits".into(), profits.collect())]))
    }
}

//! Problems, with their blocks and constraints.

use equipoise_solver::{
    Block, Constraint, Domain, Error, Matrix, Metric, Penalty, Problem, Relation, Sees, Sense,
};

use super::{known, plain_text};
use crate::v1::{self, domain};

impl From<&Problem> for v1::Problem {
    fn from(problem: &Problem) -> Self {
        Self {
            blocks: problem.blocks().iter().map(Into::into).collect(),
            constraints: problem.constraints().iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<v1::Problem> for Problem {
    type Error = Error;

    fn try_from(problem: v1::Problem) -> Result<Self, Error> {
        Self::new(
            problem.blocks.into_iter().map(Block::try_from).collect::<Result<_, _>>()?,
            problem.constraints.into_iter().map(Constraint::try_from).collect::<Result<_, _>>()?,
        )
    }
}

impl From<&Block> for v1::Block {
    fn from(block: &Block) -> Self {
        if !block.players.is_empty() {
            return Self {
                name: block.name.clone(),
                size: block.size as u32,
                start: block.start.clone().unwrap_or_default(),
                team: block.team,
                radius: block.radius,
                lipschitz: block.lipschitz.clone().map(|constants| v1::Lipschitz { constants }),
                tolerance: block.tolerance,
                cost: Some(block.cost),
                players: block.players.iter().map(Into::into).collect(),
                ..Self::default()
            };
        }
        let sense = if block.sense == Sense::Maximize { v1::Sense::Maximize } else { v1::Sense::Minimize };
        let sees = match block.sees.clone() {
            Sees::Named(names) => Some(v1::Sees { names, ..Default::default() }),
            Sees::Sum => Some(v1::Sees { sum: true, ..Default::default() }),
            Sees::SumOf { summed, named } => Some(v1::Sees { names: named, sum: false, summed }),
            _ => None,
        };
        Self {
            name: block.name.clone(),
            size: block.size as u32,
            sense: sense.into(),
            domain: Some((&block.domain).into()),
            penalty: Some(v1::Penalty { l1: block.penalty.l1, l2: block.penalty.l2 }),
            metric: Some(v1::Metric {
                diagonal: block.metric.as_diagonal().unwrap_or_default().to_vec(),
                dense: block.metric.as_dense().unwrap_or_default().to_vec(),
            }),
            start: block.start.clone().unwrap_or_default(),
            sees,
            team: block.team,
            radius: block.radius,
            lipschitz: block.lipschitz.clone().map(|constants| v1::Lipschitz { constants }),
            tolerance: block.tolerance,
            cost: Some(block.cost),
            names: block.names.clone(),
            players: Vec::new(),
        }
    }
}

impl TryFrom<v1::Block> for Block {
    type Error = Error;

    /// The block is not validated: [`Problem::new`] and [`Block::validate`] do that.
    fn try_from(message: v1::Block) -> Result<Self, Error> {
        let name = plain_text(&message.name, 128);
        read_block(message).map_err(|error| error.within("agent", &name))
    }
}

fn read_block(message: v1::Block) -> Result<Block, Error> {
    let mut block = Block::new(message.name, message.size as usize);
    if known::<v1::Sense>("sense", message.sense)? == v1::Sense::Maximize {
        block.sense = Sense::Maximize;
    }
    block.domain = message.domain.unwrap_or_default().into();
    block.penalty = message.penalty.map(|penalty| Penalty::new(penalty.l1, penalty.l2)).unwrap_or_default();
    let v1::Metric { diagonal, dense } = message.metric.unwrap_or_default();
    block.metric = match (diagonal.is_empty(), dense.is_empty()) {
        (true, true) => Metric::default(),
        (false, true) => Metric::diagonal(diagonal)?,
        (true, false) => Metric::dense(dense)?,
        (false, false) => return Err(Error::new("metric", "expected `diagonal` or `dense`, got both")),
    };
    block.start = Some(message.start).filter(|start| !start.is_empty());
    block.sees = match message.sees {
        None => Sees::All,
        Some(v1::Sees { names, sum: false, summed }) if summed.is_empty() => Sees::Named(names),
        Some(v1::Sees { names, sum: false, summed }) => Sees::SumOf { summed, named: names },
        Some(v1::Sees { names, summed, .. }) if names.is_empty() && summed.is_empty() => Sees::Sum,
        Some(_) => return Err(Error::new("sees", "expected `names` or `sum`, got both")),
    };
    (block.team, block.radius, block.tolerance) = (message.team, message.radius, message.tolerance);
    block.lipschitz = message.lipschitz.map(|lipschitz| lipschitz.constants);
    block.cost = message.cost.unwrap_or(block.cost);
    block.names = message.names;
    if message.players.is_empty() {
        return Ok(block);
    }
    // The stated size is the one that a server has checked against its limits.
    let size: u64 = message.players.iter().map(|player| u64::from(player.size)).sum();
    if size != block.size as u64 {
        return Err(Error::new("size", format!("expected {size}, as its players have, got {}", block.size)));
    }
    let Block { start, radius, lipschitz, tolerance, .. } = block.clone();
    (block.start, block.radius, block.lipschitz, block.tolerance) = (None, None, None, None);
    (block.team, block.cost) = (false, 1.0);
    if block != Block::new(&block.name, block.size) {
        let why = "a team's sense, domain, penalty, metric, sees and names are its players'; set them there";
        return Err(Error::new("players", why));
    }
    let players = message.players.into_iter().map(Block::try_from).collect::<Result<_, _>>()?;
    let mut team = Block::team(block.name, players)?;
    (team.start, team.radius) = (start.or(team.start), radius.or(team.radius));
    (team.lipschitz, team.tolerance) = (lipschitz, tolerance.or(team.tolerance));
    team.cost = message.cost.unwrap_or(team.cost);
    Ok(team)
}

impl From<&Domain> for v1::Domain {
    fn from(set: &Domain) -> Self {
        let narrow = |counts: Vec<usize>| counts.into_iter().map(|count| count as u32).collect();
        let kind = match set.clone() {
            Domain::Box { lower, upper } => domain::Kind::Box(domain::Box { lower, upper }),
            Domain::Simplex => domain::Kind::Simplex(domain::Simplex {}),
            Domain::Simplices(sizes) => domain::Kind::Simplices(domain::Simplices { sizes: narrow(sizes) }),
            Domain::Ball { centre, radius } => domain::Kind::Ball(domain::Ball { centre, radius }),
            Domain::Budget { lower, upper, total, exact } => {
                domain::Kind::Budget(domain::Budget { lower, upper, total, exact })
            }
            Domain::Tree { parents, sizes } => {
                domain::Kind::Tree(domain::Tree { parents: narrow(parents), sizes: narrow(sizes) })
            }
            Domain::Product(parts) => domain::Kind::Product(domain::Product {
                sizes: parts.iter().map(|part| part.0 as u32).collect(),
                parts: parts.iter().map(|part| (&part.1).into()).collect(),
            }),
            _ => return Self { kind: None },
        };
        Self { kind: Some(kind) }
    }
}

impl From<v1::Domain> for Domain {
    fn from(set: v1::Domain) -> Self {
        let or = |values: Vec<f64>, default: f64| if values.is_empty() { vec![default] } else { values };
        let widen = |counts: Vec<u32>| counts.into_iter().map(|count| count as usize).collect::<Vec<_>>();
        match set.kind {
            None => Self::Free,
            Some(domain::Kind::Box(domain::Box { lower, upper })) => {
                Self::Box { lower: or(lower, f64::NEG_INFINITY), upper: or(upper, f64::INFINITY) }
            }
            Some(domain::Kind::Simplex(_)) => Self::Simplex,
            Some(domain::Kind::Simplices(parts)) => Self::Simplices(widen(parts.sizes)),
            Some(domain::Kind::Budget(domain::Budget { lower, upper, total, exact })) => Self::Budget {
                lower: or(lower, f64::NEG_INFINITY),
                upper: or(upper, f64::INFINITY),
                total,
                exact,
            },
            Some(domain::Kind::Tree(tree)) => {
                Self::Tree { parents: widen(tree.parents), sizes: widen(tree.sizes) }
            }
            // Lists of two lengths leave no part, which the block's validation refuses.
            Some(domain::Kind::Product(domain::Product { parts, sizes })) if parts.len() != sizes.len() => {
                Self::Product(Vec::new())
            }
            Some(domain::Kind::Product(domain::Product { parts, sizes })) => {
                Self::Product(widen(sizes).into_iter().zip(parts.into_iter().map(Into::into)).collect())
            }
            Some(domain::Kind::Ball(ball)) => {
                Self::Ball { centre: or(ball.centre, 0.0), radius: ball.radius }
            }
        }
    }
}

impl From<&Constraint> for v1::Constraint {
    fn from(constraint: &Constraint) -> Self {
        let relation = match constraint.relation {
            Relation::AtMost => v1::Relation::AtMost,
            Relation::AtLeast => v1::Relation::AtLeast,
            Relation::Equal => v1::Relation::Equal,
        };
        Self {
            name: constraint.name.clone(),
            relation: relation.into(),
            bound: constraint.bound.clone(),
            terms: constraint.terms.iter().map(|(agent, matrix)| (agent.clone(), matrix.into())).collect(),
            tolerance: constraint.tolerance,
        }
    }
}

impl TryFrom<v1::Constraint> for Constraint {
    type Error = Error;

    fn try_from(message: v1::Constraint) -> Result<Self, Error> {
        let name = plain_text(&message.name, 128);
        let refuse = |field: &str, why: String| Error::new(field, why).within("constraint", &name);
        let relation = match message.relation() {
            v1::Relation::AtMost => Relation::AtMost,
            v1::Relation::AtLeast => Relation::AtLeast,
            v1::Relation::Equal => Relation::Equal,
            v1::Relation::Unspecified => {
                let why = format!("expected AT_MOST, AT_LEAST or EQUAL, got {}", message.relation);
                return Err(refuse("relation", why));
            }
        };
        let mut constraint = Self::new(message.name, relation, message.bound);
        constraint.tolerance = message.tolerance;
        for (agent, matrix) in message.terms {
            let field = || format!("term of {:?}", plain_text(&agent, 128));
            let matrix = read_matrix(matrix).map_err(|why| refuse(&field(), why))?;
            constraint.terms.insert(agent, matrix);
        }
        Ok(constraint)
    }
}

impl From<&Matrix> for v1::Matrix {
    fn from(matrix: &Matrix) -> Self {
        Self {
            rows: matrix.shape().0 as u32,
            columns: matrix.shape().1 as u32,
            values: matrix.entries().map(|entry| entry.2).collect(),
            row_indices: matrix.entries().map(|entry| entry.0 as u32).collect(),
            column_indices: matrix.entries().map(|entry| entry.1 as u32).collect(),
        }
    }
}

fn read_matrix(matrix: v1::Matrix) -> Result<Matrix, String> {
    let shape @ (rows, columns) = (matrix.rows as usize, matrix.columns as usize);
    let counts = (matrix.values.len(), matrix.row_indices.len(), matrix.column_indices.len());
    let values = matrix.values.into_iter().enumerate();
    match counts {
        (count, in_rows, in_columns) if count == in_rows && count == in_columns => {
            let place = |(at, value): (usize, f64)| {
                (matrix.row_indices[at] as usize, matrix.column_indices[at] as usize, value)
            };
            Ok(Matrix::sparse(shape, values.map(place)))
        }
        (count, 0, 0) if rows.checked_mul(columns) == Some(count) => {
            Ok(Matrix::sparse(shape, values.map(|(at, value)| (at / columns, at % columns, value))))
        }
        (count, in_rows, in_columns) => Err(format!(
            "expected {rows} by {columns} values, or two indices for each value; \
             got {count} values, {in_rows} row indices and {in_columns} column indices"
        )),
    }
}

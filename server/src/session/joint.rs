//! A round's joint vectors, from which each agent is given only what it sees.

use std::ops::Range;

use bytes::Bytes;
use equipoise_proto::v1::{self, Encoding};
use equipoise_proto::wire;
use equipoise_solver::{Problem, Round, Seen, Sees};

/// A joint vector of a round. Its bytes are the solver's own numbers, which every task shares.
pub(super) struct Joint {
    round: Round,
    select: fn(&Round) -> Option<&[f64]>,
    bytes: Bytes,
    /// The sum of the other blocks in each block's place, if any agent sees a sum.
    sums: Option<Vec<f64>>,
}

struct Owner(Round, fn(&Round) -> Option<&[f64]>);

impl AsRef<[u8]> for Owner {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(self.1(&self.0).unwrap_or_default())
    }
}

impl Joint {
    /// The vector that `select` finds in `round`, if there is one.
    pub fn new(round: &Round, select: fn(&Round) -> Option<&[f64]>) -> Option<Self> {
        let numbers = select(round)?;
        let bytes = match cfg!(target_endian = "little") {
            true => Bytes::from_owner(Owner(round.clone(), select)),
            false => wire::vector(numbers.to_vec(), Encoding::Bytes).data,
        };
        Some(Self { round: round.clone(), select, bytes, sums: None })
    }

    /// This vector as a point, of which agents may see sums.
    pub fn with_sums(self, problem: &Problem) -> Self {
        Self { sums: problem.sums_of_others(self.numbers()), ..self }
    }

    pub fn numbers(&self) -> &[f64] {
        (self.select)(&self.round).unwrap_or_default()
    }

    pub fn block(&self, problem: &Problem, agent: usize, encoding: Encoding) -> v1::Vector {
        self.part(problem.span(agent), encoding)
    }

    fn part(&self, span: Range<usize>, encoding: Encoding) -> v1::Vector {
        match encoding {
            Encoding::Bytes => {
                v1::Vector { values: Vec::new(), data: self.bytes.slice(8 * span.start..8 * span.end) }
            }
            _ => wire::vector(self.numbers()[span].to_vec(), encoding),
        }
    }

    /// What `agent` sees of this point, with `own` in place of its own block if that is given.
    pub fn point(
        &self,
        problem: &Problem,
        agent: usize,
        own: Option<&[f64]>,
        encoding: Encoding,
    ) -> v1::Point {
        let own = match own {
            Some(own) => wire::vector(own.to_vec(), encoding),
            None => self.block(problem, agent, encoding),
        };
        let named = |seen: Seen<'_>| {
            let sum =
                || seen.value(problem, self.numbers(), self.sums.as_deref().unwrap_or_default()).into_owned();
            let vector =
                seen.span().map_or_else(|| wire::vector(sum(), encoding), |span| self.part(span, encoding));
            (seen.name.to_owned(), vector)
        };
        let sums = self.sums.as_ref().filter(|_| problem.blocks()[agent].sees == Sees::Sum);
        v1::Point {
            own: Some(own),
            others: problem.sight(agent).into_iter().map(named).collect(),
            sum: sums.map(|sums| wire::vector(sums[problem.span(agent)].to_vec(), encoding)),
        }
    }
}

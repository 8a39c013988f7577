//! The saved state of a driver: a format number, then the state as CBOR.
//!
//! It holds the round that waits, the prices and weights behind it, and the certificate with the points that its
//! tests look back on. Of `auto` it holds nothing else, so tuning that method needs no new format.
//!
//! CBOR names its fields. A field that is added needs `#[serde(default)]`, and one that is dropped is passed over
//! in older checkpoints. Any other change needs a new format number, and a reader for each older one.
//!
//! | format | differs from the next in |
//! |---|---|
//! | 1 | no milestones or learnt metrics; another kind of probe, which is dropped for the round that it held up |
//! | 2 | |

use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::Tally;
use super::probe::Probe;
use crate::certificate::Ledger;
use crate::ending::Ending;
use crate::error::Error;
use crate::method::SavedMethod;
use crate::monitor::{Mark, Watch};
use crate::problem::Problem;
use crate::round::Round;

const FORMAT: u32 = 2;

/// A driver's state between two rounds, without what only speeds `auto` up, such as its mixing history.
#[derive(Clone, Debug)]
pub struct Checkpoint(pub(super) Box<Saved>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Saved {
    /// The problem's variables.
    pub size: usize,
    pub method: SavedMethod,
    pub round: Option<Round>,
    pub ending: Option<Ending>,
    pub ledger: Ledger,
    pub tally: Tally,
    pub milestones: Vec<Mark>,
    /// The least residual when that last halved, and the round.
    pub record: Option<(f64, u64)>,
    pub watch: Watch,
    pub probe: Option<Probe>,
}

#[derive(Deserialize)]
struct Format1 {
    size: usize,
    method: SavedMethod,
    round: Option<Round>,
    ending: Option<Ending>,
    ledger: Ledger,
    rounds: u64,
    round_trips: u64,
    calls: Vec<u64>,
    weights: Vec<f64>,
    history: super::history::History,
    probe: Option<(HeldUp, IgnoredAny)>,
}

#[derive(Deserialize)]
struct HeldUp {
    held: Result<Round, Ending>,
}

impl From<Format1> for Saved {
    fn from(old: Format1) -> Self {
        let Format1 {
            size, method, round, ending, ledger, rounds, round_trips, calls, weights, history, ..
        } = old;
        let (round, ending) = match old.probe.filter(|_| ending.is_none()).map(|(probe, _)| probe.held) {
            None => (round, ending),
            Some(held) => (held.as_ref().ok().cloned(), held.err()),
        };
        let tally = Tally { rounds, round_trips, calls, weights, history };
        Self {
            size,
            method,
            round,
            ending,
            ledger,
            tally,
            milestones: Vec::new(),
            record: None,
            watch: Watch::default(),
            probe: None,
        }
    }
}

impl Checkpoint {
    /// The bytes that [`Checkpoint::from_bytes`] reads, in this release and every later one.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = FORMAT.to_le_bytes().to_vec();
        ciborium::into_writer(&self.0, &mut bytes)
            .expect("the state is plain data, and a vector takes any write");
        bytes
    }

    /// Reads a checkpoint of a session on `problem`.
    pub fn from_bytes(problem: &Problem, bytes: &[u8]) -> Result<Self, Error> {
        let refuse = |message: String| Error::new("checkpoint", message);
        let (format, body) = bytes.split_first_chunk().ok_or_else(|| refuse("it is cut short".into()))?;
        let read = match u32::from_le_bytes(*format) {
            1 => ciborium::from_reader::<Format1, _>(body).map(Saved::from),
            FORMAT => ciborium::from_reader(body),
            format => {
                return Err(refuse(format!(
                    "expected a format up to {FORMAT}, got {format}; use the release that wrote it, or a later one"
                )));
            }
        };
        let mut saved = read.map_err(|error| refuse(format!("it is damaged: {error}")))?;
        let Saved { size, ledger, tally, milestones, probe, method, .. } = &mut saved;
        let agents = problem.blocks().len();
        let fits = *size == problem.size() && tally.calls.len() == agents && ledger.private.len() == agents;
        ledger.start = problem.start().into();
        let marked = milestones.iter_mut().map(|mark| &mut mark.at);
        let mut points =
            ledger.best.iter_mut().chain(marked).chain(probe.iter_mut().map(|probe| &mut probe.base));
        if !(fits
            && method.fits(problem)
            && points.all(|at| at.restore(problem, &ledger.private, &ledger.start)))
        {
            return Err(refuse("it belongs to another problem".into()));
        }
        Ok(Self(Box::new(saved)))
    }
}

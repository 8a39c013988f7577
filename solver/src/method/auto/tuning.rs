//! Every tuning constant of `auto`, with its reason. `equipoise bench --experiment ablation` shows what each part
//! gains.

// Local solves.

/// Their relative accuracy. A record is exact whatever it is, so it can be loose.
pub const ACCURACY: f64 = 0.1;
/// No agent needs to be more exact than this share of its part of the residual that would do.
pub const FLOOR: f64 = 1e-4;
/// The share of its last curvature that an agent is sent. One too low is raised within a few calls.
pub const CURVATURE_KEPT: f64 = 0.8;
/// The least weight, over the curvature of an agent and of a team. Lighter ones cost calls and save no round.
pub const LIGHTEST: [f64; 2] = [1e-7, 1e-3];

// The accelerated step.

/// The optimistic step from a mixed state. The plain iteration needs a full one to converge.
pub const OPTIMISM: f64 = 0.9;
/// What a squared displacement counts in a record's error, beside a squared residual.
pub const DISPLACEMENT: f64 = 1.0;
/// The growth of the error at which a mixed point is rejected, without prices and with them.
pub const REJECTED: [f64; 2] = [4.0, 2.5];
/// The history is stale once an error is this many times the predicted one.
pub const MISPREDICTED: f64 = 2.0;
/// Or this many times the least, with prices, where a plain step never raises it.
pub const RISEN: f64 = 1.001;
/// The share of a stale history that is dropped, and the most records.
pub const STALE: (f64, usize) = (0.3, 60);
/// The records for each variable, and their least and greatest number. A bilinear game needs two for each.
pub const RECORDS: (usize, usize, usize) = (2, 200, 1000);
/// The rounds of a trial of half the history, the share of the fall that it must keep, and the least fall to judge by.
pub const TRIAL: (u64, f64, f64) = (200, 0.9, 0.1);
/// The least history that sums its old records. It sums one for every so many, within these limits.
pub const SUMMED: (usize, usize, usize, usize) = (12, 25, 3, 8);
/// The Tikhonov term of the least-squares problem, over unit columns.
pub const RIDGE: f64 = 1e-7;

// The weights.

/// The factor within which first guesses are taken for equal, as one gradient is a rough guide.
pub const DOUBT: f64 = 6.0;
/// The coupling aimed at, over the weights: what the plain step can bear, and what a history of so many records can.
pub const COUPLING: (f64, f64, f64) = (0.5, 1.5, 20.0);
/// The excess of the coupling over its aim that raises the weights at once.
pub const EXCESS: f64 = 1.1;
/// A coupling below this is rounding.
pub const UNCOUPLED: f64 = 1e-6;
/// A coupling below this share of its aim shows that the weights are far too heavy.
pub const WEAK: f64 = 1e-3;
/// A step below this share of the point is rounding.
pub const RESOLUTION: f64 = 1e-13;
/// An epoch lasts this share of the rounds so far, as between PDLP's restarts, within these limits.
pub const EPOCH: (f64, f64, f64) = (0.36, 5.0, 300.0);
/// Or until the residual has fallen to this share.
pub const EPOCH_FALL: f64 = 0.01;
/// The least and greatest factor on all weights at the end of an epoch.
pub const LEVEL: (f64, f64) = (0.03, 100.0);
/// The way of the blocks that is aimed at, over that of the prices: PDLP's primal weight.
pub const PRIMAL_SHARE: f64 = 1.5;
/// How an agent's weight follows the coupling that it meets, and its way.
pub const BALANCE_POWERS: (f64, f64) = (0.25, -0.3);
/// The most that balancing does to a weight in one epoch, and in all. It feeds on its own results.
pub const MOST_BALANCING: (f64, f64) = (10.0, 100.0);
/// The rounds without a halving, in the weights and in the users' units, after which moves show no balance.
pub const IDLE: (u64, u64) = (30, 100);
/// A coupling below this share of its aim explains no blow-up, and does not lighten an agent at rest.
pub const AT_REST: f64 = 0.1;
/// Weights that would change by less than this factor stay, as a change costs part of the history.
pub const LEAST_CHANGE: f64 = 2.0;
/// The factor by which a variable's weight may be off before equilibration moves it. Less is chance.
pub const MISFIT: f64 = 10.0;
/// The share of a block's rows that must be off for all of them to be moved.
pub const MANY: f64 = 0.1;
/// The factor by which a whole block may be stiffer than the softest.
pub const STIFFER: f64 = 100.0;
/// The least and the most probes in a batch.
pub const BATCH: (i32, i32) = (2, 6);
/// The rounds between probes, as each hides a proposal from the tuner, and between batches that find nothing.
pub const PROBE_WAIT: (u64, u64) = (2, 20);
/// The least and greatest move of its probes, over the usual variable: above rounding, and within a linear stretch.
pub const PROBE: (f64, f64) = (1e-8, 1e-4);
/// The chance, in a probe, that it lightens any variable by mistake.
pub const CHANCE: f64 = 1e-4;
/// The most that equilibration does to a weight at once.
pub const MOST_EQUILIBRATION: f64 = 1e4;
/// Weights that grow by this factor were too light for their steps to be trusted.
pub const TOO_LIGHT: f64 = 30.0;
/// Weights that fall to this share make the optimistic step too long, and to this the history useless.
pub const TOO_HEAVY: (f64, f64) = (0.2, 0.05);

// Game trees.

/// The coupling aimed at. Few sequences meet the strongest one, and mixing bears with those.
pub const TREE_COUPLING: f64 = 2.5;
/// The rounds of the first stretch from which weights are learnt. Each later one is as long as all before it.
pub const STRETCH: u64 = 60;
/// What is added to the change that a sequence meets, over the usual one, and to its share, over that at random. Weights
/// that follow one stretch more closely fit the next badly.
pub const CUSHIONS: (f64, f64) = (0.7, 0.3);
/// The least share that a sequence counts with at random.
pub const LEAST_SHARE: f64 = 0.01;

// Extrapolation.

/// The rounds of a flat stretch before the first one, at least and for each record in the history.
pub const FLAT_ROUNDS: (u64, f64) = (12, 0.1);
/// The rounds in which mixing cleans up after one.
pub const REST: u64 = 5;
/// The multiple of the way so far, or else of the step, by which it goes on.
pub const STRIDE: (f64, f64) = (2.0, 4.0);
/// The cosine between the step and the way, above which the way is the better direction.
pub const ALIGNED: f64 = 0.3;
/// The growth of the error that it may cause. A worse one is tried again, shorter by the second factor,
/// and that limit then grows by the third.
pub const TOLERATED: (f64, f64, f64) = (3.0, 0.3, 1.5);
/// Its greatest length, over the error. Farther on, rounding would hide that there is no solution.
pub const LONGEST: f64 = 2e13;

// Mixing on the support.

/// The most strategies that a player may have in use, over the records that memory allows.
pub const SPAN_SHARE: f64 = 1.5;
/// And the most of their square times all variables, which bounds the time of a linear program.
pub const SPAN_WORK: f64 = 6e9;
/// The greatest rounding error of a direction that is kept.
pub const SPAN_ERROR: f64 = 1e-4;
/// The rounds before the first linear program. A game that ends sooner would only lose rounds to settling again.
pub const SPAN_FIRST: u64 = 30;
/// The rounds without a new direction after which a span counts as whole. Each linear program adds as many to the wait
/// for the next.
pub const SPAN_WAIT: u64 = 8;
/// The rounds without a halving for which a point with a small residual is left to settle.
pub const SETTLING: u64 = 50;
/// The most linear programs in a session, as each costs the history and may lead nowhere.
pub const SPAN_SOLVES: u32 = 10;
/// How far inside a linear program begins, over the usual share, and the share of the gap to which it is solved.
pub const SPAN_MARGIN: f64 = 0.1;
pub const SPAN_FALL: f64 = 1e-6;

// Trouble.

/// A residual this many times the leader's means that the accelerated step is unstable.
pub const BLOW_UP: f64 = 1e4;
/// The factor on the weights after that, and on the coupling aimed at.
pub const AFTER_BLOW_UP: (f64, f64) = (2.0, 0.7);
/// A local solve has gone astray if it leaves this many times the residual that its step explains.
pub const ASTRAY: f64 = 30.0;
/// A residual this many times the best, in the users' units, is as bad as one that is not finite.
pub const WILD: f64 = 1e12;
/// The factor on the weights for each round in a row with a gradient that is not finite.
pub const RETREAT: f64 = 4.0;
/// After such a round, the share of the way to the domain's edge that a frozen point may go.
pub const TO_THE_EDGE: f64 = 0.99;

// Games that are not monotone.

/// The random starts that are tried before such a game is given up: on bounded domains, where a stationary
/// point must exist, and on others, where a wrong sign is the likelier cause.
pub const RANDOM_STARTS: (u32, u32) = (30, 3);
/// The rounds without a halving that a random start gets, and the share of them that each adds for the next.
pub const START_PATIENCE: (f64, f64) = (100.0, 0.1);

// The safeguard.

/// The rounds without a halving before its turn: at least, and as a share of those so far. A turn is half as long.
pub const PATIENCE: (u64, f64) = (400, 0.2);
/// The multiple of that wait that halvings in the weights can buy, while the users' residual does not halve.
pub const GRACE: u64 = 4;
/// The share of ROM's reflecting step that is taken. Below 1, every step gets strictly nearer.
pub const RELAXATION: f64 = 0.95;
/// The factors on lambda after a test that is passed without any coupling, passed, and failed.
pub const LAMBDA: [f64; 3] = [0.5, 0.95, 2.0];
/// The turns after which its prices are balanced against the blocks. The proof needs an end to that.
pub const REBALANCINGS: u32 = 10;

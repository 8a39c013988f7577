//! The constants of `bundle`, each with its reason. None depends on a problem's units.

/// The first subproblems are nearly free, so that they show the sizes of the variables and of the costs.
pub const FIRST_WEIGHT: f64 = 1e-10;
/// The weight that follows, over those costs by the squares of those sizes. Prices are usually more than the mean cost.
pub const FIRST_PRICES: f64 = 4.0;

/// The master's penalty over the weight: at first, and the least and the most.
pub const STIFFNESS: f64 = 3.0;
pub const STIFFNESS_RANGE: (f64, f64) = (2.0, 1e6);
/// The prices are confirmed if the master missed less than this many times its penalty on the disagreement.
pub const CONFIRMED: f64 = 2.0;
/// Below this the agents hardly reacted, so the prices are far too timid.
pub const UNCONTESTED: f64 = 0.1;
/// The factors on the stiffness: after a null step, a serious one, and each uncontested one in a row.
pub const STIFFENING: [f64; 3] = [0.9, 1.5, 3.0];

/// A second master, under this stiffness, looks for a mix on which all agree.
pub const POLISHING_STIFFNESS: f64 = 1e5;
/// It takes as long as the first, so with more than so many variables it runs only once in so many rounds.
pub const POLISHING: (usize, u64) = (200, 5);

/// An agent's proximal weight over the weight. Light subproblems land on vertices, which the master needs as columns.
pub const SOFTNESS: f64 = 0.1;
pub const SOFTNESS_RANGE: (f64, f64) = (1e-5, 3.0);
/// The softness under which even a margin at the level of rounding moves a proposal by its own size.
pub const PROBING_SOFTNESS: f64 = 1e-7;
/// The mix should move by about this share of the way to a proposal: more says that the proposal was too timid.
pub const SHARE_TAKEN: f64 = 0.15;
/// The softness changes by this power of the miss, which counts up to this factor.
pub const SOFTENING: (f64, f64) = (0.3, 3.0);

/// What is left each round of a variable's largest size, and of its largest slope.
pub const FADING: (f64, f64) = (0.8, 0.6);
/// A size below this share of the usual one is the rounding of a zero.
pub const NOISE: f64 = 1e-7;
/// A variable keeps the common weight if its own is within the first factor, and has its own past the second.
pub const OWN_WEIGHT: (f64, f64) = (1e2, 1e4);
/// A variable without a price keeps this share of the weight that its size calls for, so that its copies still meet.
pub const LEAST_OWN_WEIGHT: f64 = 1e-3;
/// Prices and values that vanish still count with this share of the costs and of the squared sizes.
pub const VANISHED: f64 = 1e-4;

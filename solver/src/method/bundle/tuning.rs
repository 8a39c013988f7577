//! The constants of `bundle`, each with its reason. None depends on a problem's units.

/// The first subproblems are nearly free, so that they show the sizes of the variables and of the costs.
pub const FIRST_WEIGHT: f64 = 1e-10;
/// The weight that follows, over those costs by the squares of those sizes. Prices are usually more than the mean cost.
pub const FIRST_PRICES: f64 = 4.0;

/// The master's penalty over the weight: at first, and the least and the most.
pub const STIFFNESS: f64 = 3.0;
pub const STIFFNESS_RANGE: (f64, f64) = (1.0, 1e6);
/// The prices are confirmed if the master missed less than this many times its penalty on the disagreement.
pub const CONFIRMED: f64 = 2.0;
/// Below this the agents hardly reacted, so the prices are far too timid.
pub const UNCONTESTED: f64 = 0.1;
/// The factors on the stiffness after a serious step, and after each uncontested one in a row.
pub const STIFFENING: (f64, f64) = (1.5, 3.0);
/// The factor after a null step. Plans of many parties need it mild, as most of their steps are null.
pub const EASING: f64 = 0.9;
/// Past this stiffness, null steps say that uncontested ones have gone too far, and ease it by this factor.
pub const TOO_STIFF: (f64, f64) = (10.0, 0.75);

/// A second master, under this stiffness, looks for a mix on which all agree.
pub const POLISHING_STIFFNESS: f64 = 1e5;
/// It takes as long as the first, so with more than so many variables it runs only once in so many rounds.
pub const POLISHING: (usize, u64) = (200, 5);

/// An agent's proximal weight over the weight. Light subproblems land on vertices, which the master needs as columns.
pub const SOFTNESS: f64 = 0.1;
pub const SOFTNESS_RANGE: (f64, f64) = (1e-5, 3.0);
/// The softness of a trial. The proximal term is then lost in rounding, so answers near the plan prove the bound.
pub const PROBING_SOFTNESS: f64 = 1e-10;
/// A trial's charges overshoot by so many times what the bound leaves of each slope. A mix of the answers can then cancel
/// exactly, where answers to the bound's own prices only halve what is left.
pub const OVERSHOOT: f64 = 3.0;
/// The mix should move by about the first share of the way to a proposal: more says that the proposal was too timid.
/// A mix of many variables has many columns, so the share is at most the second over the root of their number.
pub const SHARE_TAKEN: (f64, f64) = (0.15, 0.65);
/// The softness changes by this power of the miss, which counts up to this factor.
pub const SOFTENING: (f64, f64) = (0.3, 3.0);

/// What is left each round of a variable's largest size, and of its largest slope.
pub const FADING: (f64, f64) = (0.8, 0.6);
/// A size below this share of the usual one is the rounding of a zero.
pub const NOISE: f64 = 1e-7;
/// A variable keeps the common weight if its own is within the first factor, and has its own past the second.
pub const OWN_WEIGHT: (f64, f64) = (1e2, 1e4);
/// A variable without a price keeps this share of the weight that its size calls for.
pub const LEAST_OWN_WEIGHT: f64 = 1e-6;
/// While its copies differ by that size it keeps this share, or its price would grow too slowly to bring them together.
pub const DISPUTED_WEIGHT: f64 = 1e-2;
/// Moving by its size also costs it so many times the proposals' slack, or the solves' rounding lets it drift.
pub const FIRM: f64 = 1e4;
/// A proposal counts as at most so many times the size that its variable has had in a mix. Beyond that it shows a wrong
/// price, and not the units.
pub const FURTHEST: f64 = 30.0;
/// A heavy weight that falls below this share in one round was wrong.
pub const FALLEN: f64 = 0.2;
/// An own weight raises its price, which raises the weight. So of a change up to this factor, this power is held back.
pub const DAMPING: (f64, f64) = (10.0, 0.7);
/// Prices and values that vanish still count with this share of the costs and of the squared sizes.
pub const VANISHED: f64 = 1e-4;

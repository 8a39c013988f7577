//! Where the next proposals are made from.

#[derive(Clone, Debug)]
pub(super) struct Position {
    pub centre: Vec<f64>,
    pub frozen: Vec<f64>,
    pub prices: Vec<f64>,
}

impl Position {
    pub fn at((point, prices): (&[f64], &[f64])) -> Self {
        Self { centre: point.to_vec(), frozen: point.to_vec(), prices: prices.to_vec() }
    }
}

//! The error of a problem that is set up wrongly. Not converging is a [`Status`](crate::Status).

/// A declaration, an option or a reply that can't be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {message}")]
#[non_exhaustive]
pub struct Error {
    /// What is wrong, such as `agent "a1": domain`.
    pub field: String,
    /// What was expected, what came, and the fix.
    pub message: String,
}

impl Error {
    /// An error in `field`.
    pub fn new(field: impl Into<String>, message: impl Into<String>) -> Self {
        Self { field: field.into(), message: message.into() }
    }

    /// Prefixes the field with its owner, such as `agent "a1"`.
    pub fn within(self, kind: &str, name: &str) -> Self {
        Self { field: format!("{kind} {name:?}: {}", self.field), message: self.message }
    }
}

/// Whatever an agent's own code fails with.
pub type Fault = Box<dyn std::error::Error + Send + Sync>;

pub(crate) fn check_length(field: &str, values: &[f64], size: usize) -> Result<(), Error> {
    if values.len() == size {
        return Ok(());
    }
    Err(Error::new(field, format!("expected {size} numbers, got {}", values.len())))
}

pub(crate) fn check_vector(field: &str, values: &[f64], size: usize) -> Result<(), Error> {
    check_length(field, values, size)?;
    // A sum of squares is finite only if every term is, and it is much faster than a search.
    if crate::vector::dot(values, values).is_finite() {
        return Ok(());
    }
    match values.iter().position(|value| !value.is_finite()) {
        Some(at) => {
            Err(Error::new(field, format!("expected finite numbers, got {} at index {at}", values[at])))
        }
        None => Ok(()),
    }
}

/// Refuses a gradient that is not finite, or whose square is not.
pub(crate) fn check_in_range(gradient: &[f64]) -> Result<(), Error> {
    if crate::vector::dot(gradient, gradient).is_finite() {
        return Ok(());
    }
    check_vector("gradient", gradient, gradient.len())?;
    Err(Error::new("gradient", "expected numbers below 1e154, got larger ones"))
}

pub(crate) fn check_positive(field: &str, value: f64) -> Result<(), Error> {
    if value.is_finite() && value > 0.0 {
        return Ok(());
    }
    Err(Error::new(field, format!("expected a finite number above 0, got {value}")))
}

pub(crate) fn check_nonnegative(field: &str, value: f64) -> Result<(), Error> {
    if value.is_finite() && value >= 0.0 {
        return Ok(());
    }
    Err(Error::new(field, format!("expected a finite number of 0 or more, got {value}")))
}

pub(crate) fn check_name(kind: &str, name: &str) -> Result<(), Error> {
    if name.is_empty() || name.len() > 128 || name.chars().any(char::is_control) {
        let shown: String = name.chars().take(40).collect();
        let message = format!("expected 1 to 128 bytes without control characters, got {shown:?}");
        return Err(Error::new(format!("{kind} name"), message));
    }
    Ok(())
}

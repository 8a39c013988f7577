//! The forms in which a whole game's payoffs can be given.

use std::path::Path;

use crate::array::{Array, describe};
use crate::error::{Error, Result};
use crate::file::Fields;
use crate::labels::distinct;
use crate::limits;
use crate::read::nfg::{self, Nfg};
use crate::read::toml::Value;
use crate::read::{self, Labels};

pub(super) fn from_file(path: &Path) -> Result<Nfg> {
    if read::extension(path) != "nfg" {
        let (array, labels) = read::labelled(path)?;
        return Ok(with_labels(from_array(array).map_err(|error| error.in_file(path))?, labels));
    }
    let game = read::parse_file(path, nfg::parse)?;
    Ok(Nfg { players: distinct(game.players), ..game })
}

/// The key `payoffs` at the top of a problem file.
pub(super) fn from_key(root: &Fields) -> Result<Nfg> {
    match root.get("payoffs") {
        Some(Value::Text(name)) => {
            from_file(&root.resolve(name)).map_err(|error| root.locate("payoffs", error))
        }
        Some(Value::List(items)) if items.first().is_some_and(|item| item.value.as_text().is_some()) => {
            let paths: Vec<_> =
                root.texts("payoffs")?.iter().flatten().map(|name| root.resolve(name)).collect();
            from_files(&paths).map_err(|error| root.locate("payoffs", error))
        }
        _ => root.source("payoffs").ok_or_else(|| root.missing("payoffs"))?.shaped(from_array),
    }
}

/// A matrix is the row player's payoffs in a zero-sum game. With more axes, the first counts the players.
fn from_array(array: Array) -> Result<Nfg> {
    let shape = array.shape();
    let values = array.into_values()?;
    match shape[..] {
        [_, _] => {
            let opposite = values.iter().map(|payoff| -payoff).collect();
            Ok(Nfg {
                players: vec!["row".into(), "column".into()],
                strategies: shape,
                labels: Vec::new(),
                payoffs: vec![values, opposite],
            })
        }
        [players, ref strategies @ ..] if players == strategies.len() => Ok(unnamed(
            strategies.to_vec(),
            values.chunks(values.len() / players).map(<[f64]>::to_vec).collect(),
        )),
        _ => {
            let expected = "a matrix for a zero-sum game, or for each of K players an array with K axes";
            Err(Error::new(format!("expected {expected}; found {}", describe(&shape))))
        }
    }
}

/// One file for each player.
fn from_files(paths: &[std::path::PathBuf]) -> Result<Nfg> {
    let (mut strategies, mut payoffs) = (None, Vec::new());
    let mut first = None;
    for path in paths {
        let (array, labels) = read::labelled(path)?;
        labels
            .check_against(first.get_or_insert_with(|| labels.clone()), &paths[0])
            .map_err(|e| e.in_file(path))?;
        let shape = strategies.get_or_insert_with(|| array.shape());
        if shape.len() != paths.len() {
            let message =
                format!("expected an axis for each of {} players, found {}", paths.len(), describe(shape));
            return Err(Error::new(message).in_file(path));
        }
        limits::entries(&[limits::entries(shape)?, paths.len()])?;
        payoffs.push(with_shape(array, shape).map_err(|error| error.in_file(path))?);
    }
    Ok(with_labels(unnamed(strategies.unwrap_or_default(), payoffs), first.unwrap_or_default()))
}

/// Names the strategies of a game of two players as its sheet does.
fn with_labels(game: Nfg, Labels { rows, columns }: Labels) -> Nfg {
    let fitting =
        |(labels, &count): (Vec<String>, &usize)| if labels.len() == count { labels } else { Vec::new() };
    Nfg { labels: [rows, columns].into_iter().zip(&game.strategies).map(fitting).collect(), ..game }
}

/// One player's payoffs, with an axis for each player in order.
pub(super) fn with_shape(array: Array, shape: &[usize]) -> Result<Vec<f64>> {
    if array.shape() != shape && !(shape.len() == 1 && array.is_vector(Some(shape[0]))) {
        let (expected, found) = (describe(shape), describe(&array.shape()));
        return Err(Error::new(format!(
            "expected {expected}, with an axis for each player in order; found {found}"
        )));
    }
    array.into_values()
}

fn unnamed(strategies: Vec<usize>, payoffs: Vec<Vec<f64>>) -> Nfg {
    Nfg { players: distinct(vec![String::new(); payoffs.len()]), strategies, labels: Vec::new(), payoffs }
}

//! A TNTP table of trips.

use std::collections::BTreeMap;

use super::nodes::Nodes;
use super::sections::{Sections, amount, expect_amount};
use crate::error::{Error, Result, quoted};
use crate::read::text::Text;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Origin {
    pub(crate) node: usize,
    /// Each destination, with its positive number of trips.
    pub(crate) trips: Vec<(usize, f64)>,
}

/// The origins that have trips, in order. Trips inside a zone are dropped.
pub(crate) fn parse_trips(file: &Text, nodes: &Nodes) -> Result<Vec<Origin>> {
    let sections = Sections::split(file)?;
    let mut table: BTreeMap<(usize, usize), (f64, usize)> = BTreeMap::new();
    let (mut current, mut total, mut inside) = (None, 0.0, 0.0);
    for &(line, text) in &sections.body {
        let spaced = text.replace(':', " : ").replace(';', " ");
        let words: Vec<&str> = spaced.split_whitespace().collect();
        let mut words = &words[..];
        while !words.is_empty() {
            words = match (words, current) {
                ([word, node, rest @ ..], _) if word.eq_ignore_ascii_case("origin") => {
                    current = Some(nodes.expect(line, node)?);
                    rest.strip_prefix(&[":"]).unwrap_or(rest)
                }
                ([node, ":", count, rest @ ..], Some(origin)) => {
                    let (node, count) = (nodes.expect(line, node)?, expect_amount(line, "the trips", count)?);
                    if table.insert((origin, node), (count, line)).is_some() {
                        return Err(Error::at(
                            line,
                            format!("the trips from {origin} to {node} are given twice"),
                        ));
                    }
                    total += count;
                    inside += if node == origin { count } else { 0.0 };
                    rest
                }
                _ => {
                    let expected =
                        if current.is_some() { "\"DESTINATION : TRIPS;\"" } else { "\"Origin NODE\"" };
                    return Err(Error::at(
                        line,
                        format!("expected {expected}, found {}", quoted(&words.join(" "))),
                    ));
                }
            };
        }
    }
    if current.is_none() {
        return Err(Error::new("expected TNTP trips, found no line \"Origin NODE\""));
    }
    check_total(file, &sections, total, inside)?;
    if inside > 0.0 {
        file.remark(format!("{inside} trips stay inside their zones, and use no link"));
    }
    let mut origins: Vec<Origin> = Vec::new();
    for ((from, to), (count, line)) in
        table.into_iter().filter(|((from, to), trips)| from != to && trips.0 > 0.0)
    {
        let Some((node, destination)) = nodes.find(from).zip(nodes.find(to)) else {
            let lone = if nodes.find(from).is_none() { from } else { to };
            let message = format!(
                "there are trips from node {from} to node {to}, but no route: node {lone} has no links"
            );
            return Err(Error::at(line, message));
        };
        match origins.last_mut().filter(|origin| origin.node == node) {
            Some(origin) => origin.trips.push((destination, count)),
            None => origins.push(Origin { node, trips: vec![(destination, count)] }),
        }
    }
    Ok(origins)
}

/// Published totals are rounded, so only a plain difference shows that a file was cut short.
fn check_total(file: &Text, sections: &Sections<'_>, total: f64, inside: f64) -> Result<()> {
    let Some(&(line, text)) = sections.tags.get("TOTAL OD FLOW") else { return Ok(()) };
    let Some(promised) = amount(text) else {
        file.remark(format!(
            "<TOTAL OD FLOW> is {}, which is no plain number and is not checked",
            quoted(text)
        ));
        return Ok(());
    };
    if [total, total - inside].iter().all(|total| (total - promised).abs() > 0.5 + 1e-3 * promised) {
        let message = format!("<TOTAL OD FLOW> is {promised}, but the trips add up to {total}");
        return Err(
            Error::at(line, message).with_hint("if no trips are missing, correct or remove this line")
        );
    }
    Ok(())
}

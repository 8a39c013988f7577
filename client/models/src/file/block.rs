//! The keys of an `[[agent]]` table that declare its block. Each model says which of them it allows.

use equipoise_solver::{Block, Domain, Metric, Penalty, Sees, Sense};

use super::Fields;
use crate::error::{Error, Result, quoted, suggestion};
use crate::read::toml::Value;

/// A model's block, with whatever the agent's table declares on top of it.
pub(crate) fn declare(table: Option<&Fields>, mut block: Block, names: &[String]) -> Result<Block> {
    let Some(table) = table else { return Ok(block) };
    let senses = [
        ("minimize", Sense::Minimize),
        ("maximize", Sense::Maximize),
        ("minimise", Sense::Minimize),
        ("maximise", Sense::Maximize),
    ];
    block.sense = table.choice("sense", &senses)?.unwrap_or(block.sense);
    block.domain = domain(table, block.size)?.unwrap_or(block.domain);
    block.penalty = penalty(table)?.unwrap_or(block.penalty);
    block.metric = metric(table, block.size)?.unwrap_or(block.metric);
    block.start =
        table.source("start").map(|start| start.vector(Some(block.size))).transpose()?.or(block.start);
    block.sees = sees(table, names)?.unwrap_or(block.sees);
    block.team = table.flag("team")?.unwrap_or(block.team);
    block.radius = table.amount("radius")?;
    block.tolerance = table.amount("tolerance")?;
    block.cost = table.amount("cost")?.unwrap_or(block.cost);
    if let Some(constants) = table.table("lipschitz")? {
        let constant = |name: &str| {
            check_agent(&constants, name, name, names)?;
            Ok((name.to_owned(), constants.amount(name)?.unwrap_or(0.0)))
        };
        block.lipschitz = Some(constants.keys().map(constant).collect::<Result<_>>()?);
    }
    block.validate().map_err(|error| {
        let key = error.field.rsplit(": ").next().unwrap_or("");
        let key = if key == "agent name" { "name" } else { key };
        match key.split_once('.') {
            Some((outer, inner)) => table.error(outer, format!("{inner}: {}", error.message)),
            None => table.error(key, &error.message),
        }
    })?;
    Ok(block)
}

pub(crate) fn check_agent(table: &Fields, key: &str, name: &str, names: &[String]) -> Result<()> {
    match names.iter().any(|known| known == name) {
        true => Ok(()),
        false => {
            Err(table.error(key, format!("there is no agent {}; {}", quoted(name), suggestion(name, names))))
        }
    }
}

/// The kind that a table names, once its other keys have been checked against those of that kind and `more`.
fn kind(table: &Fields, kinds: &[(&'static str, &[&str])], more: &[&str]) -> Result<&'static str> {
    let choices: Vec<_> = kinds.iter().map(|kind| (kind.0, kind)).collect();
    let &(name, keys) = table.choice("kind", &choices)?.ok_or_else(|| table.missing("kind"))?;
    table.check_keys(&[&["kind"], keys, more].concat()).map(|()| name)
}

pub(crate) fn domain(owner: &Fields, size: usize) -> Result<Option<Domain>> {
    owner.variant("domain")?.map(|table| read_domain(&table, size, false)).transpose()
}

fn read_domain(table: &Fields, size: usize, is_part: bool) -> Result<Domain> {
    let bounds = |key, default| table.source(key).map_or(Ok(vec![default]), |source| source.bounds(size));
    let sizes = || table.counts("sizes")?.ok_or_else(|| table.missing("sizes"));
    let kinds: [(_, &[_]); 8] = [
        ("free", &[]),
        ("box", &["lower", "upper"]),
        ("simplex", &[]),
        ("simplices", &["sizes"]),
        ("ball", &["centre", "center", "radius"]),
        ("budget", &["total", "lower", "upper", "exact"]),
        ("tree", &["parents", "sizes"]),
        ("product", &["parts"]),
    ];
    Ok(match kind(table, &kinds, if is_part { &["size"] } else { &[] })? {
        "budget" => Domain::Budget {
            lower: bounds("lower", 0.0)?,
            upper: bounds("upper", f64::INFINITY)?,
            total: table.number("total")?.ok_or_else(|| table.missing("total"))?,
            exact: table.flag("exact")?.unwrap_or(false),
        },
        "tree" => Domain::Tree {
            parents: table.indices("parents")?.ok_or_else(|| table.missing("parents"))?,
            sizes: sizes()?,
        },
        "product" if is_part => {
            return Err(table.error("kind", "a part is a product; list its parts instead"));
        }
        "product" => {
            let part = |part: &Fields| {
                let own = part.count("size", size)?.ok_or_else(|| part.missing("size"))?;
                Ok((own, read_domain(part, own, true)?))
            };
            Domain::Product(table.tables("parts")?.iter().map(part).collect::<Result<_>>()?)
        }
        "box" => {
            Domain::Box { lower: bounds("lower", f64::NEG_INFINITY)?, upper: bounds("upper", f64::INFINITY)? }
        }
        "simplex" => Domain::Simplex,
        "simplices" => Domain::Simplices(sizes()?),
        "ball" if table.has("centre") && table.has("center") => {
            return Err(table.error("center", "the centre is given twice; remove one"));
        }
        "ball" => Domain::Ball {
            centre: bounds(if table.has("center") { "center" } else { "centre" }, 0.0)?,
            radius: table.amount("radius")?.ok_or_else(|| table.missing("radius"))?,
        },
        _ => Domain::Free,
    })
}

pub(crate) fn penalty(owner: &Fields) -> Result<Option<Penalty>> {
    let Some(table) = owner.variant("penalty")? else { return Ok(None) };
    let weight = |key| table.amount(key)?.ok_or_else(|| table.missing(key));
    let kinds: [(_, &[_]); 3] = [("l1", &["weight"]), ("l2", &["weight"]), ("elastic_net", &["l1", "l2"])];
    Ok(Some(match kind(&table, &kinds, &[])? {
        "l1" => Penalty::new(weight("weight")?, 0.0),
        "l2" => Penalty::new(0.0, weight("weight")?),
        _ => Penalty::new(weight("l1")?, weight("l2")?),
    }))
}

/// A list is the diagonal, and a square matrix the whole metric.
fn metric(table: &Fields, size: usize) -> Result<Option<Metric>> {
    let Some(source) = table.source("metric") else { return Ok(None) };
    let square = || source.shaped(|array| array.into_matrix(Some(size), size)?.into_values());
    // The lines "2,1" and "1,2" would also read as a diagonal with decimal commas.
    if let Some(metric) = (size == 2).then(|| Metric::dense(square().ok()?).ok()).flatten() {
        return Ok(Some(metric));
    }
    let metric = match table.get("metric") {
        Some(Value::Text(word)) if word == "identity" => Ok(Metric::default()),
        Some(Value::Table(_)) => {
            return Err(table.unexpected("metric", "a list for the diagonal, a matrix, or a file"));
        }
        _ => match source.vector(Some(size)) {
            Ok(diagonal) => Metric::diagonal(diagonal),
            Err(error) if source.array().is_ok_and(|array| array.is_vector(None)) => return Err(error),
            Err(_) => Metric::dense(square()?),
        },
    };
    metric.map(Some).map_err(|error| table.locate("metric", Error::new(error.message)))
}

pub(crate) fn sees(table: &Fields, names: &[String]) -> Result<Option<Sees>> {
    match table.get("sees") {
        None => Ok(None),
        Some(Value::Text(word)) if word.trim().eq_ignore_ascii_case("all") => Ok(Some(Sees::All)),
        Some(Value::Text(word)) if word.trim().eq_ignore_ascii_case("sum") => Ok(Some(Sees::Sum)),
        Some(Value::List(_)) => {
            let seen = table.texts("sees")?.unwrap_or_default();
            seen.iter().try_for_each(|name| check_agent(table, "sees", name, names))?;
            Ok(Some(Sees::Named(seen)))
        }
        Some(Value::Table(_)) => {
            let Some(lists) = table.table("sees")? else { return Ok(None) };
            lists.check_keys(&["sum", "also"])?;
            let summed = lists.texts("sum")?.ok_or_else(|| lists.missing("sum"))?;
            let named = lists.texts("also")?.unwrap_or_default();
            summed.iter().chain(&named).try_for_each(|name| check_agent(table, "sees", name, names))?;
            Ok(Some(Sees::SumOf { summed, named }))
        }
        Some(_) => {
            Err(table.unexpected("sees", "\"all\", \"sum\", a list of agents' names, or { sum = [...] }"))
        }
    }
}

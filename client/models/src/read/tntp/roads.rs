//! A TNTP network.

use super::fields::{ALL, Fields, NEEDED, ORDER, check_counts, check_headings};
use super::nodes::Nodes;
use super::sections::{Sections, amount, expect_amount};
use crate::error::{Error, Result, quoted};
use crate::limits;
use crate::read::number;
use crate::read::text::Text;

/// A link whose cost is `fixed + free_flow_time * (1 + b * (flow / capacity)^power)`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Link {
    pub(crate) from: usize,
    pub(crate) to: usize,
    pub(crate) capacity: f64,
    pub(crate) free_flow_time: f64,
    pub(crate) b: f64,
    pub(crate) power: f64,
    /// Toll and length, in units of time.
    pub(crate) fixed: f64,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Roads {
    pub(crate) nodes: Nodes,
    /// Nodes below this one carry no through traffic.
    pub(crate) first_through: usize,
    pub(crate) links: Vec<Link>,
}

/// The places of the fields after the power.
const SPEED: usize = 7;
const TOLL: usize = 8;

pub(crate) fn parse_roads(text: &Text) -> Result<Roads> {
    let mut sections = Sections::split(text)?;
    let whole =
        |text: &str| number::whole(text).filter(|_| !number::is_ambiguous(text) || text.contains('.'));
    let count = |text: &str| whole(text).filter(|&n| n <= limits::NODES);
    let declared =
        sections.tag("NUMBER OF NODES", count, &format!("a whole number of at most {}", limits::NODES))?;
    let first_through = sections.tag("FIRST THRU NODE", whole, "a whole number")?;
    let promised = sections.tag("NUMBER OF LINKS", whole, "a whole number")?;
    let toll_factor = sections.tag("TOLL FACTOR", amount, "a number of at least 0")?;
    let distance_factor = sections.tag("DISTANCE FACTOR", amount, "a number of at least 0")?.unwrap_or(0.0);
    if let Some(&(line, headings)) = sections.body.first()
        && !headings.contains(|c: char| c.is_ascii_digit())
    {
        // Column headings that lack their "~".
        text.remark(format!("line {line} ({}) is skipped as headings", quoted(headings)));
        sections.comments.push(sections.body.remove(0));
    }
    let mut headings =
        sections.comments.iter().rev().filter_map(|&(line, text)| check_headings(line, text).transpose());
    let headed = headings.next().transpose()?;

    let lines =
        sections.body.iter().map(|&(line, text)| Fields::split(line, text)).collect::<Result<Vec<_>>>()?;
    check_counts(&lines, headed.as_ref())?;
    let link = |fields| parse_link(fields, distance_factor, toll_factor.unwrap_or(0.0));
    let mut links = lines.iter().map(link).collect::<Result<Vec<_>>>()?;
    if links.is_empty() {
        return Err(Error::new("expected a TNTP network, found no links"));
    }
    if let Some(promised) = promised.filter(|&n| n != links.len()) {
        return Err(Error::new(format!("<NUMBER OF LINKS> is {promised}, but the file has {}", links.len())));
    }
    let has_toll =
        |fields: &&Fields<'_>| fields.words.get(TOLL).is_some_and(|toll| amount(toll) != Some(0.0));
    if let (None, Some(fields)) = (toll_factor, lines.iter().find(has_toll)) {
        text.remark(format!("tolls, as on line {}, cost nothing without a <TOLL FACTOR>", fields.line));
    }
    match lines.iter().map(|fields| fields.words.len()).max().unwrap_or(0) {
        most if most > ALL => text.remark(format!("the columns after the first {ALL} are skipped")),
        most if most > NEEDED && most < ALL && headed.is_none() => {
            text.remark(format!("the {most} fields of a link are read as {ORDER}, then speed and toll"));
        }
        _ => {}
    }

    let nodes = Nodes::new(links.iter().flat_map(|link| [link.from, link.to]).collect(), declared);
    check_nodes(&nodes, declared, &links, &lines)?;
    if first_through == Some(1) && nodes.number(0) == 0 {
        return Err(Error::new(
            "<FIRST THRU NODE> is 1, which may or may not be meant to close node 0 to through traffic",
        )
        .with_hint("write 0 to open it, or number the nodes from 1"));
    }
    for link in &mut links {
        (link.from, link.to) = (nodes.count_below(link.from), nodes.count_below(link.to));
    }
    Ok(Roads { first_through: nodes.count_below(first_through.unwrap_or(0)), nodes, links })
}

/// A link whose ends are still the file's numbers.
fn parse_link(
    Fields { line, words, .. }: &Fields<'_>,
    distance_factor: f64,
    toll_factor: f64,
) -> Result<Link> {
    let node = |at: usize| {
        let wrong = || Error::at(*line, format!("expected a node's number, found {}", quoted(words[at])));
        number::whole(words[at]).filter(|_| !words[at].contains(',')).ok_or_else(wrong)
    };
    let amount =
        |at: usize, name: &str| words.get(at).map_or(Ok(0.0), |word| expect_amount(*line, name, word));
    // A field that costs nothing must still be a number, or else it is no field at all.
    let priced = |at: usize, name: &str, factor: f64| match words.get(at) {
        Some(word) if factor == 0.0 && (number::is_number(word) || number::is_missing(word)) => Ok(0.0),
        _ => amount(at, name).map(|value| factor * value),
    };
    let link = Link {
        from: node(0)?,
        to: node(1)?,
        capacity: amount(2, "the capacity")?,
        free_flow_time: amount(4, "the free flow time")?,
        b: amount(5, "B")?,
        power: amount(6, "the power")?,
        fixed: priced(3, "the length", distance_factor)?
            + priced(SPEED, "the speed", 0.0).map_err(|error| error.with_hint("start a comment with ~"))?
            + priced(TOLL, "the toll", toll_factor)?,
    };
    if link.capacity == 0.0 && link.b * link.power * link.free_flow_time > 0.0 {
        return Err(Error::at(
            *line,
            "expected a capacity above 0, found 0; remove the link if it is closed",
        ));
    }
    Ok(link)
}

/// Numbers outside 1 to `<NUMBER OF NODES>` are names if there are just that many nodes, and otherwise slips.
fn check_nodes(nodes: &Nodes, declared: Option<usize>, links: &[Link], lines: &[Fields<'_>]) -> Result<()> {
    if nodes.count() > limits::NODES {
        return Err(Error::new(format!(
            "a network has at most {} nodes, found {}",
            limits::NODES,
            nodes.count()
        )));
    }
    let Some(declared) = declared.filter(|&declared| declared != nodes.count()) else { return Ok(()) };
    let mut ends =
        links.iter().zip(lines).flat_map(|(link, fields)| [(link.from, fields.line), (link.to, fields.line)]);
    match ends.find(|&(number, _)| !nodes.is_in_range(number)) {
        Some((number, line)) => {
            let message = format!("expected a node from 1 to {declared}, found {number}");
            let hint = format!(
                "correct it, or set <NUMBER OF NODES> to {}, as many as the links join",
                nodes.count()
            );
            Err(Error::at(line, message).with_hint(&hint))
        }
        None => Ok(()),
    }
}

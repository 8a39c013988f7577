//! The numbers that a network's file gives its nodes.

use crate::error::{Error, Result, quoted};
use crate::read::number;

#[derive(Debug, PartialEq)]
pub(crate) struct Nodes {
    /// Those of the nodes that have links, in order.
    numbers: Vec<usize>,
    /// Nodes from 1 up to this one exist too, as tables of trips list them all.
    highest: usize,
}

impl Nodes {
    pub(super) fn new(mut numbers: Vec<usize>, declared: Option<usize>) -> Self {
        numbers.sort_unstable();
        numbers.dedup();
        let highest = declared.or(numbers.last().copied()).unwrap_or(0);
        Self { numbers, highest }
    }

    pub(crate) fn count(&self) -> usize {
        self.numbers.len()
    }

    /// The node's number in the files.
    pub(crate) fn number(&self, node: usize) -> usize {
        self.numbers[node]
    }

    pub(super) fn count_below(&self, number: usize) -> usize {
        self.numbers.partition_point(|&other| other < number)
    }

    pub(super) fn find(&self, number: usize) -> Option<usize> {
        self.numbers.binary_search(&number).ok()
    }

    pub(super) fn is_in_range(&self, number: usize) -> bool {
        (1..=self.highest).contains(&number)
    }

    /// The number in this word, if the network has such a node.
    pub(super) fn expect(&self, line: usize, word: &str) -> Result<usize> {
        number::whole(word).filter(|&n| self.is_in_range(n) || self.find(n).is_some()).ok_or_else(|| {
            let expected = match self.numbers.iter().all(|&n| self.is_in_range(n)) {
                true => format!("a node from 1 to {}", self.highest),
                false => "a node of the network".to_owned(),
            };
            Error::at(line, format!("expected {expected}, found {}", quoted(word)))
        })
    }
}

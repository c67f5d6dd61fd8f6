//! Requests that outlive a `waitall`.
//!
//! That call gives only a count, which includes null requests, so it may seem to cover all that are open. But a request
//! that a later `wait` or `test` names was not among its own.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::action::Action;
use super::line::{Line, Position};
use super::requests::Envelope;
use crate::Processor;

/// For each request that is named after a wait that only counts: where it begins, and where it is last named.
#[derive(Default)]
pub struct NamedRequests(FxHashMap<(Processor, Position), Position>);

impl NamedRequests {
    pub fn last_naming(&self, rank: Processor, begin: Position) -> Option<Position> {
        self.0.get(&(rank, begin)).copied()
    }
}

/// Finds them, from each rank's actions in turn.
#[derive(Default)]
pub struct Finder {
    pub found: NamedRequests,
    rank: Processor,
    /// For each envelope, where its latest requests that no wait has named begin. No counted wait lies between them.
    unnamed: FxHashMap<Envelope, VecDeque<Position>>,
    last_counted_wait: Position,
}

impl Finder {
    pub fn see(&mut self, Line { rank, position, .. }: Line<'_>, action: &Action) {
        if rank != self.rank {
            *self = Self { found: std::mem::take(&mut self.found), rank, ..Self::default() };
        }
        match *action {
            Action::Begin(_, envelope) | Action::BeginWildcardOrNull(envelope) => {
                let begins = self.unnamed.entry(envelope).or_default();
                if begins.front().is_some_and(|&oldest| oldest < self.last_counted_wait) {
                    begins.clear();
                }
                begins.push_back(position);
            }
            Action::WaitForAny(_) => self.last_counted_wait = position,
            Action::Wait(envelope) | Action::Test(envelope) => {
                let Some(begins) = self.unnamed.get_mut(&envelope) else { return };
                if let Some(&begin) = begins.front().filter(|&&begin| begin < self.last_counted_wait) {
                    self.found.0.insert((rank, begin), position);
                }
                if matches!(action, Action::Wait(_)) {
                    begins.pop_front();
                }
                if begins.is_empty() {
                    self.unnamed.remove(&envelope);
                }
            }
            _ => {}
        }
    }
}

//! Tells an `irecv` from `MPI_PROC_NULL` from one from `MPI_ANY_SOURCE`, which SimGrid writes alike.
//!
//! A finished program receives every message. So as many of these receives are wildcards as there are messages that no
//! other receive takes, and the rest are null.

use std::collections::BTreeMap;

use super::action::Action;
use super::collectives::Transfer;
use super::line::Line;
use crate::Processor;
use crate::mpi::schedule::{ANY_TAG, Kind, SourceLine};

/// The receives in doubt that a rank has with one tag.
struct Group {
    first: SourceLine,
    receives: u64,
    /// The messages to the rank with that tag, less its other receives with it.
    unreceived: i64,
    wildcards: u64,
    /// How many of the receives have been played.
    played: u64,
}

#[derive(Default)]
pub struct NullReceives {
    groups: BTreeMap<(Processor, u64), Group>,
    /// For each rank in `groups`, the messages to it less its other receives, whatever their tags.
    unreceived: BTreeMap<Processor, i64>,
    has_null_send: bool,
}

impl NullReceives {
    /// The first pass over the trace.
    pub fn find(&mut self, line: Line<'_>, action: &Action) {
        match *action {
            Action::BeginWildcardOrNull(envelope) => {
                let new = Group { first: line.place, receives: 0, unreceived: 0, wildcards: 0, played: 0 };
                self.groups.entry((line.rank, envelope.tag)).or_insert(new).receives += 1;
                self.unreceived.insert(line.rank, 0);
            }
            Action::Begin(None, _) => self.has_null_send = true,
            _ => {}
        }
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// The second pass.
    pub fn count(&mut self, rank: Processor, action: &Action) {
        match *action {
            Action::Block(transfers, tag) => {
                transfers.into_iter().flatten().for_each(|transfer| self.count_transfer(rank, transfer, tag))
            }
            Action::Begin(Some(transfer), envelope) => self.count_transfer(rank, transfer, envelope.tag),
            _ => {}
        }
    }

    fn count_transfer(&mut self, rank: Processor, (kind, peer, _): Transfer, tag: u64) {
        let (receiver, change) = if kind == Kind::Send { (peer, 1) } else { (rank, -1) };
        self.unreceived.entry(receiver).and_modify(|unreceived| *unreceived += change);
        self.groups.entry((receiver, tag)).and_modify(|group| group.unreceived += change);
    }

    /// Shares out each rank's unreceived messages, first to the receives with their tag. The error is the first receive of
    /// a group that must hold both kinds, in an order that nothing shows.
    pub fn decide(&mut self) -> Result<(), (Processor, SourceLine)> {
        for (&(rank, tag), group) in &mut self.groups {
            let left = self.unreceived.entry(rank).or_default();
            let available = if tag == ANY_TAG { *left } else { group.unreceived.min(*left) };
            group.wildcards = available.clamp(0, group.receives as i64) as u64;
            *left -= group.wildcards as i64;
            // Without open edges, the last receives are rather those that the program cancelled.
            if self.has_null_send && (1..group.receives).contains(&group.wildcards) {
                return Err((rank, group.first));
            }
        }
        Ok(())
    }

    pub fn has_wildcards(&self) -> bool {
        self.groups.values().any(|group| group.wildcards > 0)
    }

    pub fn has_nulls(&self) -> bool {
        self.groups.values().any(|group| group.wildcards < group.receives)
    }

    /// Whether the rank's next receive in doubt with this tag is a wildcard.
    pub fn take_wildcard(&mut self, rank: Processor, tag: u64) -> bool {
        let Some(group) = self.groups.get_mut(&(rank, tag)) else { return false };
        group.played += 1;
        group.played <= group.wildcards
    }

    pub fn rewind(&mut self) {
        self.groups.values_mut().for_each(|group| group.played = 0);
    }
}

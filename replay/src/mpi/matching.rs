//! MPI's matching: a message takes the first receive that fits it, and a receive the first message.
//!
//! Most programs match near the front of a queue, which a scan does fastest. Others would make a scan quadratic, so a
//! search that gets past the oldest few entries indexes the rest by source and tag.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::schedule::{ANY_SOURCE, ANY_TAG, FIRST_COLLECTIVE_TAG, Kind, Nanos, Operation};
use crate::Processor;

/// How many of a queue's oldest entries are scanned.
const SCANNED: usize = 32;

/// One rank's posted receives and unexpected messages.
#[derive(Clone, Default)]
pub struct Inbox {
    posted: Queue,
    /// Messages without a receive yet.
    unexpected: Queue,
}

impl Inbox {
    /// Posts a receive. Returns the matching message and the time at which it arrived, if it has.
    pub fn post(&mut self, receive: Operation) -> Option<Entry> {
        let send = self.unexpected.take_first(Key::of(&receive));
        if send.is_none() {
            self.posted.push((receive, 0.0));
        }
        send
    }

    /// Adds an arrived message. Returns the matching receive, if one is posted.
    pub fn arrive(&mut self, send: Operation, time: Nanos) -> Option<Operation> {
        let receive = self.posted.take_first(Key::of(&send));
        if receive.is_none() {
            self.unexpected.push((send, time));
        }
        receive.map(|(receive, _)| receive)
    }

    pub fn posted(&self) -> impl Iterator<Item = &Operation> {
        self.posted.operations()
    }

    pub fn unexpected(&self) -> impl Iterator<Item = &Operation> {
        self.unexpected.operations()
    }
}

/// An operation, and for a message the time of its arrival.
type Entry = (Operation, Nanos);
/// The order in which entries joined a queue.
type Serial = u64;

/// What matching looks at. In GOAL a send may have the wildcard for a tag too.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    source: Processor,
    tag: u64,
}

impl Key {
    fn of(operation: &Operation) -> Self {
        Self { source: if operation.kind == Kind::Send { operation.rank } else { operation.peer }, tag: operation.tag }
    }

    fn is_collective(self) -> bool {
        (FIRST_COLLECTIVE_TAG..ANY_TAG).contains(&self.tag)
    }

    fn fits(self, other: Self) -> bool {
        let has_any_tag = |one: Self, other: Self| one.tag == ANY_TAG && !other.is_collective();
        let tags_fit = self.tag == other.tag || has_any_tag(self, other) || has_any_tag(other, self);
        tags_fit && (self.source == other.source || self.source == ANY_SOURCE || other.source == ANY_SOURCE)
    }

    fn wildcards(self) -> Wildcards {
        Wildcards { source: self.source == ANY_SOURCE, tag: self.tag == ANY_TAG }
    }

    /// What is left of it for a search with these wildcards to compare.
    fn masked(self, wildcards: Wildcards) -> Self {
        let source = if wildcards.source { ANY_SOURCE } else { self.source };
        Self { source, tag: if wildcards.tag && !self.is_collective() { ANY_TAG } else { self.tag } }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Wildcards {
    source: bool,
    tag: bool,
}

#[derive(Clone, Default)]
struct Queue {
    /// Older than all of `indexed`, and no more than [`SCANNED`] unless that is empty.
    scanned: VecDeque<Entry>,
    indexed: BTreeMap<Serial, Entry>,
    /// For each kind of search that there has been, the masked keys of `indexed`.
    indexes: BTreeMap<Wildcards, BTreeSet<(Key, Serial)>>,
    next_serial: Serial,
}

impl Queue {
    fn operations(&self) -> impl Iterator<Item = &Operation> {
        self.scanned.iter().chain(self.indexed.values()).map(|(operation, _)| operation)
    }

    fn push(&mut self, entry: Entry) {
        if self.indexed.is_empty() { self.scanned.push_back(entry) } else { self.index(entry) }
    }

    fn index(&mut self, entry: Entry) {
        for (&wildcards, index) in &mut self.indexes {
            index.insert((Key::of(&entry.0).masked(wildcards), self.next_serial));
        }
        self.indexed.insert(self.next_serial, entry);
        self.next_serial += 1;
    }

    fn take_first(&mut self, wanted: Key) -> Option<Entry> {
        if let Some(position) =
            self.scanned.iter().take(SCANNED).position(|(operation, _)| wanted.fits(Key::of(operation)))
        {
            return self.scanned.remove(position);
        }
        if self.scanned.len() > SCANNED {
            self.scanned.split_off(SCANNED).into_iter().for_each(|entry| self.index(entry));
        }
        let serial = self.first_indexed(wanted)?;
        let entry = self.indexed.remove(&serial)?;
        for (&wildcards, index) in &mut self.indexes {
            index.remove(&(Key::of(&entry.0).masked(wildcards), serial));
        }
        Some(entry)
    }

    fn first_indexed(&mut self, wanted: Key) -> Option<Serial> {
        let (&oldest, (operation, _)) = self.indexed.first_key_value()?;
        if wanted.fits(Key::of(operation)) {
            return Some(oldest);
        }
        let wildcards = wanted.wildcards();
        let keys = self.indexed.iter().map(|(&serial, (operation, _))| (Key::of(operation).masked(wildcards), serial));
        let index = self.indexes.entry(wildcards).or_insert_with(|| keys.collect());
        // An entry fits with the same key, or with wildcards of its own in either place or both.
        let fitting = [(false, false), (false, true), (true, false), (true, true)]
            .map(|(source, tag)| wanted.masked(Wildcards { source, tag }));
        fitting
            .into_iter()
            .filter_map(|key| index.range((key, 0)..=(key, Serial::MAX)).next())
            .map(|&(_, serial)| serial)
            .min()
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn the_index_finds_what_a_scan_would(steps in proptest::collection::vec((0..4_u8, 0..5_u32, 0..6_u64), 0..600)) {
        let (mut queue, mut plain) = (Queue::default(), Vec::<Operation>::new());
        for (handle, (step, source, tag)) in (0..).zip(steps) {
            let peer = if source == 0 { ANY_SOURCE } else { Processor(source) };
            let tag = [ANY_TAG, FIRST_COLLECTIVE_TAG].get(tag as usize).copied().unwrap_or(tag);
            let place = super::schedule::SourceLine(0);
            let operation = Operation { rank: Processor(0), kind: Kind::Receive, amount: 0.0, peer, tag, cpu: 0, nic: 0, handle, place };
            // The queue first grows past the scanned part, and then shrinks.
            if (step == 0) == (handle > 200) {
                queue.push((operation, 0.0));
                plain.push(operation);
                continue;
            }
            let expected = plain.iter().position(|other| Key::of(&operation).fits(Key::of(other))).map(|first| plain.remove(first).handle);
            proptest::prop_assert_eq!(queue.take_first(Key::of(&operation)).map(|(found, _)| found.handle), expected);
        }
    }
}

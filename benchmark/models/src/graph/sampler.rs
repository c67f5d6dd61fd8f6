//! A traffic table, arranged for sampling.
//!
//! The rows that a side event causes are drawn relative to the total count of the rows that lead to it. On average each
//! kind thus causes exactly what the table lists, and no table can make the population explode.

use alloc::collections::BTreeMap;
use alloc::vec;
use alloc::vec::Vec;
use core::ops::Range;

use lapdes_core::EntityId;
use serde::{Deserialize, Serialize};

use super::table::{TrafficRow, TrafficTable};
use crate::random::Hash;

/// The expected totals of a whole run.
pub struct Flow {
    pub events: f64,
    pub messages: f64,
    /// The number of events, each weighted by its work.
    pub work: f64,
    pub pending: f64,
    /// The most messages that are under way together, and how many are sent in a unit of time.
    pub in_flight: f64,
    pub message_rate: f64,
    pub most_first_events: f64,
}

/// A row of the table, in the form that its sender needs.
#[derive(Serialize, Deserialize)]
pub struct Step {
    /// An index into the sender's links, or `None` for an event to itself.
    pub link: Option<u32>,
    /// The number of the state that it leads to.
    pub tag: u32,
    pub min_delay: f64,
    pub extra_delay: f64,
    count: u32,
    /// The cumulative count of this row and those before it in its list.
    count_so_far: u32,
}

/// What a state takes in the maps that check a table and number its states.
const STATE_IN_MAPS_BYTES: usize = 120;

/// The number of Weyl sequences that an entity's kinds of event share.
const SEQUENCES: usize = 6;
/// 2³² divided by the golden ratio, whose multiples modulo 2³² spread most evenly.
const GOLDEN_INCREMENT: u32 = 0x9e37_79b9;

/// Low-discrepancy (Weyl) sequences, which pick the rows in place of random draws. A rare row then comes at even
/// intervals, as often as its count says. Random draws would often pick it never or three times, and one rare row may
/// cause most of a run.
#[derive(Clone, Serialize, Deserialize)]
pub struct WeylSequences([u32; SEQUENCES]);

impl WeylSequences {
    /// All entities start from the same value, so that entities that were in lockstep in a trace are so here too.
    pub fn new(seed: u64) -> Self {
        Self([(Hash::new(seed).bits(0, 0) >> 32) as u32; SEQUENCES])
    }

    fn below(&mut self, sequence: usize, count: u32) -> u32 {
        let sequence = &mut self.0[sequence];
        *sequence = sequence.wrapping_add(GOLDEN_INCREMENT);
        ((u64::from(*sequence) * u64::from(count)) >> 32) as u32
    }
}

/// One kind of event at one entity, with the steps that it can cause.
#[derive(Default, Serialize, Deserialize)]
struct State {
    entity: EntityId,
    sequence: usize,
    tokens: Range<usize>,
    sides: Range<usize>,
    visits: u32,
    work: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Sampler {
    steps: Vec<Step>,
    states: Vec<State>,
    /// For each entity: its initial steps, its number of events, and their total work.
    first: Vec<Range<usize>>,
    events: Vec<f64>,
    work: Vec<f64>,
    /// Sums over the rows: of messages, of the tokens' delays, and of all delays.
    messages: f64,
    token_time: f64,
    time: f64,
}

impl Sampler {
    pub fn new(table: &TrafficTable, link_to: impl Fn(u32, u32) -> Option<usize>) -> Self {
        let rows = table.rows();
        let mut tags: BTreeMap<_, _> = rows.iter().map(|row| (row.state_after(), 0)).collect();
        tags.values_mut().zip(0..).for_each(|(tag, number)| *tag = number);
        let entities = table.entities() as usize;
        let mut rules = Self {
            steps: Vec::with_capacity(rows.len()),
            states: tags.keys().map(|&(entity, _)| State { entity, ..State::default() }).collect(),
            first: vec![0..0; entities],
            events: vec![0.0; entities],
            work: vec![0.0; entities],
            messages: 0.0,
            token_time: 0.0,
            time: 0.0,
        };
        rows.iter().for_each(|row| rules.count(row, tags[&row.state_after()]));
        for of_entity in rules.states.chunk_by_mut(|one, next| one.entity == next.entity) {
            for (index, state) in of_entity.iter_mut().enumerate() {
                state.work /= f64::from(state.visits);
                state.sequence = index % SEQUENCES;
            }
        }

        let list_of = |row: &TrafficRow| (row.source, row.cause, row.kind.is_token());
        for list in rows.chunk_by(|one, next| list_of(one) == list_of(next)) {
            let (first, mut count_so_far) = (rules.steps.len(), 0);
            for row in list {
                count_so_far += row.count;
                rules.steps.push(Step {
                    link: link_to(row.source.0, row.destination.0).map(|link| link as u32),
                    tag: tags[&row.state_after()],
                    min_delay: row.min_delay,
                    extra_delay: row.mean_delay - row.min_delay,
                    count: row.count,
                    count_so_far,
                });
            }
            let steps = first..rules.steps.len();
            match list[0].state_before().map(|state| tags.get(&state).map(|&tag| &mut rules.states[tag as usize])) {
                None => rules.first[list[0].source.index()] = steps,
                Some(Some(state)) if list[0].kind.is_token() => {
                    state.tokens = steps;
                    state.visits = count_so_far;
                }
                Some(Some(state)) => state.sides = steps,
                Some(None) => {}
            }
        }
        rules
    }

    /// The peak memory of checking `rows` and of making their rules, besides that of the rows themselves.
    pub fn bytes_for(entities: u32, rows: &[TrafficRow]) -> usize {
        let mut states: Vec<_> = rows.iter().map(TrafficRow::state_after).collect();
        states.sort_unstable();
        states.dedup();
        let entity_bytes = size_of::<Range<usize>>() + 2 * size_of::<f64>();
        let state_bytes = size_of::<State>() + STATE_IN_MAPS_BYTES;
        rows.len() * size_of::<Step>() + states.len() * state_bytes + entities as usize * entity_bytes
    }

    pub fn bytes(&self) -> usize {
        let of_entities = size_of_val(&self.first[..]) + size_of_val(&self.events[..]) + size_of_val(&self.work[..]);
        size_of_val(&self.steps[..]) + size_of_val(&self.states[..]) + of_entities
    }

    fn count(&mut self, row: &TrafficRow, tag: u32) {
        let (state, count) = (&mut self.states[tag as usize], f64::from(row.count));
        state.visits += row.count;
        state.work += count * row.work;
        self.events[row.destination.index()] += count;
        self.work[row.destination.index()] += count * row.work;
        if row.cause.is_some() {
            self.messages += if row.source == row.destination { 0.0 } else { count };
            self.token_time += if row.kind.is_token() { count * row.mean_delay } else { 0.0 };
            self.time += count * row.mean_delay;
        }
    }

    fn in_table(&self, id: EntityId) -> usize {
        id.index() % self.first.len()
    }

    pub fn first_steps(&self, id: EntityId) -> impl Iterator<Item = &Step> {
        let steps = self.steps[self.first[self.in_table(id)].clone()].iter();
        steps.flat_map(|step| core::iter::repeat_n(step, step.count as usize))
    }

    /// Calls `take` with each step that an event causes. Side steps are drawn by systematic sampling, at even intervals
    /// from one starting point. Steps that are certain therefore always happen, and of steps that are alternatives only
    /// one does.
    pub fn react(&self, id: EntityId, tag: u32, sequences: &mut WeylSequences, mut take: impl FnMut(&Step)) {
        // A port may hand in any payload.
        let Some(state) = self.states.get(tag as usize).filter(|state| state.entity.index() == self.in_table(id))
        else {
            return;
        };
        let first_mark = sequences.below(state.sequence, state.visits);
        for steps in [&state.tokens, &state.sides].map(|range| &self.steps[range.clone()]) {
            let Some(last) = steps.last() else { continue };
            for mark in (first_mark..last.count_so_far).step_by(state.visits as usize) {
                take(&steps[steps.partition_point(|step| step.count_so_far <= mark)]);
            }
        }
    }

    pub fn work(&self, tag: u32) -> f64 {
        self.states.get(tag as usize).map_or(0.0, |state| state.work)
    }

    pub fn mean_work(&self, id: EntityId) -> f64 {
        self.work[self.in_table(id)] / self.events[self.in_table(id)].max(1.0)
    }

    pub fn popularity(&self) -> Vec<f64> {
        let mean = self.events.iter().sum::<f64>() / self.events.len() as f64;
        self.events.iter().map(|events| events / mean).collect()
    }

    /// Scales the table to a run. Its counts cover a period in which the tokens' delays sum to `token_time`.
    pub fn flow(&self, entities: u32, end_time: f64) -> Flow {
        let started =
            |steps: &Range<usize>| self.steps[steps.clone()].last().map_or(0.0, |last| last.count_so_far.into());
        let tokens = self.first.iter().map(started).sum::<f64>() * f64::from(entities) / self.first.len() as f64;
        let periods = tokens * end_time / self.token_time;
        let pending = tokens * self.time / self.token_time;
        Flow {
            events: periods * self.events.iter().sum::<f64>(),
            messages: periods * self.messages,
            work: periods * self.work.iter().sum::<f64>(),
            pending,
            in_flight: pending,
            message_rate: periods * self.messages / end_time,
            most_first_events: self.first.iter().map(started).fold(0.0, f64::max),
        }
    }
}

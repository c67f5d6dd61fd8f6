//! Non-blocking calls that have not been waited for. A trace names one by its envelope.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::Processor;
use crate::mpi::schedule::Nanos;
use crate::mpi::slab::{Slab, Ticket};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Envelope {
    pub from: Processor,
    pub to: Processor,
    pub tag: u64,
}

#[derive(Clone, Copy)]
enum State {
    Running,
    Awaited,
    Done(Nanos),
}

pub struct Requests {
    states: Slab<State>,
    /// For each rank, the oldest first.
    open: Vec<FxHashMap<Envelope, VecDeque<Ticket>>>,
}

impl Requests {
    pub fn new(ranks: u32) -> Self {
        Self { states: Slab::default(), open: vec![FxHashMap::default(); ranks as usize] }
    }

    pub fn begin(&mut self, rank: Processor, envelope: Envelope) -> Ticket {
        let request = self.states.insert(State::Running);
        self.open[rank.0 as usize].entry(envelope).or_default().push_back(request);
        request
    }

    pub fn take(&mut self, rank: Processor, envelope: Envelope) -> Option<Ticket> {
        let open = &mut self.open[rank.0 as usize];
        let alike = open.get_mut(&envelope)?;
        let oldest = alike.pop_front();
        if alike.is_empty() {
            open.remove(&envelope);
        }
        oldest
    }

    pub fn take_all(&mut self, rank: Processor) -> Vec<Ticket> {
        self.open[rank.0 as usize].drain().flat_map(|(_, alike)| alike).collect()
    }

    /// Returns when it was done, if it is.
    pub fn wait(&mut self, request: Ticket) -> Option<Nanos> {
        let State::Done(at) = std::mem::replace(self.states.get(request), State::Awaited) else { return None };
        self.states.remove(request);
        Some(at)
    }

    /// Returns whether its rank was waiting for it.
    pub fn finish(&mut self, request: Ticket, at: Nanos) -> bool {
        let is_awaited = matches!(std::mem::replace(self.states.get(request), State::Done(at)), State::Awaited);
        if is_awaited {
            self.states.remove(request);
        }
        is_awaited
    }
}

//! Non-blocking calls that have not been waited for. A trace names one by its envelope, or only says how many end.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::read::Position;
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

#[derive(Clone, Copy)]
struct Request {
    envelope: Envelope,
    state: State,
    /// Where the last call that names it is, if a wait that only counts comes before that, and else 0.
    named_at: Position,
}

/// One rank's open requests.
#[derive(Clone, Default)]
struct Open {
    /// The requests of each envelope, the oldest first.
    by_envelope: FxHashMap<Envelope, VecDeque<Ticket>>,
    count: usize,
    /// Those that have ended, by the bits of that time, which order as it does.
    done: BTreeSet<(u64, Ticket)>,
    /// Those that a later call names, by its position.
    named: BTreeSet<(Position, Ticket)>,
    /// How many more requests the rank waits for, whichever end first.
    wanted: u32,
    /// Where that wait is.
    position: Position,
}

/// The result of a wait: when the last of the finished requests ended, and how many are still running.
#[derive(Default)]
pub struct Waited {
    pub until: Nanos,
    pub running: u32,
    /// Whether the wait could have meant other requests.
    pub is_guess: bool,
}

pub struct Requests {
    requests: Slab<Request>,
    open: Vec<Open>,
}

impl Requests {
    pub fn new(ranks: u32) -> Self {
        Self { requests: Slab::default(), open: vec![Open::default(); ranks as usize] }
    }

    pub fn begin(&mut self, rank: Processor, envelope: Envelope, named_at: Option<Position>) -> Ticket {
        let ticket = self.requests.insert(Request { envelope, state: State::Running, named_at: named_at.unwrap_or(0) });
        let open = &mut self.open[rank.0 as usize];
        open.by_envelope.entry(envelope).or_default().push_back(ticket);
        open.count += 1;
        open.named.extend(named_at.map(|position| (position, ticket)));
        ticket
    }

    pub fn has_open(&self, rank: Processor) -> bool {
        self.open[rank.0 as usize].count > 0
    }

    pub fn is_open(&self, rank: Processor, envelope: Envelope) -> bool {
        self.open[rank.0 as usize].by_envelope.contains_key(&envelope)
    }

    /// Waits for the oldest request with this envelope, if there is one.
    pub fn wait(&mut self, rank: Processor, envelope: Envelope) -> Option<Waited> {
        let oldest = *self.open[rank.0 as usize].by_envelope.get(&envelope)?.front()?;
        Some(self.wait_for_each(rank, &[oldest]))
    }

    /// Waits for the first `count` requests to end, of those that no call after `position` names. There may be fewer,
    /// since the count includes null requests.
    pub fn wait_for_any(&mut self, rank: Processor, count: usize, position: Position) -> Waited {
        let Self { requests, open } = self;
        let open = &mut open[rank.0 as usize];
        let is_eligible = |ticket: &Ticket| requests.get(*ticket).named_at <= position;
        if count >= open.count - open.named.range((position + 1, 0)..).count() {
            let all: Vec<_> = open.by_envelope.values().flatten().copied().filter(is_eligible).collect();
            let waited = self.wait_for_each(rank, &all);
            // A map that has once been large would otherwise take as long to go through ever after.
            self.open[rank.0 as usize].by_envelope.shrink_to(2 * all.len());
            return waited;
        }
        let done: Vec<_> = open.done.iter().map(|&(_, ticket)| ticket).filter(is_eligible).take(count).collect();
        let running = (count - done.len()) as u32;
        open.wanted = running;
        open.position = position;
        Waited { running, is_guess: true, ..self.wait_for_each(rank, &done) }
    }

    /// Marks a request as done. Returns whether its rank was waiting for it.
    pub fn finish(&mut self, rank: Processor, ticket: Ticket, at: Nanos) -> bool {
        let (request, open) = (self.requests.get(ticket), &mut self.open[rank.0 as usize]);
        if !matches!(request.state, State::Awaited) {
            if open.wanted == 0 || request.named_at > open.position {
                request.state = State::Done(at);
                open.done.insert((at.to_bits(), ticket));
                return false;
            }
            open.wanted -= 1;
            open.close(ticket, request);
        }
        self.requests.remove(ticket);
        true
    }

    fn wait_for_each(&mut self, rank: Processor, tickets: &[Ticket]) -> Waited {
        let mut waited = Waited::default();
        for &ticket in tickets {
            let request = self.requests.get(ticket);
            self.open[rank.0 as usize].close(ticket, request);
            if let State::Done(at) = std::mem::replace(&mut request.state, State::Awaited) {
                self.requests.remove(ticket);
                waited.until = waited.until.max(at);
            } else {
                waited.running += 1;
            }
        }
        waited
    }
}

impl Open {
    fn close(&mut self, ticket: Ticket, request: &Request) {
        self.count -= 1;
        self.named.remove(&(request.named_at, ticket));
        if let State::Done(at) = request.state {
            self.done.remove(&(at.to_bits(), ticket));
        }
        let Some(alike) = self.by_envelope.get_mut(&request.envelope) else { return };
        if let Some(index) = alike.iter().position(|&other| other == ticket) {
            alike.remove(index);
        }
        if alike.is_empty() {
            self.by_envelope.remove(&request.envelope);
        }
    }
}

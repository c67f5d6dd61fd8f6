//! Non-blocking calls that have not been waited for. A trace names one by its envelope, or only says how many end.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;

use super::assumptions::Assumption;
use super::line::Position;
use crate::Processor;
use crate::mpi::event_list::{Slab, Ticket};
use crate::mpi::schedule::Nanos;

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
    is_receive: bool,
    /// Where the last call that names it is, if a wait that only counts comes before that, and else 0.
    named_at: Position,
}

/// One rank's open requests.
#[derive(Clone, Default)]
struct Open {
    /// The requests of each envelope, the oldest first.
    by_envelope: FxHashMap<Envelope, VecDeque<Ticket>>,
    count: usize,
    receives: usize,
    /// The most that there have been since there were none.
    peak: usize,
    /// The sends and the receives that have ended, by the bits of that time, which order as it does.
    done: [BTreeSet<(u64, Ticket)>; 2],
    /// Those that a later call names, by its position.
    named: BTreeSet<(Position, Ticket)>,
    /// How many more requests the rank waits for, whichever end first.
    wanted: u32,
    wanted_among: Choice,
}

/// The requests that a wait which only counts them may be for.
#[derive(Clone, Copy, Default)]
struct Choice {
    /// Where the wait is. It is not for a request that a later call names.
    position: Position,
    is_of_receives: bool,
}

impl Choice {
    fn includes(self, request: &Request) -> bool {
        request.named_at <= self.position && (request.is_receive || !self.is_of_receives)
    }
}

/// A wait that does not name its requests.
#[derive(Clone, Copy)]
pub struct Counted {
    /// How many it waits for. There may be fewer, since the count includes null requests.
    pub wanted: usize,
    /// The length of its array of requests.
    pub among: usize,
}

impl Counted {
    pub fn all(count: usize) -> Self {
        Self { wanted: count, among: count }
    }

    pub const ONE: Self = Self { wanted: 1, among: 1 };
}

/// The result of a wait: when the last of the finished requests ended, and how many are still running.
#[derive(Default)]
pub struct Waited {
    pub until: Nanos,
    pub running: u32,
    /// How the requests were chosen, if the wait could have meant others.
    pub guess: Option<Assumption>,
}

pub struct Requests {
    requests: Slab<Request>,
    open: Vec<Open>,
}

impl Requests {
    pub fn new(ranks: u32) -> Self {
        Self { requests: Slab::default(), open: vec![Open::default(); ranks as usize] }
    }

    pub fn begin(
        &mut self,
        rank: Processor,
        envelope: Envelope,
        is_receive: bool,
        named_at: Option<Position>,
    ) -> Ticket {
        let ticket = self.requests.insert(Request {
            envelope,
            state: State::Running,
            is_receive,
            named_at: named_at.unwrap_or(0),
        });
        let open = &mut self.open[rank.0 as usize];
        open.by_envelope.entry(envelope).or_default().push_back(ticket);
        open.peak = if open.count == 0 { 1 } else { open.peak.max(open.count + 1) };
        open.count += 1;
        open.receives += usize::from(is_receive);
        open.named.extend(named_at.map(|position| (position, ticket)));
        ticket
    }

    pub fn count_open(&self, rank: Processor) -> usize {
        self.open[rank.0 as usize].count
    }

    pub fn is_open(&self, rank: Processor, envelope: Envelope) -> bool {
        self.open[rank.0 as usize].by_envelope.contains_key(&envelope)
    }

    /// Waits for the oldest request with this envelope, if there is one.
    pub fn wait(&mut self, rank: Processor, envelope: Envelope) -> Option<Waited> {
        let oldest = *self.open[rank.0 as usize].by_envelope.get(&envelope)?.front()?;
        Some(self.wait_for_each(rank, &[oldest]))
    }

    /// Waits for the first requests to end, of those that no call after `position` names. With `prefers_receives`, a wait
    /// that is for only some is for receives, if there are enough: a program needs their data, while its sends can wait.
    pub fn wait_for_any(
        &mut self,
        rank: Processor,
        wait: Counted,
        position: Position,
        prefers_receives: bool,
    ) -> Waited {
        let Self { requests, open } = self;
        let open = &mut open[rank.0 as usize];
        let named_later: Vec<_> =
            open.named.range((position + 1, 0)..).map(|&(_, ticket)| requests.get(ticket).is_receive).collect();
        let mut choice = Choice { position, is_of_receives: false };
        if wait.wanted >= open.count - named_later.len() {
            let all: Vec<_> = open
                .by_envelope
                .values()
                .flatten()
                .copied()
                .filter(|&ticket| choice.includes(requests.get(ticket)))
                .collect();
            let waited = self.wait_for_each(rank, &all);
            // A map that has once been large would otherwise take as long to go through ever after.
            self.open[rank.0 as usize].by_envelope.shrink_to(2 * all.len());
            return waited;
        }
        let receives = open.receives - named_later.iter().filter(|&&is_receive| is_receive).count();
        let has_sends = receives < open.count - named_later.len();
        choice.is_of_receives = prefers_receives && has_sends && wait.wanted <= receives && wait.among < open.peak;

        let mut done = Vec::new();
        for of_one_kind in &open.done[usize::from(choice.is_of_receives)..] {
            done.extend(
                of_one_kind.iter().filter(|&&(_, ticket)| choice.includes(requests.get(ticket))).take(wait.wanted),
            );
        }
        done.sort_unstable();
        let done: Vec<_> = done.into_iter().take(wait.wanted).map(|(_, ticket)| ticket).collect();
        let running = (wait.wanted - done.len()) as u32;
        open.wanted = running;
        open.wanted_among = choice;
        let guess = if choice.is_of_receives { Assumption::ReceivesFirst } else { Assumption::FirstToEnd };
        Waited { running, guess: Some(guess), ..self.wait_for_each(rank, &done) }
    }

    /// Marks a request as done. Returns whether its rank was waiting for it.
    pub fn finish(&mut self, rank: Processor, ticket: Ticket, at: Nanos) -> bool {
        let (request, open) = (self.requests.get(ticket), &mut self.open[rank.0 as usize]);
        if !matches!(request.state, State::Awaited) {
            if open.wanted == 0 || !open.wanted_among.includes(request) {
                request.state = State::Done(at);
                open.done[usize::from(request.is_receive)].insert((at.to_bits(), ticket));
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
        self.receives -= usize::from(request.is_receive);
        self.named.remove(&(request.named_at, ticket));
        if let State::Done(at) = request.state {
            self.done[usize::from(request.is_receive)].remove(&(at.to_bits(), ticket));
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

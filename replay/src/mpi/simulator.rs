//! Plays a schedule on a machine. On a `loggops` one it keeps to the rules of Hoefler, Schneider and Lumsdaine's LogGOPSim.

use std::cmp::Reverse;
use std::time::Instant;

use lapdes_files::InputError;
use lapdes_protocols::Time;

use super::event_list::{Age, Entry, EventList, Slab, Ticket};
use super::hosts::{Costs, Hosts, Need};
use super::matching::Inbox;
use super::schedule::{ANY_SOURCE, ANY_TAG, Kind, Nanos, Operation, Ready, Schedule};
use super::wire::{Delivery, Wire};
use crate::model::Span;
use crate::network::Network;
use crate::summary::{Activity, SuperstepTimes};
use crate::{Error, Processor, Replayed, Times};

type Step = Result<(), InputError>;

pub struct Simulator<'a> {
    schedule: &'a mut dyn Schedule,
    costs: Costs,
    eager_bytes: f64,
    speed: f64,
    /// The simulated network, or `None` under LogGOPS, which needs none.
    wire: Option<Wire<'a>>,
    event_list: EventList,
    hosts: Hosts,
    inboxes: Vec<Inbox>,
    operations: Slab<Operation>,
    ready: Ready,
    observer: Observer,
}

impl<'a> Simulator<'a> {
    pub fn new(schedule: &'a mut dyn Schedule, network: &'a Network, speed: f64, seed: u64) -> Self {
        Self {
            hosts: Hosts::new(network.processors, schedule.cpus_and_nics()),
            schedule,
            costs: Costs::of(network),
            eager_bytes: network.overheads.eager_bytes as f64,
            speed,
            wire: network.loggops().is_none().then(|| Wire::new(network, seed)),
            event_list: EventList::default(),
            inboxes: vec![Inbox::default(); network.processors as usize],
            operations: Slab::default(),
            ready: Ready::new(),
            observer: Observer::new(network.processors),
        }
    }

    pub fn run(mut self) -> Result<Replayed, Error> {
        let (began, mut deliveries) = (Instant::now(), Vec::new());
        for rank in (0..self.inboxes.len() as u32).map(Processor) {
            self.schedule.begin(rank, &mut self.ready)?;
            self.plan_ready();
        }
        while let Some((now, age, entry)) = self.event_list.next() {
            match entry {
                Entry::Operation(_) | Entry::Arrival(_) => self.start_or_wait(entry, age, now)?,
                Entry::WaitQueue(queue) => self.serve_queue(queue, age, now)?,
                Entry::Packet(ticket) => {
                    self.wire.iter_mut().for_each(|wire| wire.step(ticket, &mut self.event_list, &mut deliveries));
                    deliveries.drain(..).try_for_each(|delivery| self.on_delivery(delivery, now))?;
                }
            }
            self.plan_ready();
        }
        if let Some(problem) = explain_stall(&self.inboxes, self.eager_bytes, self.schedule) {
            return Err(Error::Program(problem));
        }
        let report = self.observer.report(self.schedule);
        Ok(Replayed { events: self.event_list.ages, run_seconds: began.elapsed().as_secs_f64(), ..report })
    }

    fn plan_ready(&mut self) {
        if self.ready.len() > 1 {
            if self.wire.is_none() {
                self.schedule.order_as_loggopsim(&mut self.ready);
            }
            self.ready.sort_by_key(|(operation, _)| (operation.rank, operation.kind));
        }
        for (operation, earliest) in self.ready.drain(..) {
            let time = earliest.max(self.hosts.free_at(Need::to_start(&operation)));
            self.event_list.add(time, Entry::Operation(self.operations.insert(operation)));
        }
    }

    fn start_or_wait(&mut self, entry: Entry, age: Age, now: Nanos) -> Step {
        let need = match entry {
            Entry::Operation(ticket) if self.operations.get(ticket).kind == Kind::Receive => {
                return self.start(entry, now);
            }
            Entry::Operation(ticket) => Need::to_start(self.operations.get(ticket)),
            Entry::Arrival(ticket) => Need::to_receive(self.operations.get(ticket)),
            Entry::WaitQueue(_) | Entry::Packet(_) => return Ok(()),
        };
        let free = self.hosts.free_at(need);
        if free <= now {
            return self.start(entry, now);
        }
        let queue = self.hosts.queue_for(need);
        self.hosts.queues[queue as usize].waiting.push(Reverse((age, entry)));
        if self.oldest_in(queue) == Some(age) {
            self.event_list.reschedule(free, age, Entry::WaitQueue(queue));
        }
        Ok(())
    }

    fn oldest_in(&self, queue: u32) -> Option<Age> {
        self.hosts.queues[queue as usize].waiting.peek().map(|&Reverse((age, _))| age)
    }

    fn serve_queue(&mut self, queue: u32, age: Age, now: Nanos) -> Step {
        // This wake-up is stale: an older entry has joined the queue since, or this one has already started.
        if self.oldest_in(queue) != Some(age) {
            return Ok(());
        }
        let need = self.hosts.queues[queue as usize].need;
        if self.hosts.free_at(need) <= now
            && let Some(Reverse((_, entry))) = self.hosts.queues[queue as usize].waiting.pop()
        {
            self.start(entry, now)?;
        }
        if let Some(oldest) = self.oldest_in(queue) {
            self.event_list.reschedule(now.max(self.hosts.free_at(need)), oldest, Entry::WaitQueue(queue));
        }
        Ok(())
    }

    fn start(&mut self, entry: Entry, now: Nanos) -> Step {
        let ticket = match entry {
            Entry::Operation(ticket) => ticket,
            Entry::Arrival(ticket) => return self.receive_message(ticket, now),
            Entry::WaitQueue(_) | Entry::Packet(_) => return Ok(()),
        };
        let operation = self.operations.remove(ticket);
        self.schedule.started(&operation, now, &mut self.ready)?;
        match operation.kind {
            Kind::Send => self.send(operation, now),
            Kind::Receive => match self.inboxes[operation.rank.0 as usize].post(operation) {
                Some((send, here_since)) => self.join(send, operation, now, now.max(here_since)),
                None => Ok(()),
            },
            Kind::Compute | Kind::Sleep => self.compute(operation, now),
        }
    }

    fn compute(&mut self, operation: Operation, now: Nanos) -> Step {
        let nanos = if operation.kind == Kind::Compute { operation.amount / self.speed } else { operation.amount };
        self.hosts.hold(Need::to_start(&operation), now + nanos, now);
        self.observer.note_computing(operation.rank, now, nanos, self.schedule);
        self.finish(&operation, now + nanos)
    }

    fn send(&mut self, send: Operation, now: Nanos) -> Step {
        let (of_cpu, of_port) = self.costs.to_send(send.amount);
        self.hosts.hold(Need::to_start(&send), now + of_cpu, now + of_port);
        self.observer.note_end(send.rank, now + of_cpu);
        let is_eager = send.amount <= self.eager_bytes;
        match &mut self.wire {
            Some(wire) => wire.send(send, is_eager, now + of_cpu, &mut self.event_list),
            None => {
                let first_byte = now + self.costs.overhead + self.costs.latency;
                self.event_list.add(first_byte, Entry::Arrival(self.operations.insert(send)));
            }
        }
        if is_eager { self.finish(&send, now + of_cpu) } else { Ok(()) }
    }

    /// Under LogGOPS a message takes its receiver's CPU as it comes, whether or not its receive is posted.
    fn receive_message(&mut self, ticket: Ticket, now: Nanos) -> Step {
        let send = self.operations.remove(ticket);
        let (of_cpu, of_port) = self.costs.to_receive(send.amount);
        self.hosts.hold(Need::to_receive(&send), now + of_cpu, now + of_port);
        self.arrive(send, now, now + of_cpu)
    }

    fn on_delivery(&mut self, delivery: Delivery, now: Nanos) -> Step {
        match delivery {
            Delivery::Envelope(send) => self.arrive(send, now, now),
            Delivery::Data { send, receive } => self.finish(&send, now).and_then(|()| self.finish(&receive, now)),
        }
    }

    fn arrive(&mut self, send: Operation, now: Nanos, whole_at: Nanos) -> Step {
        let receive = self.inboxes[send.peer.0 as usize].arrive(send, whole_at);
        receive.map_or(Ok(()), |receive| self.join(send, receive, now, whole_at))
    }

    fn join(&mut self, send: Operation, receive: Operation, now: Nanos, whole_at: Nanos) -> Step {
        if send.amount > self.eager_bytes {
            if let Some(wire) = &mut self.wire {
                wire.ask_for(send, receive, now, &mut self.event_list);
                return Ok(());
            }
            self.hosts.hold(Need::to_start(&send), now, now);
            self.finish(&send, now)?;
        }
        self.finish(&receive, whole_at)
    }

    fn finish(&mut self, operation: &Operation, time: Nanos) -> Step {
        self.observer.note_end(operation.rank, time);
        self.schedule.done(operation, time, &mut self.ready)
    }
}

const MAX_NAMED: usize = 4;

/// Why a replay did not finish, or `None` if every message met its receive.
fn explain_stall(inboxes: &[Inbox], eager_bytes: f64, schedule: &dyn Schedule) -> Option<String> {
    let receives = inboxes.iter().flat_map(Inbox::posted);
    let sends = inboxes.iter().flat_map(Inbox::unexpected);
    let (blocked, lost): (Vec<_>, Vec<_>) = sends.partition(|send| send.amount > eager_bytes);
    let waiting: Vec<_> = receives.chain(blocked).collect();
    let mut parts = name_some(waiting, "deadlock", schedule);
    parts.extend(name_some(lost, "unmatched", schedule));
    if parts.is_empty() {
        return None;
    }
    parts.extend(schedule.possible_causes().into_iter().map(|cause| format!("a possible cause: {cause}")));
    Some(parts.join("\n"))
}

/// Describes the first of these operations on each rank, for a few ranks.
fn name_some(mut operations: Vec<&Operation>, verdict: &str, schedule: &dyn Schedule) -> Vec<String> {
    operations.sort_by_key(|operation| (operation.rank, operation.place));
    operations.dedup_by_key(|operation| operation.rank);
    let line = |operation: &&Operation| {
        let (place, rank) = (schedule.describe(operation.place), operation.rank.0);
        format!("{place}: {verdict}: rank {rank} {}", describe(operation, schedule))
    };
    let mut lines: Vec<_> = operations.iter().take(MAX_NAMED).map(line).collect();
    lines.extend((operations.len() > MAX_NAMED).then(|| format!("and {} more ranks", operations.len() - MAX_NAMED)));
    lines
}

fn describe(operation: &Operation, schedule: &dyn Schedule) -> String {
    let peer = if operation.peer == ANY_SOURCE { "any rank".to_owned() } else { format!("rank {}", operation.peer.0) };
    let label = match (schedule.collective(operation.tag), operation.tag) {
        (_, ANY_TAG) => "with any tag".to_owned(),
        (Some(collective), _) => format!("in `{collective}`"),
        (None, tag) => format!("with tag {tag}"),
    };
    match operation.kind {
        Kind::Send => format!("sends {} bytes {label} to {peer}, which never receives them", operation.amount),
        _ => format!("waits for ever for a message {label} from {peer}"),
    }
}

/// The multiplier that hashes the ranks' finishing times into a digest.
const DIGEST_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Default)]
struct Rank {
    computed: Nanos,
    finished: Nanos,
    /// The rank's first spans, if the page draws its timeline.
    spans: Vec<Span>,
    in_barriers_by_last_span: Nanos,
}

/// Collects the figures for the report, in memory that does not grow with the length of the replay.
struct Observer {
    ranks: Vec<Rank>,
    stride: u32,
    activity: Activity,
}

impl Observer {
    pub fn new(ranks: u32) -> Self {
        Self {
            ranks: vec![Rank::default(); ranks as usize],
            stride: ranks.div_ceil(Replayed::TIMELINES),
            activity: Activity::default(),
        }
    }

    pub fn note_end(&mut self, processor: Processor, time: Nanos) {
        let finished = &mut self.ranks[processor.0 as usize].finished;
        *finished = finished.max(time);
    }

    pub fn note_computing(&mut self, processor: Processor, start: Nanos, nanos: Nanos, schedule: &dyn Schedule) {
        let rank = &mut self.ranks[processor.0 as usize];
        rank.computed += nanos;
        self.activity.add(start / 1e9, nanos / 1e9);
        if rank.spans.len() > Replayed::SPANS_DRAWN || !processor.0.is_multiple_of(self.stride) {
            return;
        }
        let wait = (start / 1e9 - rank.spans.last().map_or(0.0, |last| last.end.0)).max(0.0);
        let in_barriers = schedule.barrier_nanos(processor);
        let barrier_wait = ((in_barriers - rank.in_barriers_by_last_span) / 1e9).min(wait);
        rank.in_barriers_by_last_span = in_barriers;
        rank.spans.push(Span {
            processor,
            superstep: 0,
            start: Time(start / 1e9),
            end: Time((start + nanos) / 1e9),
            compute: nanos / 1e9,
            message_wait: wait - barrier_wait,
            barrier_wait,
        });
    }

    pub fn report(mut self, schedule: &dyn Schedule) -> Replayed {
        let (mut per_processor, mut spans, mut digest) = (Vec::new(), Vec::new(), 0_u64);
        let processors = (0..self.ranks.len() as u32).map(Processor);
        // So that the page draws the wait after a rank's last computing too.
        for processor in processors.clone() {
            self.note_computing(processor, self.ranks[processor.0 as usize].finished, 0.0, schedule);
        }
        for (processor, rank) in processors.zip(&mut self.ranks) {
            let in_barriers = schedule.barrier_nanos(processor);
            per_processor.push(Times {
                compute_seconds: rank.computed / 1e9,
                communication_seconds: (rank.finished - rank.computed - in_barriers).max(0.0) / 1e9,
                barrier_seconds: in_barriers / 1e9,
            });
            spans.append(&mut rank.spans);
            digest = (digest ^ rank.finished.to_bits()).wrapping_mul(DIGEST_MULTIPLIER).rotate_left(29);
        }
        let finished = self.ranks.iter().map(|rank| rank.finished).fold(0.0, f64::max);
        let whole = Replayed::of_processors(finished / 1e9, per_processor, schedule.cpus_and_nics().0);
        Replayed {
            per_superstep: vec![SuperstepTimes { superstep: 0, times: whole.mean }],
            digest: format!("{digest:016x}"),
            assumptions: schedule.assumptions(),
            spans,
            activity: self.activity,
            ..whole
        }
    }
}

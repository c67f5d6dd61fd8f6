//! A program on a machine, as a [`Model`] that any engine can run. Each processor takes in messages, and runs tasks one at a
//! time.

use std::any::Any;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Instant;

use lapdes_benchmark::Stream;
use lapdes_protocols::{EntityId, Event, Model, Scheduler, Time};
use serde::{Deserialize, Serialize};

use crate::barrier::Barrier;
use crate::mailbox::{Arrival, Cause, Mailbox, Message, Pending, Processor, Tag};
use crate::network::{Network, NetworkState};
use crate::packet::{Context, Packet, Purpose, Step, WORDS};
use crate::program::{AnyProgram, Effects, Outgoing, Task};
use crate::tasks::Recorded;

/// Both parts are copied on write, so that saving an entity is cheap however much it holds.
#[derive(Clone)]
pub struct State {
    network_state: Rc<NetworkState>,
    node: Option<Rc<Node>>,
}

#[derive(Clone, Copy)]
pub struct Ran(Option<Span>);

impl From<Ran> for u64 {
    fn from(Ran(span): Ran) -> Self {
        span.map_or(0, |span| span.end.0.to_bits())
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Log {
    pub spans: Vec<Span>,
    pub result: u64,
    /// This rank's first processor that failed, and its first that never finished, each with the reason.
    pub fault: Option<(Processor, String)>,
    pub unfinished: Option<(Processor, String)>,
    pub recorded: Vec<(Processor, Vec<Recorded>)>,
}

impl Model for ReplayModel<'_> {
    type Payload = Packet;
    type Fixed = ();
    type State = State;
    type Outcome = Ran;
    type Tally = Log;

    /// Reports a small size so that the optimistic engine saves the state before every event. Restoring it by running
    /// events again would not work, because a task that is timed as it runs takes a different time on each run.
    fn state_bytes(&self, _: &State) -> Option<usize> {
        Some(size_of::<State>())
    }

    fn entities(&self) -> u32 {
        self.network.entities()
    }

    fn lookahead(&self) -> f64 {
        self.lookahead
    }

    fn build(&self, id: EntityId) -> ((), State) {
        let node = (id.0 < self.network.processors)
            .then(|| Rc::new(Node::new(Processor(id.0), self.program.build(Processor(id.0)))));
        ((), State { network_state: Rc::new(NetworkState::new(Stream::new(self.seed, id))), node })
    }

    fn start(&self, id: EntityId, _: &(), state: &mut State, out: &mut impl Scheduler<Packet>) {
        if state.node.is_some() {
            out.schedule(id, Time::ZERO, Packet::new(Step::DISPATCH));
        }
    }

    fn handle(&self, event: &Event<Packet>, _: &(), state: &mut State, out: &mut impl Scheduler<Packet>) -> Ran {
        let (packet, here, now) = (event.payload(), event.destination(), event.time());
        let context =
            &mut Context { out, here, now, lookahead: self.lookahead, gives_receipts: self.program.uses_barriers() };
        match packet.step {
            Step::INJECT => self.network.inject(Rc::make_mut(&mut state.network_state), packet, context),
            Step::FORWARD | Step::WAKE => self.network.forward(Rc::make_mut(&mut state.network_state), packet, context),
            _ => return Ran(state.node.as_mut().and_then(|node| Rc::make_mut(node).handle(packet, self, context))),
        }
        Ran(None)
    }

    fn commit(&self, _: &Event<Packet>, Ran(span): Ran, log: &mut Log) {
        log.spans.extend(span.filter(|span| span.end > span.start || span.message_wait + span.barrier_wait > 0.0));
    }

    fn finish(&self, _: EntityId, _: &(), state: &State, log: &mut Log) {
        let Some(node) = &state.node else { return };
        log.result = log.result.wrapping_add(self.program.result(&*node.state));
        log.fault = log.fault.take().or_else(|| Some((node.processor, node.fault.clone()?)));
        log.unfinished = log.unfinished.take().or_else(|| Some((node.processor, node.unfinished()?)));
        log.recorded.extend(self.is_recording.then(|| (node.processor, node.recorded.clone())));
    }
}

pub struct ReplayModel<'a> {
    pub program: &'a dyn AnyProgram,
    pub network: Network,
    pub lookahead: f64,
    /// What computing times are multiplied by.
    pub slowness: f64,
    pub is_measured: bool,
    pub is_recording: bool,
    pub seed: u64,
}

const LARGEST_MESSAGE_BYTES: u64 = 1 << 40;

/// A task, with the wait before it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Span {
    pub processor: Processor,
    pub superstep: u32,
    pub start: Time,
    pub end: Time,
    pub compute: f64,
    /// The wait is for messages first, and then for the barrier.
    pub message_wait: f64,
    pub barrier_wait: f64,
}

#[derive(Clone)]
pub struct Node {
    pub processor: Processor,
    pub state: Rc<dyn Any>,
    pub mailbox: Mailbox,
    pub barrier: Barrier,
    pub fault: Option<String>,
    pub recorded: Vec<Recorded>,
    /// Set from when a dispatch is due until no task runs.
    is_occupied: bool,
    free_since: Time,
    barrier_at_finish: Option<Tag>,
    superstep: u32,
    tasks_run: u32,
    messages_sent: u32,
    /// Fragments of data that have come ahead of their message, by sender and message number.
    fragments: BTreeMap<(EntityId, u32), Vec<f64>>,
}

impl Node {
    pub fn new(processor: Processor, state: Rc<dyn Any>) -> Self {
        let (mut mailbox, barrier, fault, recorded, fragments): (Mailbox, _, _, _, _) = Default::default();
        mailbox.expect(&[], Tag::START, None);
        let (barrier_at_finish, superstep, tasks_run, messages_sent) = Default::default();
        Self {
            processor,
            state,
            mailbox,
            barrier,
            fault,
            recorded,
            is_occupied: true,
            free_since: Time::ZERO,
            barrier_at_finish,
            superstep,
            tasks_run,
            messages_sent,
            fragments,
        }
    }

    pub fn handle(&mut self, packet: Packet, replay: &ReplayModel<'_>, context: &mut Context<'_>) -> Option<Span> {
        let network = &replay.network;
        match (packet.step, packet.purpose) {
            (Step::DISPATCH, _) => return self.mailbox.next_ready().and_then(|task| self.run(task, replay, context)),
            (Step::FINISH, _) => {
                (self.is_occupied, self.free_since) = (false, context.now);
                if let Some(tag) = self.barrier_at_finish.take() {
                    self.barrier.ask(tag, network, context);
                }
            }
            (Step::FRAGMENT, _) => {
                self.fragments.entry((packet.source, packet.number)).or_default().extend(packet.data())
            }
            (Step::RECEIPT, _) => self.barrier.receipt(Time(packet.words[0]), packet.bytes, network, context),
            (Step::ENTER, _) => self.barrier.enter(&packet, network, context),
            (_, Purpose::NOTICE) => {
                let (from, tag) = (Processor(packet.source.0), Tag(packet.tag));
                self.deliver(
                    Message { from, tag, data: Vec::new() },
                    Cause::Notice(from, packet.number),
                    context.now,
                    replay,
                );
            }
            (_, Purpose::ARRIVED) => self.barrier.arrive(network, context),
            (_, Purpose::RELEASE) => {
                if let Some(tag) = self.barrier.release(network, context) {
                    self.deliver(self.notice(tag), Cause::Barrier(self.barrier.passed - 1), context.now, replay);
                }
            }
            _ => {
                let (from, mut data) = (
                    Processor(packet.source.0),
                    self.fragments.remove(&(packet.source, packet.number)).unwrap_or_default(),
                );
                data.extend(packet.data());
                self.deliver(
                    Message { from, tag: Tag(packet.tag), data },
                    Cause::Message(from, packet.number),
                    context.now,
                    replay,
                );
            }
        }
        if !self.is_occupied && self.mailbox.has_ready() {
            self.is_occupied = true;
            context.send(context.here, context.now, Packet::new(Step::DISPATCH));
        }
        None
    }

    fn notice(&self, tag: Tag) -> Message {
        Message { from: self.processor, tag, data: Vec::new() }
    }

    fn deliver(&mut self, message: Message, cause: Cause, effective: Time, replay: &ReplayModel<'_>) {
        let awaited = replay.program.awaits(message.tag);
        self.mailbox.deliver(Arrival { message, cause, effective }, awaited);
    }

    fn run(&mut self, pending: Pending, replay: &ReplayModel<'_>, context: &mut Context<'_>) -> Option<Span> {
        let Pending { tag, inputs, causes, effective, .. } = pending;
        let (overheads, began) = (&replay.network.overheads, replay.is_measured.then(Instant::now));
        let mut task = Task {
            processor: self.processor,
            tag,
            inputs,
            mailbox: &mut self.mailbox,
            overheads,
            began,
            effects: Effects::default(),
        };
        replay.program.run(&mut self.state, &mut task);
        let mut effects = task.effects;
        if let Some(fault) = effects.fault.take().or_else(|| self.broken_rule(&effects, replay)) {
            self.fault = Some(format!("task {} on processor {} failed: {fault}", describe(tag), self.processor.0));
            return None;
        }
        self.superstep = effects.superstep.unwrap_or(self.superstep);
        if replay.is_recording {
            self.recorded.push(Recorded::new(&effects, causes, self.superstep));
        }

        // The processor packetises each message itself, which delays the rest of the task.
        let mut packetizing = 0.0;
        let barrier = if effects.barriers.is_empty() { 0 } else { self.barrier.passed + 1 };
        for send in &effects.sends {
            packetizing += if send.to == self.processor { 0.0 } else { overheads.packetizing(send.bytes) };
            self.send(send, context.now + (send.at * replay.slowness + packetizing), barrier, replay, context);
        }
        // No other task can start before this one ends, so its effects can be applied now.
        let (number, own) = (self.tasks_run, Cause::Task(self.tasks_run));
        self.tasks_run += 1;
        effects.whens.iter().for_each(|(needs, then)| self.mailbox.expect(needs, *then, Some((own, effective))));
        effects.signals.iter().for_each(|&signal| self.deliver(self.notice(signal), own, effective, replay));
        self.barrier_at_finish = effects.barriers.pop();

        let compute = effects.seconds * replay.slowness;
        let (end, wait) = (context.now + (compute + packetizing), context.now.0 - self.free_since.0);
        context.send(context.here, end, Packet::new(Step::FINISH));
        for &(to, Tag(tag)) in &effects.notices {
            let notice =
                Packet { purpose: Purpose::NOTICE, source: context.here, number, tag, ..Packet::new(Step::DELIVER) };
            context.send(EntityId(to.0), end, notice);
        }
        let barrier_wait =
            (self.barrier.released_at.0 - self.barrier.entered_at.max(self.free_since).0).clamp(0.0, wait);
        Some(Span {
            processor: self.processor,
            superstep: self.superstep,
            start: context.now,
            end,
            compute,
            message_wait: wait - barrier_wait,
            barrier_wait,
        })
    }

    fn broken_rule(&self, effects: &Effects, replay: &ReplayModel<'_>) -> Option<String> {
        let processors = replay.network.processors;
        if let Some(send) =
            effects.sends.iter().find(|send| send.to.0 >= processors || send.bytes > LARGEST_MESSAGE_BYTES)
        {
            return Some(format!(
                "it sends {} bytes to processor {}, but there are {processors} processors and a message has at most 2^40 bytes",
                send.bytes, send.to.0
            ));
        }
        let is_too_short = effects.seconds < replay.program.notice_seconds();
        if effects.notices.iter().any(|&(to, _)| to.0 >= processors || is_too_short) {
            return Some("it notifies a processor that does not exist, or sooner than `notice_seconds`".into());
        }
        match effects.barriers.len() {
            0 => None,
            _ if !replay.program.uses_barriers() => Some("it enters a barrier, but `uses_barriers` is false".into()),
            count => (count > 1 || self.barrier.awaited.is_some())
                .then(|| "it enters a barrier while its processor is in another".into()),
        }
    }

    fn send(&mut self, send: &Outgoing, time: Time, barrier: u32, replay: &ReplayModel<'_>, context: &mut Context<'_>) {
        let (destination, number) = (EntityId(send.to.0), self.messages_sent);
        let packet = Packet {
            purpose: Purpose::DATA,
            source: context.here,
            destination,
            number,
            tag: send.tag.0,
            bytes: send.bytes,
            barrier,
            ..Packet::new(Step::INJECT)
        };
        let (ahead, inside) = send.data.split_at(send.data.len().saturating_sub(WORDS));
        ahead
            .chunks(WORDS)
            .for_each(|words| context.send(destination, context.now, packet.at(Step::FRAGMENT).carrying(words)));
        context.send(context.here, time, packet.carrying(inside));
        self.messages_sent = number.wrapping_add(1);
        self.barrier.sent_bytes += if barrier > 0 && send.to != self.processor { send.bytes } else { 0 };
        self.barrier.undelivered += i64::from(replay.program.uses_barriers());
    }

    /// Why this processor did not get to its end, if it did not.
    pub fn unfinished(&self) -> Option<String> {
        let processor = self.processor.0;
        let in_barrier = self.barrier.awaited.map(|_| {
            format!(
                "processor {processor} waits for ever in barrier {}, which some processor never enters",
                self.barrier.passed
            )
        });
        let waits = |(task, need)| {
            format!("task {} on processor {processor} waits for ever for tag {}", describe(task), describe(need))
        };
        in_barrier.or_else(|| self.mailbox.stuck().map(waits))
    }
}

fn describe(tag: Tag) -> String {
    if tag == Tag::START { "START".to_owned() } else { tag.0.to_string() }
}

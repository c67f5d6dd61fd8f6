//! The events of the replay model.

use bytemuck::{Pod, Zeroable};
use lapdes_engines::{EntityId, Scheduler, Time};

/// The values that travel inside a packet. Longer data goes ahead of it in fragments, at no cost.
pub const WORDS: usize = 4;

/// What an event asks of its entity. Events are plain data, so this cannot be an enum.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Step(u16);

impl Step {
    /// Start a ready task, now that what arrives at this instant has arrived.
    pub const DISPATCH: Self = Self(0);
    pub const FINISH: Self = Self(1);
    /// Hand a message to the network.
    pub const INJECT: Self = Self(2);
    /// Pass a message on: at a router, or at the bus or cable.
    pub const FORWARD: Self = Self(3);
    pub const DELIVER: Self = Self(4);
    pub const FRAGMENT: Self = Self(5);
    /// Tells the sender when its message was delivered.
    pub const RECEIPT: Self = Self(6);
    /// Tells the coordinator of a barrier without messages when a processor entered.
    pub const ENTER: Self = Self(7);
    /// The cable has something to do.
    pub const WAKE: Self = Self(8);
}

/// What a message is for.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Cargo(u16);

impl Cargo {
    pub const DATA: Self = Self(0);
    /// Up the barrier's tree.
    pub const ARRIVED: Self = Self(1);
    /// Down it.
    pub const RELEASE: Self = Self(2);
    /// No message, but word that a task has ended.
    pub const NOTICE: Self = Self(3);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Packet {
    pub step: Step,
    pub cargo: Cargo,
    pub source: EntityId,
    pub destination: EntityId,
    /// The node that it heads for first; the destination's once it has been there.
    pub via: EntityId,
    /// The axis of its last hop, plus one.
    pub axis: u32,
    /// Its number among the source's messages.
    pub number: u32,
    pub tag: u64,
    pub bytes: u64,
    /// When it gets to the entity that is told of it in advance.
    pub arrival: Time,
    /// If its task enters a barrier: that barrier's number, from 1.
    pub barrier: u32,
    /// How many of `words` are in use.
    pub length: u32,
    pub words: [f64; WORDS],
}

impl Packet {
    pub fn new(step: Step) -> Self {
        Self { step, ..Self::zeroed() }
    }

    pub fn at(self, step: Step) -> Self {
        Self { step, ..self }
    }

    pub fn carrying(mut self, words: &[f64]) -> Self {
        self.words[..words.len()].copy_from_slice(words);
        Self { length: words.len() as u32, ..self }
    }

    pub fn data(&self) -> &[f64] {
        &self.words[..self.length as usize]
    }
}

/// The handling entity's way to schedule events.
pub struct Post<'a> {
    pub out: &'a mut dyn Scheduler<Packet>,
    pub here: EntityId,
    pub now: Time,
    pub lookahead: f64,
    /// Whether senders must learn when their messages are delivered.
    pub gives_receipts: bool,
}

impl Post<'_> {
    /// As early as `time`, or as the lookahead allows. For a message that differs only by rounding; the
    /// model's own bookkeeping asks for the earliest.
    pub fn send(&mut self, to: EntityId, time: Time, packet: Packet) {
        self.out.schedule(to, time.max(if to == self.here { self.now } else { self.now + self.lookahead }), packet);
    }

    /// Ends a message's way at `time`.
    pub fn deliver(&mut self, time: Time, packet: Packet) {
        self.deliver_as_part_of(0, time, packet);
    }

    /// The same for a message that brings its receiver's bytes in this superstep to `received`.
    pub fn deliver_as_part_of(&mut self, received: u64, time: Time, packet: Packet) {
        self.send(packet.destination, time, packet.at(Step::DELIVER));
        if self.gives_receipts && packet.cargo == Cargo::DATA {
            self.send(
                packet.source,
                time,
                Packet { bytes: received, ..Packet::new(Step::RECEIPT) }.carrying(&[time.0]),
            );
        }
    }
}

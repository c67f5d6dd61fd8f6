//! The events of the replay model.

use bytemuck::{Pod, Zeroable};
use lapdes_protocols::{EntityId, Scheduler, Time};

/// The number of values that fit inside a packet. Longer data is sent ahead of it in fragments, at no simulated cost.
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
    /// Tells the coordinator of a flat barrier when a processor entered.
    pub const ENTER: Self = Self(7);
    /// Wakes the Ethernet cable for its next decision.
    pub const WAKE: Self = Self(8);
}

/// What a message is for.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Purpose(u16);

impl Purpose {
    pub const DATA: Self = Self(0);
    /// A subtree has entered the barrier; sent up the tree.
    pub const ARRIVED: Self = Self(1);
    /// The barrier is over; sent down the tree.
    pub const RELEASE: Self = Self(2);
    /// Not a network message, but a notification that a task has ended.
    pub const NOTICE: Self = Self(3);
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Packet {
    pub step: Step,
    pub purpose: Purpose,
    pub source: EntityId,
    pub destination: EntityId,
    /// The node that the packet heads for first. Once it has been there, this is the destination's node.
    pub via: EntityId,
    /// The axis of its last hop, plus one.
    pub axis: u32,
    /// Its number among the source's messages.
    pub number: u32,
    pub tag: u64,
    pub bytes: u64,
    /// When the message really arrives, for an entity that is told of it in advance.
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

/// What an event handler needs in order to schedule further events.
pub struct Context<'a> {
    pub out: &'a mut dyn Scheduler<Packet>,
    pub here: EntityId,
    pub now: Time,
    pub lookahead: f64,
    /// Whether senders must learn when their messages are delivered.
    pub gives_receipts: bool,
}

impl Context<'_> {
    /// Schedules a packet for `time`, or as soon after it as the lookahead allows. For a real message the two differ
    /// only by rounding. The model's own bookkeeping passes the present time to get the earliest possible.
    pub fn send(&mut self, to: EntityId, time: Time, packet: Packet) {
        self.out.schedule(to, time.max(if to == self.here { self.now } else { self.now + self.lookahead }), packet);
    }

    /// Delivers a message to its destination at `time`, and sends the receipt if one is needed.
    pub fn deliver(&mut self, time: Time, packet: Packet) {
        self.deliver_as_part_of(0, time, packet);
    }

    /// Like `deliver`. `received` is the receiver's total of bytes in this superstep, which the receipt reports.
    pub fn deliver_as_part_of(&mut self, received: u64, time: Time, packet: Packet) {
        self.send(packet.destination, time, packet.at(Step::DELIVER));
        if self.gives_receipts && packet.purpose == Purpose::DATA {
            self.send(
                packet.source,
                time,
                Packet { bytes: received, ..Packet::new(Step::RECEIPT) }.carrying(&[time.0]),
            );
        }
    }
}

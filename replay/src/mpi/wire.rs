//! Takes MPI's messages over a network of any kind but LogGOPS.
//!
//! A short message goes at once. A long one is announced, asked for once its receive is posted, and only then sent.
//! Neither needs its receiver's CPU.

use std::collections::VecDeque;

use lapdes_benchmark::Stream;
use lapdes_engines::{EntityId, Scheduler, Time};
use rustc_hash::FxHashMap;

use super::agenda::{Agenda, Entry};
use super::schedule::{Nanos, Operation};
use super::slab::{Slab, Ticket};
use crate::Processor;
use crate::network::{Junction, Network};
use crate::packet::{Packet, Post, Step};

/// What a packet is to its message.
const ENVELOPE: u32 = 0;
const GO_AHEAD: u32 = 1;
const DATA: u32 = 2;

/// What a packet has brought about.
pub enum News {
    /// A message can be matched.
    Envelope(Operation),
    /// A long one has come whole.
    Data { send: Operation, receive: Operation },
}

#[derive(Clone, Copy)]
struct Message {
    send: Operation,
    receive: Option<Operation>,
    has_come: bool,
}

pub struct Wire<'a> {
    network: &'a Network,
    junctions: Vec<Junction>,
    packets: Slab<(EntityId, Time, Packet)>,
    messages: Slab<Message>,
    /// The envelopes on their way from one rank to another, which may not overtake each other.
    in_order: FxHashMap<(Processor, Processor), VecDeque<Ticket>>,
}

struct Planner<'a> {
    packets: &'a mut Slab<(EntityId, Time, Packet)>,
    agenda: &'a mut Agenda,
}

impl Scheduler<Packet> for Planner<'_> {
    fn schedule(&mut self, entity: EntityId, time: Time, packet: Packet) {
        self.agenda.add(time.0 * 1e9, Entry::Packet(self.packets.insert((entity, time, packet))));
    }
}

impl<'a> Wire<'a> {
    pub fn new(network: &'a Network, seed: u64) -> Self {
        let junctions = (0..network.entities()).map(|id| Junction::new(Stream::new(seed, EntityId(id)))).collect();
        Self { network, junctions, packets: Slab::default(), messages: Slab::default(), in_order: FxHashMap::default() }
    }

    pub fn send(&mut self, send: Operation, is_eager: bool, time: Nanos, agenda: &mut Agenda) {
        let message = self.messages.insert(Message { send, receive: None, has_come: false });
        self.in_order.entry((send.rank, send.peer)).or_default().push_back(message);
        self.inject(message, ENVELOPE, is_eager, time, agenda);
    }

    /// For a long message that has been matched.
    pub fn ask_for(&mut self, send: Operation, receive: Operation, time: Nanos, agenda: &mut Agenda) {
        let message = self.messages.insert(Message { send, receive: Some(receive), has_come: false });
        self.inject(message, GO_AHEAD, false, time, agenda);
    }

    fn inject(&mut self, message: Ticket, part: u32, has_data: bool, time: Nanos, agenda: &mut Agenda) {
        let send = self.messages.get(message).send;
        let (from, to) = if part == GO_AHEAD { (send.peer, send.rank) } else { (send.rank, send.peer) };
        let packet = Packet {
            source: EntityId(from.0),
            destination: EntityId(to.0),
            number: part,
            tag: message.into(),
            bytes: if has_data { send.amount as u64 } else { self.network.overheads.sync_bytes },
            ..Packet::new(Step::INJECT)
        };
        Planner { packets: &mut self.packets, agenda }.schedule(packet.source, Time(time / 1e9), packet);
    }

    pub fn step(&mut self, ticket: Ticket, agenda: &mut Agenda, news: &mut Vec<News>) {
        let (here, now, packet) = self.packets.remove(ticket);
        if packet.step == Step::DELIVER {
            return self.deliver(packet.tag as Ticket, packet.number, now.0 * 1e9, agenda, news);
        }
        let (out, junction) = (&mut Planner { packets: &mut self.packets, agenda }, &mut self.junctions[here.index()]);
        let post = &mut Post { out, here, now, lookahead: 0.0, gives_receipts: false };
        match packet.step {
            Step::INJECT => self.network.inject(junction, packet, post),
            _ => self.network.forward(junction, packet, post),
        }
    }

    fn deliver(&mut self, message: Ticket, part: u32, now: Nanos, agenda: &mut Agenda, news: &mut Vec<News>) {
        match part {
            ENVELOPE => self.deliver_in_order(message, news),
            GO_AHEAD => self.inject(message, DATA, true, now, agenda),
            _ => {
                let Message { send, receive, .. } = self.messages.remove(message);
                news.extend(receive.map(|receive| News::Data { send, receive }));
            }
        }
    }

    fn deliver_in_order(&mut self, message: Ticket, news: &mut Vec<News>) {
        let come = self.messages.get(message);
        come.has_come = true;
        let pair = (come.send.rank, come.send.peer);
        let Some(envelopes) = self.in_order.get_mut(&pair) else { return };
        while let Some(first) = envelopes.pop_front_if(|&mut first| self.messages.get(first).has_come) {
            news.push(News::Envelope(self.messages.remove(first).send));
        }
        if envelopes.is_empty() {
            self.in_order.remove(&pair);
        }
    }
}

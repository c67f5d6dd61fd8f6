//! Carries MPI's messages over a network of any kind except LogGOPS.
//!
//! A short message is sent eagerly. A long one uses a rendezvous: the sender announces it, the receiver asks for it
//! once its receive is posted, and only then is the data sent. Neither needs the receiver's CPU.

use std::collections::VecDeque;

use lapdes_benchmark::Stream;
use lapdes_protocols::{EntityId, Scheduler, Time};
use rustc_hash::FxHashMap;

use super::event_list::{Entry, EventList, Slab, Ticket};
use super::schedule::{Nanos, Operation};
use crate::Processor;
use crate::network::{Network, NetworkState};
use crate::packet::{Context, Packet, Step};

/// The role of a packet in its message's protocol.
const ENVELOPE: u32 = 0;
const CLEAR_TO_SEND: u32 = 1;
const DATA: u32 = 2;

/// What the delivery of a packet means for the simulator.
pub enum Delivery {
    /// A message's envelope has arrived, so it can be matched.
    Envelope(Operation),
    /// The data of a long message has arrived.
    Data { send: Operation, receive: Operation },
}

#[derive(Clone, Copy)]
struct Message {
    send: Operation,
    receive: Option<Operation>,
    has_arrived: bool,
}

pub struct Wire<'a> {
    network: &'a Network,
    network_states: Vec<NetworkState>,
    packets: Slab<(EntityId, Time, Packet)>,
    messages: Slab<Message>,
    /// The envelopes on their way from one rank to another, which may not overtake each other.
    in_order: FxHashMap<(Processor, Processor), VecDeque<Ticket>>,
}

struct Planner<'a> {
    packets: &'a mut Slab<(EntityId, Time, Packet)>,
    event_list: &'a mut EventList,
}

impl Scheduler<Packet> for Planner<'_> {
    fn schedule(&mut self, entity: EntityId, time: Time, packet: Packet) {
        self.event_list.add(time.0 * 1e9, Entry::Packet(self.packets.insert((entity, time, packet))));
    }
}

impl<'a> Wire<'a> {
    pub fn new(network: &'a Network, seed: u64) -> Self {
        let network_states =
            (0..network.entities()).map(|id| NetworkState::new(Stream::new(seed, EntityId(id)))).collect();
        Self {
            network,
            network_states,
            packets: Slab::default(),
            messages: Slab::default(),
            in_order: FxHashMap::default(),
        }
    }

    pub fn send(&mut self, send: Operation, is_eager: bool, time: Nanos, event_list: &mut EventList) {
        let message = self.messages.insert(Message { send, receive: None, has_arrived: false });
        self.in_order.entry((send.rank, send.peer)).or_default().push_back(message);
        self.inject(message, ENVELOPE, is_eager, time, event_list);
    }

    /// Requests the data of a long message that has been matched.
    pub fn ask_for(&mut self, send: Operation, receive: Operation, time: Nanos, event_list: &mut EventList) {
        let message = self.messages.insert(Message { send, receive: Some(receive), has_arrived: false });
        self.inject(message, CLEAR_TO_SEND, false, time, event_list);
    }

    fn inject(&mut self, message: Ticket, part: u32, has_data: bool, time: Nanos, event_list: &mut EventList) {
        let send = self.messages.get(message).send;
        let (from, to) = if part == CLEAR_TO_SEND { (send.peer, send.rank) } else { (send.rank, send.peer) };
        let packet = Packet {
            source: EntityId(from.0),
            destination: EntityId(to.0),
            number: part,
            tag: message.into(),
            bytes: if has_data { send.amount as u64 } else { self.network.overheads.sync_bytes },
            ..Packet::new(Step::INJECT)
        };
        Planner { packets: &mut self.packets, event_list }.schedule(packet.source, Time(time / 1e9), packet);
    }

    pub fn step(&mut self, ticket: Ticket, event_list: &mut EventList, deliveries: &mut Vec<Delivery>) {
        let (here, now, packet) = self.packets.remove(ticket);
        if packet.step == Step::DELIVER {
            return self.deliver(packet.tag as Ticket, packet.number, now.0 * 1e9, event_list, deliveries);
        }
        let (out, network_state) =
            (&mut Planner { packets: &mut self.packets, event_list }, &mut self.network_states[here.index()]);
        let context = &mut Context { out, here, now, lookahead: 0.0, gives_receipts: false };
        match packet.step {
            Step::INJECT => self.network.inject(network_state, packet, context),
            _ => self.network.forward(network_state, packet, context),
        }
    }

    fn deliver(
        &mut self,
        message: Ticket,
        part: u32,
        now: Nanos,
        event_list: &mut EventList,
        deliveries: &mut Vec<Delivery>,
    ) {
        match part {
            ENVELOPE => self.deliver_in_order(message, deliveries),
            CLEAR_TO_SEND => self.inject(message, DATA, true, now, event_list),
            _ => {
                let Message { send, receive, .. } = self.messages.remove(message);
                deliveries.extend(receive.map(|receive| Delivery::Data { send, receive }));
            }
        }
    }

    fn deliver_in_order(&mut self, message: Ticket, deliveries: &mut Vec<Delivery>) {
        let arrived = self.messages.get(message);
        arrived.has_arrived = true;
        let pair = (arrived.send.rank, arrived.send.peer);
        let Some(envelopes) = self.in_order.get_mut(&pair) else { return };
        while let Some(first) = envelopes.pop_front_if(|&mut first| self.messages.get(first).has_arrived) {
            deliveries.push(Delivery::Envelope(self.messages.remove(first).send));
        }
        if envelopes.is_empty() {
            self.in_order.remove(&pair);
        }
    }
}

//! When each rank's CPUs and ports are free, what using them costs, and what is waiting for them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::event_list::{Age, Entry};
use super::schedule::{Kind, Nanos, Operation};
use crate::Processor;
use crate::network::Network;

/// The resources that an operation or an arrival needs in order to start: a CPU, and for a message also a port.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Need {
    rank: Processor,
    cpu: u8,
    port: Option<(Way, u8)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Way {
    Out,
    In,
}

impl Need {
    pub fn to_start(operation: &Operation) -> Self {
        let port = (operation.kind == Kind::Send).then_some((Way::Out, operation.nic));
        Self { rank: operation.rank, cpu: operation.cpu, port }
    }

    /// An arriving message uses the receiver's CPU and port that have the same numbers as the sender's.
    pub fn to_receive(send: &Operation) -> Self {
        Self { rank: send.peer, cpu: send.cpu, port: Some((Way::In, send.nic)) }
    }
}

/// The entries that wait for the same resources. Only the oldest is in the event list, because retrying all of them
/// each time would take quadratic time.
pub struct WaitQueue {
    pub need: Need,
    pub waiting: BinaryHeap<Reverse<(Age, Entry)>>,
}

/// LogGOPS's parameters. A network of another kind has only the sender's overheads here.
pub struct Costs {
    pub latency: Nanos,
    pub overhead: Nanos,
    gap: Nanos,
    gap_of_a_byte: Nanos,
    overhead_of_a_byte: Nanos,
    free_bytes: f64,
}

impl Costs {
    pub fn of(network: &Network) -> Self {
        // So that 1.5e-6 s is exactly 1500.
        let nanos = |seconds: f64| (seconds * 1e18).round() / 1e9;
        let of_loggops =
            |figure: fn(&crate::network::LogGops) -> f64| network.loggops().map_or(0.0, |it| nanos(figure(it)));
        let overheads = &network.overheads;
        Self {
            latency: of_loggops(|it| it.latency_seconds),
            overhead: nanos(overheads.packetize_seconds),
            gap: of_loggops(|it| it.gap_seconds),
            gap_of_a_byte: of_loggops(|it| it.byte_seconds),
            overhead_of_a_byte: nanos(overheads.packetize_byte_seconds),
            free_bytes: overheads.free_bytes as f64,
        }
    }

    /// How long a message holds a CPU, and a port.
    pub fn to_send(&self, bytes: f64) -> (Nanos, Nanos) {
        self.times(bytes, self.overhead_of_a_byte)
    }

    pub fn to_receive(&self, bytes: f64) -> (Nanos, Nanos) {
        let (one, other) = (self.overhead_of_a_byte, self.gap_of_a_byte);
        // LogGOPSim treats an empty message as having −1 bytes beyond the first, and so subtracts the smaller per-byte
        // cost, unless that is 0; then it subtracts the other.
        let is_given_back = bytes < self.free_bytes && one.min(other) > 0.0;
        self.times(bytes, if is_given_back { one.min(other) } else { one.max(other) })
    }

    fn times(&self, bytes: f64, overhead_of_a_byte: Nanos) -> (Nanos, Nanos) {
        let further = bytes - self.free_bytes;
        ((self.overhead + further * overhead_of_a_byte).max(0.0), (self.gap + further * self.gap_of_a_byte).max(0.0))
    }
}

pub struct Hosts {
    cpus: usize,
    nics: usize,
    /// The time at which each resource is next free. For each rank come its CPUs, its outgoing ports and its incoming
    /// ports.
    free: Vec<Nanos>,
    pub queues: Vec<WaitQueue>,
    queue_numbers: FxHashMap<Need, u32>,
}

impl Hosts {
    pub fn new(ranks: u32, (cpus, nics): (usize, usize)) -> Self {
        let free = vec![0.0; ranks as usize * (cpus + 2 * nics)];
        Self { cpus, nics, free, queues: Vec::new(), queue_numbers: FxHashMap::default() }
    }

    fn indices(&self, need: Need) -> (usize, Option<usize>) {
        let first = need.rank.0 as usize * (self.cpus + 2 * self.nics);
        let of_port = |(way, nic): (Way, u8)| first + self.cpus + way as usize * self.nics + usize::from(nic);
        (first + usize::from(need.cpu), need.port.map(of_port))
    }

    pub fn free_at(&self, need: Need) -> Nanos {
        let (cpu, port) = self.indices(need);
        port.map_or(self.free[cpu], |port| self.free[cpu].max(self.free[port]))
    }

    /// Keeps the CPU and the port busy until at least these times.
    pub fn hold(&mut self, need: Need, cpu_until: Nanos, port_until: Nanos) {
        let (cpu, port) = self.indices(need);
        self.free[cpu] = self.free[cpu].max(cpu_until);
        if let Some(port) = port {
            self.free[port] = self.free[port].max(port_until);
        }
    }

    pub fn queue_for(&mut self, need: Need) -> u32 {
        *self.queue_numbers.entry(need).or_insert_with(|| {
            self.queues.push(WaitQueue { need, waiting: BinaryHeap::new() });
            self.queues.len() as u32 - 1
        })
    }
}

//! A network without links: a message of n bytes costs a + b n, and a barrier a fixed time.

use lapdes_benchmark::InputError;
use lapdes_files::Table;
use lapdes_protocols::Time;

use super::settings::{latency, seconds};
use super::state::{NetworkState, reserve};
use crate::packet::{Context, Packet, Step};

pub const KEYS: &[&str] = &[
    "startup_seconds",
    "byte_seconds",
    "barrier_seconds",
    "barrier_seconds_per_processor",
    "latency_factor",
    "pipelined",
    "h_relations",
];

#[derive(Clone, Debug)]
pub struct Simple {
    startup_seconds: f64,
    byte_seconds: f64,
    barrier_seconds: f64,
    /// Whether a sender's start-ups overlap.
    is_pipelined: bool,
    /// Whether it is the BSP model's machine, which charges for bytes received too, and overlaps none with computing.
    has_h_relations: bool,
}

impl Simple {
    pub fn read(table: &Table, processors: u32) -> Result<Self, InputError> {
        Ok(Self {
            startup_seconds: latency(table, "startup_seconds")?,
            byte_seconds: seconds(table, "byte_seconds")?,
            barrier_seconds: seconds(table, "barrier_seconds")?
                + f64::from(processors) * seconds(table, "barrier_seconds_per_processor")?,
            is_pipelined: table.flag("pipelined")?.unwrap_or(true),
            has_h_relations: table.flag("h_relations")?.unwrap_or(false),
        })
    }

    /// A receipt, an entry and a release must all fit within the barrier's cost.
    pub fn lookahead(&self, uses_barriers: bool) -> f64 {
        if uses_barriers { self.startup_seconds.min(self.barrier_seconds / 4.0) } else { self.startup_seconds }
    }

    pub fn inject(&self, network_state: &mut NetworkState, packet: Packet, context: &mut Context<'_>) {
        let (before, after) = if self.is_pipelined { (0.0, self.startup_seconds) } else { (self.startup_seconds, 0.0) };
        reserve(&mut network_state.injection_free, context.now, before + self.transfer_seconds(packet.bytes));
        let arrival = network_state.injection_free + after;
        if !self.has_h_relations {
            return context.deliver(arrival, packet);
        }
        context.send(
            packet.destination,
            context.now + self.startup_seconds,
            Packet { arrival, ..packet.at(Step::FORWARD) },
        );
    }

    /// The receiver's port does not wait for the sender's, so any h-relation takes h g, in whatever order it is sent.
    pub fn receive(&self, network_state: &mut NetworkState, packet: Packet, context: &mut Context<'_>) {
        reserve(&mut network_state.ejection_free, context.now, self.transfer_seconds(packet.bytes));
        let mut received = 0;
        if packet.barrier > 0 {
            let (barrier, earlier) = network_state.received;
            received = packet.bytes + if barrier == packet.barrier { earlier } else { 0 };
            network_state.received = (packet.barrier, received);
        }
        context.deliver_as_part_of(received, network_state.ejection_free.max(packet.arrival), packet);
    }

    /// When a barrier ends, given its last entry, the end of the last task that asked for it, and h.
    pub fn release_time(&self, entered: Time, asked: Time, most_bytes: u64) -> Time {
        let by_the_model = asked + self.transfer_seconds(most_bytes) + self.startup_seconds;
        (if self.has_h_relations { entered.max(by_the_model) } else { entered }) + self.barrier_seconds
    }

    fn transfer_seconds(&self, bytes: u64) -> f64 {
        bytes as f64 * self.byte_seconds
    }
}

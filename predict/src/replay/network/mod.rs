//! The networks of BSPlab and BigSim. `docs/replay.md` describes each.

mod bus;
mod cable;
mod ethernet;
mod junction;
mod links;
mod settings;
mod topology;

use bus::Bus;
use ethernet::Ethernet;
pub use junction::Junction;
use junction::reserve;
use lapdes_benchmark::InputError;
use lapdes_engines::EntityId;
use lapdes_files::Table;
use links::Links;
use settings::{Kind, latency, seconds};

use super::packet::{Packet, Post, Step};

const OVERHEAD_KEYS: &[&str] = &[
    "packetize_seconds",
    "packetize_byte_seconds",
    "get_bytes",
    "sync_bytes",
    "mark_bytes",
    "barrier_fan_in",
    "barrier_fan_out",
];
const SIMPLE_KEYS: &[&str] =
    &["startup_seconds", "byte_seconds", "barrier_seconds", "barrier_seconds_per_processor", "latency_factor"];

/// What the processors themselves add, on any network.
#[derive(Clone, Debug, Default)]
pub struct Overheads {
    packetize_seconds: f64,
    packetize_byte_seconds: f64,
    pub get_bytes: u64,
    pub sync_bytes: u64,
    pub mark_bytes: u64,
    pub fan_in: u32,
    pub fan_out: u32,
}

impl Overheads {
    pub fn packetizing(&self, bytes: u64) -> f64 {
        self.packetize_seconds + bytes as f64 * self.packetize_byte_seconds
    }
}

/// A network, fitted to a number of processors.
#[derive(Clone, Debug)]
pub struct Network {
    pub processors: u32,
    pub overheads: Overheads,
    fabric: Fabric,
}

#[derive(Clone, Debug)]
enum Fabric {
    Simple { startup_seconds: f64, byte_seconds: f64, barrier_seconds: f64 },
    Links(Links),
    Bus(Bus),
    Ethernet(Ethernet),
}

impl Network {
    pub fn keys(table: &Table) -> Result<Vec<&'static str>, InputError> {
        table.require("kind")?;
        let own: &[&[&str]] = match table.choice("kind")?.unwrap_or(Kind::Null) {
            Kind::Null => &[],
            Kind::Simple => &[SIMPLE_KEYS],
            Kind::Bus => &[bus::KEYS, OVERHEAD_KEYS],
            Kind::Ethernet => &[ethernet::KEYS, OVERHEAD_KEYS],
            _ => &[links::KEYS, OVERHEAD_KEYS],
        };
        Ok([&["kind"][..], &own.concat()].concat())
    }

    pub fn read(table: &Table, processors: u32) -> Result<Self, InputError> {
        table.allow_only(&Self::keys(table)?)?;
        let size = |key, default| Ok::<_, InputError>(table.whole(key, 0..=1_u64 << 30)?.unwrap_or(default));
        let overheads = Overheads {
            packetize_seconds: seconds(table, "packetize_seconds")?,
            packetize_byte_seconds: seconds(table, "packetize_byte_seconds")?,
            get_bytes: size("get_bytes", 8)?,
            sync_bytes: size("sync_bytes", 8)?,
            mark_bytes: size("mark_bytes", 0)?,
            fan_in: table.whole("barrier_fan_in", 1..=1 << 20)?.unwrap_or(4),
            fan_out: table.whole("barrier_fan_out", 1..=1 << 20)?.unwrap_or(2),
        };
        let fabric = match table.choice("kind")?.unwrap_or(Kind::Null) {
            Kind::Null | Kind::Simple => Fabric::Simple {
                startup_seconds: latency(table, "startup_seconds")?,
                byte_seconds: seconds(table, "byte_seconds")?,
                barrier_seconds: seconds(table, "barrier_seconds")?
                    + f64::from(processors) * seconds(table, "barrier_seconds_per_processor")?,
            },
            Kind::Bus => Fabric::Bus(Bus::read(table)?),
            Kind::Ethernet => Fabric::Ethernet(Ethernet::read(table)?),
            kind => Fabric::Links(Links::read(table, kind, processors)?),
        };
        Ok(Self { processors, overheads, fabric })
    }

    /// The processors come first. Then come routers without one, or the bus or cable.
    pub fn entities(&self) -> u32 {
        match &self.fabric {
            Fabric::Simple { .. } => self.processors,
            Fabric::Links(links) => links.nodes(),
            Fabric::Bus(_) | Fabric::Ethernet(_) => self.processors + 1,
        }
    }

    /// The cost of a barrier, if it is a plain sum rather than a tree of messages.
    pub fn flat_barrier_seconds(&self) -> Option<f64> {
        if let Fabric::Simple { barrier_seconds, .. } = self.fabric { Some(barrier_seconds) } else { None }
    }

    pub fn lookahead(&self, uses_barriers: bool) -> f64 {
        match &self.fabric {
            // A receipt, an entry and a release must all fit within the barrier's cost.
            Fabric::Simple { startup_seconds, barrier_seconds, .. } if uses_barriers => {
                startup_seconds.min(barrier_seconds / 4.0)
            }
            Fabric::Simple { startup_seconds, .. } => *startup_seconds,
            Fabric::Links(links) => links.lookahead(),
            Fabric::Bus(bus) => bus.lookahead(),
            Fabric::Ethernet(ethernet) => ethernet.lookahead(),
        }
    }

    /// Takes a message from its source.
    pub fn inject(&self, junction: &mut Junction, packet: Packet, post: &mut Post<'_>) {
        let medium = EntityId(self.processors);
        match &self.fabric {
            _ if packet.destination == packet.source => post.send(post.here, post.now, packet.at(Step::DELIVER)),
            Fabric::Simple { startup_seconds, byte_seconds, .. } => {
                reserve(&mut junction.inlet_free, post.now, packet.bytes as f64 * byte_seconds);
                post.send(packet.destination, junction.inlet_free + *startup_seconds, packet.at(Step::DELIVER));
            }
            Fabric::Links(links) => links.inject(junction, packet, post),
            Fabric::Bus(bus) => post.send(medium, post.now + bus.arbitration_seconds, packet.at(Step::FORWARD)),
            Fabric::Ethernet(ethernet) => post.send(medium, post.now + ethernet.lookahead(), packet.at(Step::FORWARD)),
        }
    }

    /// Handles an event of the network's own.
    pub fn forward(&self, junction: &mut Junction, packet: Packet, post: &mut Post<'_>) {
        match &self.fabric {
            Fabric::Simple { .. } => {}
            Fabric::Links(links) => links.forward(junction, packet, post),
            Fabric::Bus(bus) => bus.carry(junction, packet, post),
            Fabric::Ethernet(ethernet) => ethernet.carry(junction, packet, post),
        }
    }
}

//! The networks. `docs/replay.md` describes each.

mod bus;
mod ethernet;
mod links;
mod loggops;
mod settings;
mod simple;
mod state;
mod topology;

use bus::Bus;
use ethernet::Ethernet;
use lapdes_benchmark::InputError;
use lapdes_files::Table;
use lapdes_protocols::EntityId;
use links::Links;
pub use loggops::LogGops;
use settings::{Kind, eager_bytes, seconds};
use simple::Simple;
pub use state::NetworkState;
use topology::Topology;

use crate::packet::{Context, Packet, Step};

const PACKETIZE_KEYS: &[&str] = &["packetize_seconds", "packetize_byte_seconds"];
const BSP_KEYS: &[&str] = &["get_bytes", "sync_bytes", "mark_bytes", "barrier_fan_in", "barrier_fan_out"];

/// What the processors themselves add, on any network.
#[derive(Clone, Debug, Default)]
pub struct Overheads {
    pub packetize_seconds: f64,
    pub packetize_byte_seconds: f64,
    /// The bytes of a message that `packetize_seconds` covers, with no cost per byte.
    pub free_bytes: u64,
    pub eager_bytes: u64,
    pub get_bytes: u64,
    pub sync_bytes: u64,
    pub mark_bytes: u64,
    pub fan_in: u32,
    pub fan_out: u32,
}

impl Overheads {
    pub fn packetizing(&self, bytes: u64) -> f64 {
        self.packetize_seconds + bytes.saturating_sub(self.free_bytes) as f64 * self.packetize_byte_seconds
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
    Simple(Simple),
    LogGops(LogGops),
    Links(Links),
    Bus(Bus),
    Ethernet(Ethernet),
}

impl Network {
    pub fn keys(table: &Table) -> Result<Vec<&'static str>, InputError> {
        table.require("kind")?;
        let own: &[&[&str]] = match table.choice("kind")?.unwrap_or(Kind::Null) {
            Kind::Null => &[],
            Kind::Simple => &[simple::KEYS],
            Kind::LogGops => &[loggops::KEYS, BSP_KEYS],
            Kind::Bus => &[bus::KEYS, PACKETIZE_KEYS, BSP_KEYS],
            Kind::Ethernet => &[ethernet::KEYS, PACKETIZE_KEYS, BSP_KEYS],
            kind => &[Topology::keys(kind), links::KEYS, links::NODE_KEYS, PACKETIZE_KEYS, BSP_KEYS],
        };
        Ok([&["kind"][..], &own.concat(), &["eager_bytes"]].concat())
    }

    pub fn read(table: &Table, processors: u32) -> Result<Self, InputError> {
        table.allow_only(&Self::keys(table)?)?;
        let size = |key, default| Ok::<_, InputError>(table.whole(key, 0..=1_u64 << 30)?.unwrap_or(default));
        let mut overheads = Overheads {
            packetize_seconds: seconds(table, "packetize_seconds")?,
            packetize_byte_seconds: seconds(table, "packetize_byte_seconds")?,
            free_bytes: 0,
            eager_bytes: eager_bytes(table)?,
            get_bytes: size("get_bytes", 8)?,
            sync_bytes: size("sync_bytes", 8)?,
            mark_bytes: size("mark_bytes", 0)?,
            fan_in: table.whole("barrier_fan_in", 1..=1 << 20)?.unwrap_or(4),
            fan_out: table.whole("barrier_fan_out", 1..=1 << 20)?.unwrap_or(2),
        };
        let fabric = match table.choice("kind")?.unwrap_or(Kind::Null) {
            Kind::Null | Kind::Simple => Fabric::Simple(Simple::read(table, processors)?),
            Kind::LogGops => {
                let loggops = LogGops::read(table)?;
                overheads.packetize_seconds = loggops.overhead_seconds;
                overheads.packetize_byte_seconds = loggops.overhead_byte_seconds;
                overheads.free_bytes = 1;
                Fabric::LogGops(loggops)
            }
            Kind::Bus => Fabric::Bus(Bus::read(table)?),
            Kind::Ethernet => Fabric::Ethernet(Ethernet::read(table)?),
            kind => Fabric::Links(Links::read(table, kind, processors)?),
        };
        Ok(Self { processors, overheads, fabric })
    }

    /// The number of simulation entities. The processors come first, followed by nodes and switches, or by the bus or
    /// cable.
    pub fn entities(&self) -> u32 {
        match &self.fabric {
            Fabric::Simple(_) | Fabric::LogGops(_) => self.processors,
            Fabric::Links(links) => links.entities(),
            Fabric::Bus(_) | Fabric::Ethernet(_) => self.processors + 1,
        }
    }

    /// The network, if its barrier has a fixed cost rather than being a tree of messages.
    pub fn flat_barrier(&self) -> Option<&Simple> {
        if let Fabric::Simple(simple) = &self.fabric { Some(simple) } else { None }
    }

    pub fn loggops(&self) -> Option<&LogGops> {
        if let Fabric::LogGops(loggops) = &self.fabric { Some(loggops) } else { None }
    }

    pub fn lookahead(&self, uses_barriers: bool) -> f64 {
        match &self.fabric {
            Fabric::Simple(_) if self.processors == 1 => f64::INFINITY,
            Fabric::Simple(simple) => simple.lookahead(uses_barriers),
            // The receiver sends the receipt, which must reach the sender by the time of delivery.
            Fabric::LogGops(loggops) if uses_barriers => loggops.latency_seconds.min(loggops.overhead_seconds),
            Fabric::LogGops(loggops) => loggops.latency_seconds,
            Fabric::Links(links) => links.lookahead(),
            Fabric::Bus(bus) => bus.lookahead(),
            Fabric::Ethernet(ethernet) => ethernet.lookahead(),
        }
    }

    /// Takes a message from its source.
    pub fn inject(&self, network_state: &mut NetworkState, packet: Packet, context: &mut Context<'_>) {
        let medium = EntityId(self.processors);
        match &self.fabric {
            _ if packet.destination == packet.source => context.deliver(context.now, packet),
            Fabric::Simple(simple) => simple.inject(network_state, packet, context),
            Fabric::LogGops(loggops) => loggops.inject(network_state, packet, context),
            Fabric::Links(links) => links.inject(network_state, packet, context),
            Fabric::Bus(bus) => context.send(medium, context.now + bus.arbitration_seconds, packet.at(Step::FORWARD)),
            Fabric::Ethernet(ethernet) => {
                context.send(medium, context.now + ethernet.lookahead(), packet.at(Step::FORWARD))
            }
        }
    }

    /// Handles an event of the network's own.
    pub fn forward(&self, network_state: &mut NetworkState, packet: Packet, context: &mut Context<'_>) {
        match &self.fabric {
            Fabric::Simple(simple) => simple.receive(network_state, packet, context),
            Fabric::LogGops(loggops) => loggops.receive(network_state, packet, context),
            Fabric::Links(links) => links.forward(network_state, packet, context),
            Fabric::Bus(bus) => bus.carry(network_state, packet, context),
            Fabric::Ethernet(ethernet) => ethernet.carry(network_state, packet, context),
        }
    }
}

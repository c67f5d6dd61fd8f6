//! Routers joined by links: meshes, tori and hypercubes.

use lapdes_benchmark::InputError;
use lapdes_engines::{EntityId, MAX_RANKS, Time, named_enum};
use lapdes_files::Table;

use super::junction::{Junction, reserve};
use super::settings::{Kind, latency, seconds};
use super::topology::{Grid, Hop, even_sides};
use crate::replay::packet::{Packet, Post, Step};

pub const KEYS: &[&str] = &[
    "size",
    "routing",
    "ports",
    "contention",
    "startup_seconds",
    "hop_seconds",
    "corner_seconds",
    "byte_seconds",
    "latency_factor",
];

named_enum! {
    /// How a message crosses routers.
    pub enum Routing {
        StoreAndForward = "store-and-forward",
        Wormhole = "wormhole",
        /// Wormhole, by way of a random node.
        TwoPhase = "two-phase",
    }
}

named_enum! {
    /// How many channels join a processor to its router.
    pub enum Ports {
        One = "one",
        All = "all",
    }
}

#[derive(Clone, Debug)]
pub struct Links {
    grid: Grid,
    routing: Routing,
    ports: Ports,
    contention: bool,
    startup_seconds: f64,
    hop_seconds: f64,
    corner_seconds: f64,
    byte_seconds: f64,
}

impl Links {
    pub fn read(table: &Table, kind: Kind, processors: u32) -> Result<Self, InputError> {
        Ok(Self {
            grid: Grid { sides: sides(table, kind, processors)?, wraps: matches!(kind, Kind::Torus2d | Kind::Torus3d) },
            routing: table.choice("routing")?.unwrap_or(Routing::Wormhole),
            ports: table.choice("ports")?.unwrap_or(Ports::One),
            contention: table.flag("contention")?.unwrap_or(true),
            startup_seconds: latency(table, "startup_seconds")?,
            hop_seconds: latency(table, "hop_seconds")?,
            corner_seconds: latency(table, "corner_seconds")?,
            byte_seconds: seconds(table, "byte_seconds")?,
        })
    }

    pub fn nodes(&self) -> u32 {
        self.grid.nodes()
    }

    pub fn lookahead(&self) -> f64 {
        self.hop_seconds + if self.contention { 0.0 } else { self.startup_seconds }
    }

    pub fn inject(&self, junction: &mut Junction, mut packet: Packet, post: &mut Post<'_>) {
        packet.via = if self.routing == Routing::TwoPhase {
            EntityId(junction.random.below(self.nodes()))
        } else {
            packet.destination
        };
        let mut ready = post.now + self.startup_seconds;
        if self.ports == Ports::One {
            ready = reserve(&mut junction.inlet_free, ready, self.transfer_seconds(&packet));
        }
        if self.contention {
            // A link must not be booked before the message is there to take it.
            return post.send(post.here, ready, packet.at(Step::FORWARD));
        }
        let mut node = post.here;
        while let Some((hop, turning)) = self.advance(&mut packet, node) {
            (node, ready) = (hop.to, ready + turning + self.crossing_seconds(&packet));
        }
        post.send(node, ready + self.tail_seconds(&packet), packet.at(Step::DELIVER));
    }

    /// A blocked message waits in the router, and holds no link behind it.
    pub fn forward(&self, junction: &mut Junction, mut packet: Packet, post: &mut Post<'_>) {
        let Some((hop, turning)) = self.advance(&mut packet, post.here) else {
            // With one port, messages also leave the network one at a time.
            let (transfer, complete) = (self.transfer_seconds(&packet), post.now + self.tail_seconds(&packet));
            junction.outlet_free =
                if self.ports == Ports::One { complete.max(junction.outlet_free + transfer) } else { complete };
            return post.send(post.here, junction.outlet_free, packet.at(Step::DELIVER));
        };
        junction.links_free.resize(2 * self.grid.sides.len(), Time::ZERO);
        let departure = reserve(&mut junction.links_free[hop.link], post.now + turning, self.transfer_seconds(&packet));
        post.send(hop.to, departure + self.crossing_seconds(&packet), packet);
    }

    /// The next hop, and what it costs to turn into it.
    fn advance(&self, packet: &mut Packet, node: EntityId) -> Option<(Hop, f64)> {
        if node == packet.via {
            packet.via = packet.destination;
        }
        let hop = self.grid.next_hop(node, packet.via)?;
        let last_axis = std::mem::replace(&mut packet.axis, hop.axis + 1);
        Some((hop, if last_axis == 0 || last_axis == packet.axis { 0.0 } else { self.corner_seconds }))
    }

    fn transfer_seconds(&self, packet: &Packet) -> f64 {
        packet.bytes as f64 * self.byte_seconds
    }

    /// Until the next router can act: a stored message must be there whole, a worm only with its head.
    fn crossing_seconds(&self, packet: &Packet) -> f64 {
        self.hop_seconds + (self.transfer_seconds(packet) - self.tail_seconds(packet))
    }

    fn tail_seconds(&self, packet: &Packet) -> f64 {
        if self.routing == Routing::StoreAndForward { 0.0 } else { self.transfer_seconds(packet) }
    }
}

/// `size` is a list of sides, or text such as `8x4`; for a hypercube it is the dimension.
fn sides(table: &Table, kind: Kind, processors: u32) -> Result<Vec<u32>, InputError> {
    let dimensions = if matches!(kind, Kind::Mesh2d | Kind::Torus2d) { 2 } else { 3 };
    let sides = match (table.get("size"), kind) {
        (None, Kind::Hypercube) => vec![2; processors.next_power_of_two().ilog2() as usize],
        (Some(size), Kind::Hypercube) => vec![2; size.whole(0..=MAX_RANKS.ilog2())? as usize],
        (None, _) => even_sides(processors, dimensions),
        (Some(size), _) => {
            let sides: Option<Vec<u64>> = match size.value.text() {
                Some(text) => {
                    text.trim_matches(['[', ']']).split(['x', ',']).map(|side| side.trim().parse().ok()).collect()
                }
                None => size.items().iter().map(|side| side.value.whole()).collect(),
            };
            let fits = |sides: &Vec<u64>| {
                sides.len() == dimensions as usize
                    && (1..=2 * u64::from(MAX_RANKS))
                        .contains(&sides.iter().fold(1, |nodes: u64, &side| nodes.saturating_mul(side)))
            };
            let sides = sides.filter(fits).ok_or_else(|| {
                size.must_be(format!("{dimensions} whole numbers whose product is 1 to {}", 2 * MAX_RANKS))
            })?;
            sides.into_iter().map(|side| side as u32).collect()
        }
    };
    match sides.iter().product::<u32>() {
        nodes if nodes < processors => {
            Err(table.error_at("size", format!("`size` gives {nodes} nodes, too few for {processors} processors")))
        }
        _ => Ok(sides),
    }
}

//! Nodes and switches joined by links, which serve whole messages in order of arrival.

use lapdes_benchmark::{InputError, Stream};
use lapdes_files::{Entry, Table};
use lapdes_protocols::transport::MAX_RANKS;
use lapdes_protocols::{EntityId, Time, named_enum};

use super::settings::{Kind, count, latency, seconds};
use super::state::{NetworkState, reserve};
use super::topology::{Hop, Topology, Vertex};
use crate::packet::{Context, Packet, Step};

pub const KEYS: &[&str] =
    &["routing", "ports", "contention", "startup_seconds", "hop_seconds", "byte_seconds", "latency_factor"];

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
    /// How many channels join a node to its router.
    pub enum Ports {
        One = "one",
        All = "all",
    }
}

#[derive(Clone, Debug)]
pub struct Links {
    topology: Topology,
    nodes: Nodes,
    routing: Routing,
    ports: Ports,
    contention: bool,
    /// The start-up time, split into the step between a processor and its node, which is paid at both ends, and the
    /// rest.
    to_node_seconds: f64,
    in_node_seconds: f64,
    hop_seconds: f64,
    corner_seconds: f64,
    byte_seconds: f64,
}

impl Links {
    pub fn read(table: &Table, kind: Kind, processors: u32) -> Result<Self, InputError> {
        let (nodes, startup) = (Nodes::read(table, processors)?, latency(table, "startup_seconds")?);
        // If nodes are separate entities from their processors, each step between them needs some lookahead.
        let to_node_seconds = if nodes.processor_entities() > 0 { startup / 2.0 } else { 0.0 };
        Ok(Self {
            topology: Topology::read(table, kind, nodes.used, processors)?,
            nodes,
            routing: table.choice("routing")?.unwrap_or(Routing::Wormhole),
            ports: table.choice("ports")?.unwrap_or(Ports::One),
            contention: table.flag("contention")?.unwrap_or(true),
            to_node_seconds,
            in_node_seconds: startup - 2.0 * to_node_seconds,
            hop_seconds: latency(table, "hop_seconds")?,
            corner_seconds: latency(table, "corner_seconds")?,
            byte_seconds: seconds(table, "byte_seconds")?,
        })
    }

    pub fn entities(&self) -> u32 {
        self.nodes.processor_entities() + self.topology.vertices()
    }

    pub fn lookahead(&self) -> f64 {
        let on_links = if self.contention { self.head_start() } else { self.hop_seconds + self.in_node_seconds };
        let to_node = (self.nodes.processor_entities() > 0).then_some(self.to_node_seconds);
        to_node.into_iter().chain(self.nodes.latency_seconds).fold(on_links, f64::min)
    }

    /// The last node is told of a message this long before it arrives, so that its receipt can reach the sender by the
    /// time of delivery.
    fn head_start(&self) -> f64 {
        self.hop_seconds / 2.0
    }

    pub fn inject(&self, network_state: &mut NetworkState, mut packet: Packet, context: &mut Context<'_>) {
        let Some(mut vertex) = context.here.0.checked_sub(self.nodes.processor_entities()) else {
            return self.leave_processor(network_state, packet, context);
        };
        packet.via = EntityId(match self.routing {
            Routing::TwoPhase => network_state.random.below(self.topology.nodes()),
            _ => self.nodes.of(packet.destination),
        });
        let mut ready = context.now + self.in_node_seconds;
        if self.ports == Ports::One {
            ready = reserve(&mut network_state.injection_free, ready, self.transfer_seconds(&packet));
        }
        if self.contention {
            // A link must not be booked before the message is there to take it.
            return context.send(context.here, ready, packet.at(Step::FORWARD));
        }
        while let Some((hop, turning)) = self.advance(&mut packet, vertex) {
            vertex = hop.to;
            ready = ready + turning + self.crossing_seconds(&packet);
        }
        context.deliver(ready + self.tail_seconds(&packet) + self.to_node_seconds, packet);
    }

    fn leave_processor(&self, network_state: &mut NetworkState, packet: Packet, context: &mut Context<'_>) {
        let node = self.nodes.of(packet.source);
        match self.nodes.latency_seconds.filter(|_| node == self.nodes.of(packet.destination)) {
            Some(latency) => {
                reserve(&mut network_state.injection_free, context.now, packet.bytes as f64 * self.nodes.byte_seconds);
                context.deliver(network_state.injection_free + latency, packet);
            }
            None => context.send(self.entity(node), context.now + self.to_node_seconds, packet),
        }
    }

    /// A blocked message waits in the switch, and holds no link behind it.
    pub fn forward(&self, network_state: &mut NetworkState, mut packet: Packet, context: &mut Context<'_>) {
        let transfer = self.transfer_seconds(&packet);
        let Some((hop, turning)) = self.advance(&mut packet, context.here.0 - self.nodes.processor_entities()) else {
            // With one port, messages also leave the network one at a time.
            let complete = packet.arrival + self.tail_seconds(&packet);
            network_state.ejection_free =
                if self.ports == Ports::One { complete.max(network_state.ejection_free + transfer) } else { complete };
            return context.deliver(network_state.ejection_free + self.to_node_seconds, packet);
        };
        let link = hop.link as usize;
        network_state.links_free.resize(network_state.links_free.len().max(link + 1), Time::ZERO);
        let departure = reserve(&mut network_state.links_free[link], context.now + turning, transfer);
        packet.arrival = departure + self.crossing_seconds(&packet);
        let is_last = self.advance(&mut { packet }, hop.to).is_none();
        let head_start = if is_last { self.head_start() } else { 0.0 };
        context.send(self.entity(hop.to), packet.arrival + -head_start, packet);
    }

    fn entity(&self, vertex: Vertex) -> EntityId {
        EntityId(self.nodes.processor_entities() + vertex)
    }

    /// The next hop, and what it costs to turn into it.
    fn advance(&self, packet: &mut Packet, vertex: Vertex) -> Option<(Hop, f64)> {
        if vertex == packet.via.0 || vertex == self.topology.switch_of(packet.via.0) {
            packet.via = EntityId(self.nodes.of(packet.destination));
        }
        let hop = self.topology.next_hop(vertex, packet.via.0)?;
        let last_axis = std::mem::replace(&mut packet.axis, hop.axis + 1);
        let turning = if last_axis == 0 || last_axis == packet.axis { 0.0 } else { self.corner_seconds };
        Some((hop, turning))
    }

    fn transfer_seconds(&self, packet: &Packet) -> f64 {
        packet.bytes as f64 * self.byte_seconds
    }

    /// The time until the next router can act. Under store-and-forward the whole message must have arrived; under
    /// wormhole routing, only its head.
    fn crossing_seconds(&self, packet: &Packet) -> f64 {
        self.hop_seconds + (self.transfer_seconds(packet) - self.tail_seconds(packet))
    }

    fn tail_seconds(&self, packet: &Packet) -> f64 {
        if self.routing == Routing::StoreAndForward { 0.0 } else { self.transfer_seconds(packet) }
    }
}

pub const NODE_KEYS: &[&str] =
    &["processors_per_node", "mapping", "mapping_seed", "node_latency_seconds", "node_byte_seconds"];

named_enum! {
    /// How processors are dealt out to nodes.
    pub enum Mapping {
        Block = "block",
        RoundRobin = "round-robin",
        Random = "random",
    }
}

/// Which node each processor is on, and what a message within a node costs.
#[derive(Clone, Debug)]
struct Nodes {
    /// Each processor's node. It is empty if processor i is alone on node i.
    of_processor: Vec<Vertex>,
    /// One more than the highest node that has a processor.
    pub used: u32,
    /// The latency within a node, or `None` if no two processors share a node.
    pub latency_seconds: Option<f64>,
    pub byte_seconds: f64,
}

impl Nodes {
    pub fn read(table: &Table, processors: u32) -> Result<Self, InputError> {
        let room = count(table, "processors_per_node", 1)?.unwrap_or(1);
        let mut of_processor = match table.get("mapping").and_then(|entry| Some((entry, listed_nodes(entry)?))) {
            Some((entry, nodes)) => check_list(entry, nodes, processors, room)?,
            None => deal(table, processors, room)?,
        };
        let used = of_processor.iter().max().map_or(1, |last| last + 1);
        if room == 1 && of_processor.iter().copied().eq(0..processors) {
            of_processor = Vec::new();
        }
        Ok(Self {
            of_processor,
            used,
            latency_seconds: Some(latency(table, "node_latency_seconds")?).filter(|_| room > 1),
            byte_seconds: seconds(table, "node_byte_seconds")?,
        })
    }

    /// The number of entities that are only processors, which come before those of the nodes. It is 0 if each processor
    /// is its own node.
    pub fn processor_entities(&self) -> u32 {
        self.of_processor.len() as u32
    }

    pub fn of(&self, processor: EntityId) -> Vertex {
        self.of_processor.get(processor.index()).copied().unwrap_or(processor.0)
    }
}

fn deal(table: &Table, processors: u32, room: u32) -> Result<Vec<Vertex>, InputError> {
    let mapping = table.choice("mapping")?.unwrap_or(Mapping::Block);
    let node_of = |processor| match mapping {
        Mapping::RoundRobin => processor % processors.div_ceil(room),
        _ => processor / room,
    };
    let mut nodes: Vec<Vertex> = (0..processors).map(node_of).collect();
    let mut random = Stream::new(table.whole("mapping_seed", 0..=u64::MAX)?.unwrap_or(1), EntityId(0));
    if mapping == Mapping::Random {
        (1..processors).for_each(|last| nodes.swap(last as usize, random.below(last + 1) as usize));
    }
    Ok(nodes)
}

/// From a list, or from text such as `0,0,1`.
fn listed_nodes(entry: &Entry) -> Option<Vec<u64>> {
    match entry.value.text() {
        Some(text) => text.trim_matches(['[', ']']).split(',').map(|node| node.trim().parse().ok()).collect(),
        None => entry.items().iter().map(|node| node.value.whole()).collect(),
    }
}

fn check_list(entry: &Entry, mut nodes: Vec<u64>, processors: u32, room: u32) -> Result<Vec<Vertex>, InputError> {
    nodes.truncate(processors as usize);
    let mut sorted = nodes.clone();
    sorted.sort_unstable();
    let is_crowded = sorted.chunk_by(u64::eq).any(|sharers| sharers.len() > room as usize);
    if nodes.len() < processors as usize || is_crowded || sorted.last().is_some_and(|&last| last >= MAX_RANKS.into()) {
        return Err(
            entry.must_be(format!("a node for each of the {processors} processors, with at most {room} on each"))
        );
    }
    Ok(nodes.into_iter().map(|node| node as Vertex).collect())
}

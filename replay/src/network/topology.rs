//! The shapes that links can have, and the routes through them.

use lapdes_benchmark::InputError;
use lapdes_files::Table;
use lapdes_protocols::transport::MAX_RANKS;

use super::settings::{Kind, count};

#[derive(Clone, Debug)]
pub enum Topology {
    Grid(Grid),
    FatTree(FatTree),
    Dragonfly(Dragonfly),
}

impl Topology {
    pub fn keys(kind: Kind) -> &'static [&'static str] {
        match kind {
            Kind::FatTree => FAT_TREE_KEYS,
            Kind::Dragonfly => DRAGONFLY_KEYS,
            _ => GRID_KEYS,
        }
    }

    /// Reads a topology that has room for the `nodes` nodes that `processors` processors occupy.
    pub fn read(table: &Table, kind: Kind, nodes: u32, processors: u32) -> Result<Self, InputError> {
        let (topology, key) = match kind {
            Kind::FatTree => (Self::FatTree(FatTree::read(table, nodes)?), "down_links"),
            Kind::Dragonfly => (Self::Dragonfly(Dragonfly::read(table, nodes)?), "groups"),
            _ => (Self::Grid(Grid::read(table, kind, nodes)?), "size"),
        };
        match topology.nodes() {
            given if given >= nodes => Ok(topology),
            given => {
                let listed = if table.get("mapping").is_some() { " under this `mapping`" } else { "" };
                Err(table
                    .error_at(key, format!("`{key}` gives {given} nodes, too few for {processors} processors{listed}")))
            }
        }
    }

    pub fn nodes(&self) -> u32 {
        match self {
            Self::Grid(grid) => grid.nodes(),
            Self::FatTree(tree) => tree.nodes,
            Self::Dragonfly(dragonfly) => dragonfly.nodes(),
        }
    }

    pub fn vertices(&self) -> u32 {
        match self {
            Self::Grid(grid) => grid.nodes(),
            Self::FatTree(tree) => tree.vertices(),
            Self::Dragonfly(dragonfly) => dragonfly.vertices(),
        }
    }

    /// In a grid, each node is its own switch.
    pub fn switch_of(&self, node: Vertex) -> Vertex {
        match self {
            Self::Grid(_) => node,
            Self::FatTree(tree) => tree.switch_of(node),
            Self::Dragonfly(dragonfly) => dragonfly.switch_of(node),
        }
    }

    /// The next hop towards the node `to`, or `None` at that node.
    pub fn next_hop(&self, from: Vertex, to: Vertex) -> Option<Hop> {
        match self {
            Self::Grid(grid) => grid.next_hop(from, to),
            Self::FatTree(tree) => tree.next_hop(from, to),
            Self::Dragonfly(dragonfly) => dragonfly.next_hop(from, to),
        }
    }
}

/// A node or a switch. The nodes come first.
pub type Vertex = u32;

pub struct Hop {
    pub to: Vertex,
    /// The axis that the hop moves along. A change of axis costs `corner_seconds`.
    pub axis: u32,
    /// Which of the outgoing links it takes.
    pub link: u32,
}

impl Hop {
    /// A hop in a network that has no axes.
    pub fn over(link: u32, to: Vertex) -> Self {
        Self { to, axis: 0, link }
    }
}

const GRID_KEYS: &[&str] = &["size", "corner_seconds"];

/// A grid of any dimension, with dimension-order routes. A hypercube is a grid of side 2.
#[derive(Clone, Debug)]
pub struct Grid {
    /// The first axis changes fastest from node to node.
    sides: Vec<u32>,
    wraps: bool,
}

impl Grid {
    pub fn read(table: &Table, kind: Kind, nodes: u32) -> Result<Self, InputError> {
        Ok(Self { sides: sides(table, kind, nodes)?, wraps: matches!(kind, Kind::Torus2d | Kind::Torus3d) })
    }

    pub fn nodes(&self) -> u32 {
        self.sides.iter().product()
    }

    /// The next hop, or `None` at the destination.
    pub fn next_hop(&self, from: Vertex, to: Vertex) -> Option<Hop> {
        let mut stride = 1;
        for (axis, &side) in (0..).zip(&self.sides) {
            let (here, there) = (from / stride % side, to / stride % side);
            if here != there {
                let goes_up = if self.wraps { 2 * ((there + side - here) % side) <= side } else { there > here };
                let next = (here + if goes_up { 1 } else { side - 1 }) % side;
                return Some(Hop {
                    to: from - here * stride + next * stride,
                    axis,
                    link: 2 * axis + u32::from(goes_up),
                });
            }
            stride *= side;
        }
        None
    }
}

/// The most nearly equal sides that hold `nodes`: exactly if that is not too lopsided, and otherwise with some nodes
/// unused.
fn even_sides(nodes: u32, dimensions: u32) -> Vec<u32> {
    if dimensions == 1 {
        return vec![nodes];
    }
    let root = (1..).find(|side: &u32| u64::from(*side).pow(dimensions) >= nodes.into()).unwrap_or(1);
    let side = (root..=2 * root).find(|side| nodes.is_multiple_of(*side)).unwrap_or(root);
    [vec![side], even_sides(nodes.div_ceil(side), dimensions - 1)].concat()
}

/// `size` is a list of sides, or text such as `8x4`; for a hypercube it is the dimension.
fn sides(table: &Table, kind: Kind, nodes: u32) -> Result<Vec<u32>, InputError> {
    let dimensions = if matches!(kind, Kind::Mesh2d | Kind::Torus2d) { 2 } else { 3 };
    let sides = match (table.get("size"), kind) {
        (None, Kind::Hypercube) => vec![2; nodes.next_power_of_two().ilog2() as usize],
        (Some(size), Kind::Hypercube) => vec![2; size.whole(0..=MAX_RANKS.ilog2())? as usize],
        (None, _) => even_sides(nodes, dimensions),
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
    Ok(sides)
}

const FAT_TREE_KEYS: &[&str] = &["down_links", "up_links"];

/// A fat tree of as many levels as its nodes need. The way up is picked by the destination's digits (D-mod-k).
#[derive(Clone, Debug)]
pub struct FatTree {
    pub nodes: u32,
    down: u32,
    up: u32,
    /// The levels from the nodes, which count as one, up to the top.
    levels: Vec<Level>,
}

/// Its switches are numbered by subtree, and within one by replica.
#[derive(Clone, Copy, Debug)]
struct Level {
    first: Vertex,
    /// The nodes of one subtree, and the switches that stand at its top.
    span: u32,
    replicas: u32,
}

impl FatTree {
    pub fn read(table: &Table, nodes: u32) -> Result<Self, InputError> {
        let down = count(table, "down_links", 2)?.unwrap_or(16);
        let up = table.whole("up_links", 1..=down)?.unwrap_or(down);
        let mut levels =
            vec![Level { first: 0, span: 1, replicas: 1 }, Level { first: nodes, span: down, replicas: 1 }];
        while let Some(&top) = levels.last().filter(|top| top.span < nodes) {
            let first = top.first + nodes.div_ceil(top.span) * top.replicas;
            levels.push(Level { first, span: top.span.saturating_mul(down), replicas: top.replicas * up });
        }
        Ok(Self { nodes, down, up, levels })
    }

    pub fn vertices(&self) -> u32 {
        self.levels.last().map_or(0, |top| top.first + top.replicas)
    }

    pub fn switch_of(&self, node: Vertex) -> Vertex {
        self.nodes + node / self.down
    }

    pub fn next_hop(&self, from: Vertex, to: Vertex) -> Option<Hop> {
        if from < self.nodes {
            return (from != to).then(|| Hop::over(0, self.switch_of(from)));
        }
        let height = self.levels.partition_point(|level| level.first <= from) - 1;
        let level = self.levels[height];
        let (subtree, replica) = ((from - level.first) / level.replicas, (from - level.first) % level.replicas);
        if to / level.span == subtree {
            let below = self.levels[height - 1];
            let child = to / below.span;
            return Some(Hop::over(child % self.down, below.first + child * below.replicas + replica % below.replicas));
        }
        let (above, port) = (self.levels[height + 1], to / level.replicas % self.up);
        let parent = above.first + subtree / self.down * above.replicas + port * level.replicas + replica;
        Some(Hop::over(self.down + port, parent))
    }
}

const DRAGONFLY_KEYS: &[&str] = &["nodes_per_switch", "switches_per_group", "groups", "global_links"];

/// A dragonfly (Kim, Dally, Scott and Abts, 2008): a group's switches are all joined, and so are the groups.
#[derive(Clone, Debug)]
pub struct Dragonfly {
    nodes_per_switch: u32,
    switches_per_group: u32,
    groups: u32,
    /// The number of links between each pair of groups.
    global_links: u32,
}

impl Dragonfly {
    pub fn read(table: &Table, nodes: u32) -> Result<Self, InputError> {
        let nodes_per_switch = count(table, "nodes_per_switch", 1)?.unwrap_or(4);
        let switches_per_group = count(table, "switches_per_group", 1)?.unwrap_or(8);
        let in_a_group = nodes_per_switch * switches_per_group;
        let groups = count(table, "groups", 1)?.unwrap_or(nodes.div_ceil(in_a_group));
        if u64::from(groups) * u64::from(in_a_group) > 2 * u64::from(MAX_RANKS) {
            return Err(table.error_at("groups", format!("a dragonfly has at most {} nodes", 2 * MAX_RANKS)));
        }
        let global_links = table.whole("global_links", 1..=1024)?.unwrap_or(1);
        Ok(Self { nodes_per_switch, switches_per_group, groups, global_links })
    }

    pub fn nodes(&self) -> u32 {
        self.groups * self.switches_per_group * self.nodes_per_switch
    }

    pub fn vertices(&self) -> u32 {
        self.nodes() + self.groups * self.switches_per_group
    }

    pub fn switch_of(&self, node: Vertex) -> Vertex {
        self.nodes() + node / self.nodes_per_switch
    }

    /// The next hop of a minimal route. It uses at most one global link, which is chosen by the destination.
    pub fn next_hop(&self, from: Vertex, to: Vertex) -> Option<Hop> {
        let Some(switch) = from.checked_sub(self.nodes()) else {
            return (from != to).then(|| Hop::over(0, self.switch_of(from)));
        };
        let (size, last_switch) = (self.switches_per_group, to / self.nodes_per_switch);
        let (group, last_group) = (switch / size, last_switch / size);
        let within_group = |place: u32| Hop::over(self.nodes_per_switch + place, self.nodes() + group * size + place);
        if switch == last_switch {
            return Some(Hop::over(to % self.nodes_per_switch, to));
        }
        if group == last_group {
            return Some(within_group(last_switch % size));
        }
        let port = self.global_port(group, last_group, to);
        if port % size != switch % size {
            return Some(within_group(port % size));
        }
        let landing = last_group * size + self.global_port(last_group, group, to) % size;
        Some(Hop::over(self.nodes_per_switch + size + port / size, self.nodes() + landing))
    }

    /// A group's global ports are dealt out to its switches in turn.
    fn global_port(&self, group: u32, other: u32, destination: Vertex) -> u32 {
        (other + self.groups - group - 1) % self.groups * self.global_links + destination % self.global_links
    }
}

//! Grids of any dimension, with dimension-order routes. A hypercube is a grid of side 2.

use lapdes_engines::EntityId;

#[derive(Clone, Debug)]
pub struct Grid {
    /// The first axis changes fastest from node to node.
    pub sides: Vec<u32>,
    pub wraps: bool,
}

pub struct Hop {
    pub to: EntityId,
    pub axis: u32,
    /// Which of the node's outgoing links it takes.
    pub link: usize,
}

/// The most even sides that hold `nodes`: exactly if that is not too lopsided, and else with some to spare.
pub fn even_sides(nodes: u32, dimensions: u32) -> Vec<u32> {
    if dimensions == 1 {
        return vec![nodes];
    }
    let root = (1..).find(|side: &u32| u64::from(*side).pow(dimensions) >= nodes.into()).unwrap_or(1);
    let side = (root..=2 * root).find(|side| nodes.is_multiple_of(*side)).unwrap_or(root);
    [vec![side], even_sides(nodes.div_ceil(side), dimensions - 1)].concat()
}

impl Grid {
    pub fn nodes(&self) -> u32 {
        self.sides.iter().product()
    }

    /// `None` on arrival.
    pub fn next_hop(&self, from: EntityId, to: EntityId) -> Option<Hop> {
        let mut stride = 1;
        for (axis, &side) in (0..).zip(&self.sides) {
            let (here, there) = (from.0 / stride % side, to.0 / stride % side);
            if here != there {
                let goes_up = if self.wraps { 2 * ((there + side - here) % side) <= side } else { there > here };
                let next = (here + if goes_up { 1 } else { side - 1 }) % side;
                return Some(Hop {
                    to: EntityId(from.0 - here * stride + next * stride),
                    axis,
                    link: 2 * axis as usize + usize::from(goes_up),
                });
            }
            stride *= side;
        }
        None
    }
}

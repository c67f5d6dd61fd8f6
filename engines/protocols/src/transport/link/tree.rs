//! The tree for reductions and broadcasts. Each subtree is a contiguous range of positions that starts at its root.

use std::ops::Range;

const FAN_OUT: u32 = 8;
/// On shared cores, each hop waits for a rank to be scheduled, whereas a message costs little. So up to this many ranks
/// are all direct children of the root.
const MAX_STAR_SIZE: u32 = 32;

/// One position in the tree. Position 0 is the root.
pub struct TreePosition {
    pub parent: Option<u32>,
    /// The subtree of each child. The child itself is the start of the range.
    pub children: Vec<Range<u32>>,
    /// The subtree of this position, including itself.
    pub subtree: Range<u32>,
}

impl TreePosition {
    pub fn of(position: u32, size: u32, oversubscribed: bool) -> Self {
        let fan_out = fan_out(size, oversubscribed);
        let split = |subtree: &Range<u32>| {
            let width = (subtree.len() as u32 - 1).div_ceil(fan_out).max(1);
            let starts = (subtree.start + 1..subtree.end).step_by(width as usize);
            starts.map(|start| start..subtree.end.min(start + width)).collect::<Vec<_>>()
        };
        let mut place = Self { parent: None, children: split(&(0..size)), subtree: 0..size };
        while let Some(subtree) = place.children.iter().find(|child| child.contains(&position)).cloned() {
            place = Self { parent: Some(place.subtree.start), children: split(&subtree), subtree };
        }
        place
    }

    /// Which child has `position` in its subtree.
    pub fn child_over(&self, position: u32) -> usize {
        // All subtrees but the last have the same size as the first.
        let first = &self.children[0];
        ((position - first.start) / (first.end - first.start)) as usize
    }
}

/// On shared cores each level adds a wait for the scheduler, so the tree is as wide as the bound of O(log P) messages
/// per rank allows.
fn fan_out(size: u32, oversubscribed: bool) -> u32 {
    match size {
        _ if !oversubscribed => FAN_OUT,
        ..=MAX_STAR_SIZE => size,
        _ => 2 * size.ilog2(),
    }
}

#[test]
fn every_position_but_the_root_is_its_parents_child() {
    for (size, oversubscribed) in [(1, false), (2, false), (16, true), (16, false), (73, true), (1000, false)] {
        let place = |position| TreePosition::of(position, size, oversubscribed);
        assert_eq!((0..size).map(|position| place(position).children.len() as u32).sum::<u32>(), size - 1);
        for position in 1..size {
            let own = place(position);
            assert!(own.subtree.start == position && place(own.parent.unwrap()).children.contains(&own.subtree));
            let root = place(0);
            assert!(root.children[root.child_over(position)].contains(&position));
        }
    }
}

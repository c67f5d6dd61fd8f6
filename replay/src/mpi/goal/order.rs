//! The order of operations that become ready together, which GOAL leaves open and results depend on.
//!
//! LogGOPSim sorts them by kind with C++'s unstable sort. To give its results, more than 16 are shuffled as GCC's does it: by
//! Hoare's partitions round a median of three.

use crate::mpi::schedule::{Nanos, Operation};

const LEFT_AS_THEY_ARE: usize = 16;

/// A stable sort by kind must follow.
pub fn shuffle(operations: &mut [(Operation, Nanos)]) {
    if operations.len() <= LEFT_AS_THEY_ARE {
        return;
    }
    operations.swap(0, median_of_three(operations));
    let (pivot, mut low, mut high) = (operations[0].0.kind, 1, operations.len() - 1);
    loop {
        while operations[low].0.kind < pivot {
            low += 1;
        }
        while operations[high].0.kind > pivot {
            high -= 1;
        }
        if low >= high {
            break;
        }
        operations.swap(low, high);
        low += 1;
        high -= 1;
    }
    let (lower, upper) = operations.split_at_mut(low);
    shuffle(lower);
    shuffle(upper);
}

fn median_of_three(operations: &[(Operation, Nanos)]) -> usize {
    let (first, middle, last) = (1, operations.len() / 2, operations.len() - 1);
    let is_less = |one: usize, other: usize| operations[one].0.kind < operations[other].0.kind;
    match (is_less(first, middle), is_less(middle, last), is_less(first, last)) {
        (true, true, _) | (false, false, false) => middle,
        (true, false, true) | (false, true, false) => last,
        (true, false, false) | (false, _, true) => first,
    }
}

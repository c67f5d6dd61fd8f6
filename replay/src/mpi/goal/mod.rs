//! GOAL schedules, which give each rank's operations and the dependencies between them.

mod block;
mod parse;

use std::path::{Path, PathBuf};

use lapdes_files::{InputError, for_each_line};
use rustc_hash::FxHashMap;

use block::Packed;
use parse::{Parser, Quirks};

use super::schedule::{Nanos, Operation, Ready, Schedule, SourceLine};
use super::spool::Spool;
use crate::Processor;

/// An operation's handle is where its record starts in its rank's row.
pub struct Goal {
    path: PathBuf,
    pub ranks: u32,
    cpus_and_nics: (usize, usize),
    spool: Spool,
    /// For each operation with some of its dependencies met: how many remain, and the time at which the latest was met.
    partly_free: FxHashMap<(Processor, u64), (u32, Nanos)>,
    keeps_file_order: bool,
    quirks: Quirks,
}

impl Goal {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let mut parser = Parser::default();
        let outcome = for_each_line(path, |line| parser.read_line(line));
        let at_line = |line: u64, problem| InputError::new(format!("{}:{line}", path.display()), problem);
        if let Some((line, problem)) = parser.earlier_problem.take() {
            return Err(at_line(line, problem));
        }
        outcome?;
        let ranks = parser.finish().map_err(|problem| at_line(parser.line, problem))?;
        let cpus_and_nics = (usize::from(parser.last_cpu) + 1, usize::from(parser.last_nic) + 1);
        let (path, spool, quirks) = (path.to_owned(), parser.spool, parser.quirks);
        Ok(Self {
            path,
            ranks,
            cpus_and_nics,
            spool,
            partly_free: FxHashMap::default(),
            keeps_file_order: false,
            quirks,
        })
    }

    /// Resets the schedule for another replay, in which operations that become ready together start in the order of
    /// their lines.
    pub fn rewind_to_file_order(&mut self) {
        self.partly_free.clear();
        self.keeps_file_order = true;
    }

    /// Marks one dependency of each operation in `list` as met, and adds those that have none left to `ready`.
    fn free(
        &mut self,
        rank: Processor,
        list: std::ops::Range<u64>,
        at: Nanos,
        ready: &mut Ready,
    ) -> Result<(), InputError> {
        for index in list {
            let handle = self.spool.get(rank, index)?;
            let mut earliest = at;
            let needs = Packed::needs(&mut self.spool, rank, handle)?;
            if needs > 1 {
                let (left, from) = self.partly_free.entry((rank, handle)).or_insert((needs, at));
                *left -= 1;
                *from = at.max(*from);
                if *left > 0 {
                    continue;
                }
                earliest = *from;
                self.partly_free.remove(&(rank, handle));
            }
            ready.push((Packed::operation(&mut self.spool, rank, handle)?, earliest));
        }
        Ok(())
    }
}

impl Schedule for Goal {
    fn cpus_and_nics(&self) -> (usize, usize) {
        self.cpus_and_nics
    }

    fn begin(&mut self, rank: Processor, ready: &mut Ready) -> Result<(), InputError> {
        let roots = if self.spool.len(rank) > 0 { self.spool.get(rank, 0)? } else { 0 };
        self.free(rank, 1..1 + roots, 0.0, ready)
    }

    fn started(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError> {
        let [after_start, _] = Packed::followers(&mut self.spool, operation.rank, operation.handle)?;
        self.free(operation.rank, after_start, at, ready)
    }

    fn done(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError> {
        let [_, after_end] = Packed::followers(&mut self.spool, operation.rank, operation.handle)?;
        self.free(operation.rank, after_end, at, ready)
    }

    fn order_as_loggopsim(&self, ready: &mut Ready) {
        if self.keeps_file_order {
            return;
        }
        ready.sort_by_key(|(operation, _)| operation.rank);
        ready.chunk_by_mut(|one, next| one.0.rank == next.0.rank).for_each(shuffle);
    }

    fn barrier_nanos(&self, _: Processor) -> Nanos {
        0.0
    }

    fn describe(&self, place: SourceLine) -> String {
        format!("{}:{}", self.path.display(), place.line())
    }

    fn collective(&self, _: u64) -> Option<&'static str> {
        None
    }

    fn assumptions(&self) -> Vec<String> {
        let Quirks { has_cut_tag, has_cut_resource, has_repeated_label, has_link_between_cpus } = self.quirks;
        let has_idle_rank = (0..self.ranks).any(|rank| self.spool.len(Processor(rank)) == 0);
        let all = [
            (has_idle_rank, "a rank without a block does nothing, and the file is not cut off"),
            (
                has_link_between_cpus,
                "an operation that `requires` one on another CPU waits for its end, which LogGOPSim's does not",
            ),
            (has_cut_tag, "tags are cut to 32 bits, as in LogGOPSim"),
            (has_cut_resource, "the numbers of CPUs and NICs are cut to 8 bits, as in LogGOPSim, so some are shared"),
            (has_repeated_label, "a label that is given twice means its first operation, as in LogGOPSim"),
            (
                self.keeps_file_order,
                "operations that are ready together start in the order of their lines, since LogGOPSim's order stalls",
            ),
        ];
        all.into_iter().filter(|&(is_needed, _)| is_needed).map(|(_, text)| text.to_owned()).collect()
    }
}

// The order of operations that become ready together, which GOAL leaves open and results depend on.
//
// LogGOPSim sorts them by kind with C++'s `std::sort`, which is not stable. To reproduce its results, lists of more
// than 16 are permuted as GCC's implementation does it: by Hoare partitions around a median of three.

const INSERTION_SORT_LIMIT: usize = 16;

/// Applies the partitioning passes of that sort. The caller must finish with a stable sort by kind.
pub fn shuffle(operations: &mut [(Operation, Nanos)]) {
    if operations.len() <= INSERTION_SORT_LIMIT {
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

//! Molecular dynamics as LeanMD divides it: the objects are cells and pairs of cells, many to a processor.
//!
//! In each step a cell sends its atoms to all its pairs. A pair computes its forces once it has both cells, and a
//! cell moves its atoms once it has all its forces. There is no barrier.

use std::collections::HashMap;

use lapdes_benchmark::{InputError, Stream};
use lapdes_files::{Range, Table};
use lapdes_protocols::EntityId;

use crate::mailbox::{Processor, Tag};
use crate::program::{Program, Task};

pub const KEYS: &[&str] = &["side", "k", "atoms", "pair_seconds", "iterations"];

/// Three coordinates, or three forces.
const ATOM_BYTES: u64 = 24;
/// The default size gives each processor at least this many pairs of cells.
const PAIRS_FOR_A_PROCESSOR: u64 = 50;
/// A cell's tag is its number. A pair's has this bit, and its two cells.
const PAIR: u64 = 1 << 62;

type Cell = u32;

#[derive(Clone, Debug)]
pub struct LeanMd {
    processors: u32,
    side: u32,
    reach: u32,
    pair_seconds: f64,
    pub iterations: u32,
    atoms: Vec<u32>,
    /// Pairs are numbered by their lower cell. This holds the number of each cell's first pair, followed by the total.
    first_pairs: Vec<u64>,
}

impl LeanMd {
    pub fn read(table: &Table, processors: u32, seed: u64) -> Result<Self, InputError> {
        let reach = table.whole("k", 1..=10)?.unwrap_or(3);
        let is_enough = |&side: &u32| pairs(side, reach) >= PAIRS_FOR_A_PROCESSOR * u64::from(processors);
        let side = table.whole("side", 1..=200)?.unwrap_or((2..200).find(is_enough).unwrap_or(200));
        let mut program = Self {
            processors,
            side,
            reach,
            pair_seconds: table.number("pair_seconds", Range::new(0.0, 1.0))?.unwrap_or(1e-6),
            iterations: table.whole("iterations", 1..=1_000_000)?.unwrap_or(3),
            atoms: ball_of_atoms(side, table.number("atoms", Range::positive(100.0))?.unwrap_or(3.0), seed),
            first_pairs: vec![0],
        };
        for cell in 0..side.pow(3) {
            let within_reach: u32 = program.surroundings(cell).iter().map(|along| along.len() as u32).product();
            let own = within_reach - program.place_around(cell, cell);
            program.first_pairs.push(program.pairs() + u64::from(own));
        }
        Ok(program)
    }

    pub fn pairs(&self) -> u64 {
        self.first_pairs.last().copied().unwrap_or(0)
    }

    fn coordinates(&self, cell: Cell) -> [u32; 3] {
        [cell % self.side, cell / self.side % self.side, cell / self.side.pow(2)]
    }

    /// The box of cells within reach. Space ends at the walls.
    fn surroundings(&self, cell: Cell) -> [std::ops::Range<u32>; 3] {
        self.coordinates(cell).map(|at| at.saturating_sub(self.reach)..self.side.min(at + self.reach + 1))
    }

    /// The position of `other` among the cells around `cell`.
    fn place_around(&self, cell: Cell, other: Cell) -> u32 {
        let along_axes = self.surroundings(cell).into_iter().zip(self.coordinates(other));
        along_axes.rev().fold(0, |place, (range, at)| place * range.len() as u32 + at - range.start)
    }

    /// Pairs are assigned to processors round-robin, regardless of their atoms.
    fn home_of_pair(&self, low: Cell, high: Cell) -> Processor {
        let among_own = self.place_around(low, high) - self.place_around(low, low);
        Processor(((self.first_pairs[low as usize] + u64::from(among_own)) % u64::from(self.processors)) as u32)
    }

    fn home_of_cell(&self, cell: Cell) -> Processor {
        Processor(cell % self.processors)
    }

    fn send_atoms(&self, cell: Cell, task: &mut Task<'_>) {
        let ([along_x, along_y, along_z], side) = (self.surroundings(cell), self.side);
        for z in along_z {
            for other in along_y.clone().flat_map(|y| along_x.clone().map(move |x| x + side * (y + side * z))) {
                let (low, high) = (cell.min(other), cell.max(other));
                let tag = Tag(PAIR | u64::from(low) << 32 | u64::from(high));
                task.send_sized(self.home_of_pair(low, high), tag, &[], self.bytes_of(cell));
            }
        }
    }

    fn compute_forces(&self, low: Cell, high: Cell, task: &mut Task<'_>) {
        let [one, other] = [low, high].map(|cell| f64::from(self.atoms[cell as usize]));
        task.compute(self.pair_seconds * if low == high { one * (one - 1.0).max(0.0) / 2.0 } else { one * other });
        for cell in std::iter::once(low).chain((high != low).then_some(high)) {
            task.send_sized(self.home_of_cell(cell), Tag(cell.into()), &[], self.bytes_of(cell));
        }
    }

    fn bytes_of(&self, cell: Cell) -> u64 {
        ATOM_BYTES * u64::from(self.atoms[cell as usize])
    }
}

fn cells_of_pair(Tag(tag): Tag) -> Option<(Cell, Cell)> {
    (tag & PAIR != 0).then_some((((tag & !PAIR) >> 32) as Cell, tag as Cell))
}

/// The number of pairs of cells, including each cell's pair with itself.
fn pairs(side: u32, reach: u32) -> u64 {
    let along_an_axis: u32 = (0..side).map(|at| side.min(at + reach + 1) - at.saturating_sub(reach)).sum();
    u64::from(along_an_axis).pow(3).midpoint(u64::from(side).pow(3))
}

/// A molecule in a drop of water: atoms at random in the ball that fills the box.
fn ball_of_atoms(side: u32, mean_atoms: f64, seed: u64) -> Vec<u32> {
    let (mut atoms, mut random) = (vec![0; side.pow(3) as usize], Stream::new(seed, EntityId(0)));
    let mut left = (mean_atoms * atoms.len() as f64).round() as u64;
    while left > 0 {
        let point = [(); 3].map(|()| random.uniform());
        if point.iter().map(|at| (at - 0.5) * (at - 0.5)).sum::<f64>() <= 0.25 {
            let [x, y, z] = point.map(|at| (at * f64::from(side)) as u32);
            atoms[(x + side * (y + side * z)) as usize] += 1;
            left -= 1;
        }
    }
    atoms
}

impl Program for LeanMd {
    /// The steps that each of the processor's cells has finished.
    type State = HashMap<Cell, u32>;

    fn processors(&self) -> u32 {
        self.processors
    }

    fn build(&self, _: Processor) -> Self::State {
        HashMap::new()
    }

    fn run(&self, steps: &mut Self::State, task: &mut Task<'_>) {
        if task.tag() == Tag::START {
            let own_cells = (task.processor().0..self.side.pow(3)).step_by(self.processors as usize);
            return own_cells.for_each(|cell| self.send_atoms(cell, task));
        }
        if let Some((low, high)) = cells_of_pair(task.tag()) {
            return self.compute_forces(low, high, task);
        }
        let cell = task.tag().0 as Cell;
        task.compute(self.pair_seconds * f64::from(self.atoms[cell as usize]));
        let finished = steps.entry(cell).or_default();
        *finished += 1;
        if *finished < self.iterations {
            self.send_atoms(cell, task);
        }
    }

    fn awaits(&self, tag: Tag) -> u32 {
        match cells_of_pair(tag) {
            Some((low, high)) => 1 + u32::from(low != high),
            None => self.surroundings(tag.0 as Cell).iter().map(|along| along.len() as u32).product(),
        }
    }
}

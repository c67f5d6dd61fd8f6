//! The pattern of a molecular dynamics code with a cutoff, whose objects are cells: each cell of a periodic
//! cube interacts with all that are at most k away, and cells hold uneven numbers of atoms.

use std::collections::BTreeMap;

use lapdes_benchmark::{InputError, Stream};
use lapdes_files::{Range, Table};
use lapdes_protocols::EntityId;

use crate::bsp::{BspProgram, Next, Superstep};
use crate::mailbox::Processor;

pub const KEYS: &[&str] = &["side", "k", "atoms", "unevenness", "pair_seconds", "iterations"];

/// An atom's three coordinates.
const ATOM_BYTES: u64 = 24;

#[derive(Clone, Debug)]
pub struct Cells {
    processors: u32,
    side: u32,
    reach: u32,
    mean_atoms: f64,
    unevenness: f64,
    pair_seconds: f64,
    pub iterations: u32,
    seed: u64,
}

/// What a processor does in each iteration.
#[derive(Clone, Default)]
pub struct Share {
    pairs: f64,
    bytes_for: BTreeMap<Processor, u64>,
}

impl Cells {
    pub fn read(table: &Table, processors: u32, seed: u64) -> Result<Self, InputError> {
        let reach = table.whole("k", 1..=10)?.unwrap_or(1);
        let eight_each = (1..).find(|side: &u32| side.pow(3) >= 8 * processors).unwrap_or(1);
        Ok(Self {
            processors,
            side: table.whole("side", 2 * reach + 1..=1000)?.unwrap_or(eight_each.max(2 * reach + 1)),
            reach,
            mean_atoms: table.number("atoms", Range::new(1.0, 1e6))?.unwrap_or(100.0),
            unevenness: table.number("unevenness", Range::FRACTION)?.unwrap_or(0.5),
            pair_seconds: table.number("pair_seconds", Range::new(0.0, 1.0))?.unwrap_or(1e-9),
            iterations: table.whole("iterations", 1..=100_000_000)?.unwrap_or(10),
            seed,
        })
    }

    pub fn messages_each(&self) -> f64 {
        f64::from((2 * self.reach + 1).pow(3).min(self.processors))
    }

    /// The atoms in a cell. The cube is dense at the centre and sparse at the corners, with random variation on top.
    fn atoms(&self, cell: u32) -> f64 {
        let from_centre = self
            .coordinates(cell)
            .iter()
            .map(|&at| ((f64::from(at) + 0.5) / f64::from(self.side) - 0.5).abs())
            .sum::<f64>();
        let scatter = 2.0 * Stream::new(self.seed, EntityId(cell)).uniform() - 1.0;
        (self.mean_atoms * (1.0 + self.unevenness * (1.0 - from_centre / 0.75)) * (1.0 + self.unevenness * scatter))
            .round()
    }

    fn coordinates(&self, cell: u32) -> [u32; 3] {
        [cell % self.side, cell / self.side % self.side, cell / self.side.pow(2)]
    }

    /// The cells that `cell` interacts with, including itself.
    fn within_reach(&self, cell: u32) -> impl Iterator<Item = u32> {
        let ([x, y, z], side) = (self.coordinates(cell), self.side);
        let around = move |at: u32| (at + side - self.reach..=at + side + self.reach).map(move |near| near % side);
        around(z).flat_map(move |z| around(y).flat_map(move |y| around(x).map(move |x| x + side * (y + side * z))))
    }

    fn first_cell(&self, processor: u32) -> u32 {
        (u64::from(processor) * u64::from(self.side.pow(3))).div_ceil(self.processors.into()) as u32
    }

    fn owner(&self, cell: u32) -> Processor {
        Processor((u64::from(cell) * u64::from(self.processors) / u64::from(self.side.pow(3))) as u32)
    }
}

impl BspProgram for Cells {
    type State = Share;

    fn processors(&self) -> u32 {
        self.processors
    }

    fn build(&self, processor: Processor) -> (Share, Vec<f64>) {
        let mut share = Share::default();
        for cell in self.first_cell(processor.0)..self.first_cell(processor.0 + 1) {
            let atoms = self.atoms(cell);
            // Forces are symmetric, so each side computes half of a pair of cells.
            share.pairs += atoms * self.within_reach(cell).map(|near| self.atoms(near)).sum::<f64>() / 2.0;
            let others: std::collections::BTreeSet<_> =
                self.within_reach(cell).map(|near| self.owner(near)).filter(|&owner| owner != processor).collect();
            others
                .into_iter()
                .for_each(|other| *share.bytes_for.entry(other).or_default() += atoms as u64 * ATOM_BYTES);
        }
        (share, Vec::new())
    }

    fn superstep(&self, share: &mut Share, step: &mut Superstep<'_, '_>) -> Next {
        if step.number() == self.iterations {
            return step.halt();
        }
        step.compute(share.pairs * self.pair_seconds);
        share.bytes_for.iter().for_each(|(&other, &bytes)| step.send_sized(other, &[], bytes));
        step.sync()
    }
}

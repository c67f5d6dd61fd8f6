//! Random draws that are the same, bit for bit, on every platform.
//!
//! `rand_distr`'s samplers call the platform's logarithm as soon as any crate of a program turns on `num-traits/std`.
//! Their bits cannot be pinned, so the few that feed the digest are spelt out here. `docs/workload.md` specifies them for ports.

use std::sync::LazyLock;

use lapdes_engines::EntityId;
use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoroshiro128PlusPlus};
use serde::{Deserialize, Serialize};

const UNIT: f64 = 1.0 / (1_u64 << 53) as f64;

const LAYERS: usize = 256;
const TAIL_START: f64 = 7.697_117_470_131_05;

/// Layers of equal area under the exponential density, from the bottom. The first holds the tail.
struct Ziggurat {
    right_edges: [f64; LAYERS + 1],
    floors: [f64; LAYERS + 1],
}

static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(|| {
    let (mut right_edges, mut floors) = ([0.0; LAYERS + 1], [1.0; LAYERS + 1]);
    (right_edges[0], right_edges[1], floors[1]) = (TAIL_START + 1.0, TAIL_START, libm::exp(-TAIL_START));
    let area = right_edges[0] * floors[1];
    for layer in 2..LAYERS {
        floors[layer] = floors[layer - 1] + area / right_edges[layer - 1];
        right_edges[layer] = -libm::log(floors[layer]);
    }
    Ziggurat { right_edges, floors }
});

/// Random bits for any pair of numbers, with no state to keep. All ranks get the same.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hash(u64);

impl Hash {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(!seed).next_u64())
    }

    #[inline(always)]
    pub fn bits(self, high: u32, low: u32) -> u64 {
        let pair = u64::from(high) << 32 | u64::from(low);
        SplitMix64::seed_from_u64(self.0.wrapping_add(pair)).next_u64()
    }

    /// Uniform in [0, 1).
    #[inline(always)]
    pub fn uniform(self, high: u32, low: u32) -> f64 {
        (self.bits(high, low) >> 11) as f64 * UNIT
    }
}

/// One entity's random numbers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Stream(Xoroshiro128PlusPlus);

impl Stream {
    /// The stream of `entity` in a run with `seed`.
    pub fn new(seed: u64, entity: EntityId) -> Self {
        let base = SplitMix64::seed_from_u64(seed).next_u64();
        Self(Xoroshiro128PlusPlus::seed_from_u64(base.wrapping_add(entity.0.into())))
    }

    #[inline(always)]
    pub(crate) fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// Becomes `other` if `condition` holds, without a branch.
    #[inline(always)]
    pub(crate) fn adopt_if(&mut self, condition: bool, other: Self) {
        self.0 = std::hint::select_unpredictable(condition, other.0, self.0.clone());
    }

    /// Uniform in [0, 1).
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 * UNIT
    }

    /// Uniform in `0..count`.
    #[inline(always)]
    pub fn below(&mut self, count: u32) -> u32 {
        ((u128::from(self.bits()) * u128::from(count)) >> 64) as u32
    }

    /// Exponential with mean 1, by Marsaglia and Tsang's ziggurat.
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        let (edges, bits) = (&ZIGGURAT.right_edges, self.bits());
        let layer = bits as usize % LAYERS;
        let x = (bits >> 11) as f64 * UNIT * edges[layer];
        if x < edges[layer + 1] { x } else { self.exponential_past_core(layer, x) }
    }

    /// About one draw in fifty falls where its layer sticks out past the one above.
    #[cold]
    fn exponential_past_core(&mut self, layer: usize, x: f64) -> f64 {
        if layer == 0 {
            return TAIL_START + self.exponential();
        }
        let (floor, ceiling) = (ZIGGURAT.floors[layer], ZIGGURAT.floors[layer + 1]);
        let height = floor + self.uniform() * (ceiling - floor);
        if height < libm::exp(-x) { x } else { self.exponential() }
    }

    /// Normal with mean 0 and variance 1, by Marsaglia's polar method.
    pub(crate) fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square > 0.0 && square < 1.0 {
                return x * (-2.0 * libm::log(square) / square).sqrt();
            }
        }
    }
}

#[test]
fn the_shipped_ziggurat_is_this_one() {
    let row = |layer: usize| format!("{layer},{:?},{:?}", ZIGGURAT.right_edges[layer], ZIGGURAT.floors[layer]);
    // Nothing reads the floor of layer 0.
    crate::vectors::assert_shipped("ziggurat.csv", "layer,edge,floor", (0..=LAYERS).map(row));
}

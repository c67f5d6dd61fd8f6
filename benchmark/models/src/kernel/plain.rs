//! The kernel's lanes as `docs/workload.md` specifies them, in scalar code for the reference. It shares no code with
//! the vector paths, so that it can catch their faults.

use rand::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoroshiro128Plus};

const LANES: usize = 16;
const GENERATORS: usize = 8;
const UNIT: f64 = 1.0 / (1_u64 << 32) as f64;

struct Lanes {
    generators: [Xoroshiro128Plus; GENERATORS],
    sums: [f64; LANES],
    performed: u64,
}

/// Every element is used `uses` times, and the first `extra` once more.
pub fn weighted_sum(elements: &[f64], uses: u64, extra: usize, seed: u64) -> (f64, u64) {
    let mut seeds = SplitMix64::seed_from_u64(seed);
    let words: [u64; LANES] = core::array::from_fn(|_| seeds.next_u64());
    let state = |index: usize| u128::from(words[index + GENERATORS]) << 64 | u128::from(words[index]);
    let generators = core::array::from_fn(|index| Xoroshiro128Plus::from_seed(state(index).to_le_bytes()));
    let mut lanes = Lanes { generators, sums: [0.0; LANES], performed: 0 };

    let (blocks, rest) = elements.as_chunks::<LANES>();
    for (first, block) in (0..).step_by(LANES).zip(blocks) {
        (0..uses).for_each(|_| lanes.step(block));
        if first < extra {
            lanes.step(&block[..LANES.min(extra - first)]);
        }
    }
    for (index, &element) in (blocks.len() * LANES..).zip(rest) {
        let mut left = uses + u64::from(index < extra);
        while left > 0 {
            let spent = left.min(LANES as u64);
            lanes.step(&[element; LANES][..spent as usize]);
            left -= spent;
        }
    }

    let pair = |index: usize| lanes.sums[index] + lanes.sums[index + GENERATORS];
    let even = (pair(0) + pair(4)) + (pair(2) + pair(6));
    let odd = (pair(1) + pair(5)) + (pair(3) + pair(7));
    (even + odd, lanes.performed)
}

impl Lanes {
    /// Advances all generators, and adds one weighted element to each of the first `elements.len()` lanes.
    #[inline(always)]
    fn step(&mut self, elements: &[f64]) {
        let mut weights = [0_u32; LANES];
        for (index, generator) in self.generators.iter_mut().enumerate() {
            let bits = generator.next_u64();
            weights[index] = bits as u32;
            weights[index + GENERATORS] = (bits >> 32) as u32;
        }
        for ((sum, weight), element) in self.sums.iter_mut().zip(weights).zip(elements) {
            *sum += f64::from(weight) * UNIT * element;
        }
        self.performed += elements.len() as u64;
    }
}

//! Marsaglia and Tsang's ziggurat for the exponential distribution. Its fast paths give exactly the results that
//! `docs/workload.md` specifies.

/// The step between two uniform draws.
pub const UNIT: f64 = 1.0 / (1_u64 << 53) as f64;

const LAYERS: usize = 256;
const TAIL_START: f64 = 7.697_117_470_131_05;

// Layers of equal area under the density, from the bottom. The first holds the tail. They are data, because a device has
// no first use at which to work them out; a test holds them against their definition.
pub static RIGHT_EDGES: [f64; LAYERS + 1] = include!("right_edges.in");
pub static FLOORS: [f64; LAYERS + 1] = include!("floors.in");

/// A draw picks one of 2⁵³ steps across a layer.
#[derive(Clone, Copy)]
struct Steps {
    width: f64,
    /// How many are in the layer's core: the part below the layer above, where a draw is always accepted.
    in_core: u64,
}

static STEPS: [Steps; LAYERS] = {
    const BEYOND_ROUNDING: u64 = 4;
    let (mut steps, mut layer) = ([Steps { width: 0.0, in_core: 0 }; LAYERS], 0);
    while layer < LAYERS {
        let (width, edge) = (UNIT * RIGHT_EDGES[layer], RIGHT_EDGES[layer + 1]);
        // The first step that reaches the edge, after rounding.
        let mut in_core = ((edge / width) as u64).saturating_sub(BEYOND_ROUNDING);
        while in_core as f64 * width < edge {
            in_core += 1;
        }
        steps[layer] = Steps { width, in_core };
        layer += 1;
    }
    steps
};

/// Random bits that pick a layer and a position across it.
#[derive(Clone, Copy)]
pub struct Draw(u64);

pub enum Verdict {
    Accepted(f64),
    /// The draw fell in the tail: the result is this offset plus a fresh exponential draw.
    Tail(f64),
    Rejected,
}

impl Draw {
    #[inline(always)]
    pub fn new(bits: u64) -> Self {
        Self(bits)
    }

    /// The fast path, which gives the value of about 49 draws in 50. It calls no function, so that an event handler can
    /// keep its generator in registers.
    #[inline(always)]
    pub fn if_in_core(self) -> Option<f64> {
        (self.0 >> 11 < STEPS[self.layer()].in_core).then(|| self.x())
    }

    /// The test for a draw outside the core. `uniform` is called for the height within the layer, if that is needed.
    pub fn judge(self, uniform: impl FnOnce() -> f64) -> Verdict {
        let (layer, x) = (self.layer(), self.x());
        if layer == 0 {
            return Verdict::Tail(TAIL_START);
        }
        let (floor, ceiling) = (FLOORS[layer], FLOORS[layer + 1]);
        let height = floor + uniform() * (ceiling - floor);
        if is_under_density(layer, x, height) { Verdict::Accepted(x) } else { Verdict::Rejected }
    }

    #[inline(always)]
    fn layer(self) -> usize {
        self.0 as usize % LAYERS
    }

    #[inline(always)]
    fn x(self) -> f64 {
        (self.0 >> 11) as f64 * STEPS[self.layer()].width
    }
}

/// `height < exp(-x)`. At a distance d under 1 from the edge, the density is between 1 + d and 1 + d + d² times the
/// floor, which nearly always decides it.
fn is_under_density(layer: usize, x: f64, height: f64) -> bool {
    const BEYOND_ROUNDING: f64 = 1e-12;
    let distance = RIGHT_EDGES[layer] - x;
    let least = FLOORS[layer] * (1.0 + distance - BEYOND_ROUNDING);
    let most = FLOORS[layer] * (1.0 + distance + distance * distance + BEYOND_ROUNDING);
    height < least || (height < most && height < libm::exp(-x))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_layers_are_those_of_the_definition() {
        assert_eq!([RIGHT_EDGES[0], RIGHT_EDGES[1], RIGHT_EDGES[LAYERS]], [TAIL_START + 1.0, TAIL_START, 0.0]);
        assert_eq!([FLOORS[1], FLOORS[LAYERS]], [libm::exp(-TAIL_START), 1.0]);
        let area = RIGHT_EDGES[0] * FLOORS[1];
        for layer in 2..LAYERS {
            assert_eq!(FLOORS[layer], FLOORS[layer - 1] + area / RIGHT_EDGES[layer - 1]);
            assert_eq!(RIGHT_EDGES[layer], -libm::log(FLOORS[layer]));
        }
    }

    #[test]
    fn a_core_ends_at_the_step_that_the_definition_gives() {
        for layer in 0..LAYERS {
            let end = STEPS[layer].in_core;
            for steps in end.saturating_sub(2)..end + 2 {
                let x = steps as f64 * UNIT * RIGHT_EDGES[layer];
                let in_core = (x < RIGHT_EDGES[layer + 1]).then_some(x);
                assert_eq!(Draw::new(steps << 11 | layer as u64).if_in_core(), in_core);
            }
        }
    }

    #[test]
    fn the_bounds_never_overrule_the_density() {
        for layer in 1..LAYERS {
            let (inner, outer) = (RIGHT_EDGES[layer + 1], RIGHT_EDGES[layer]);
            let across = (0..=100).map(|percent| f64::from(percent) / 100.0);
            let near_the_edge = (1..60).map(|halvings| 0.5_f64.powi(halvings));
            for x in across.chain(near_the_edge).map(|part| outer - part * (outer - inner)) {
                let density = libm::exp(-x);
                assert!(is_under_density(layer, x, density.next_down()));
                assert!(!is_under_density(layer, x, density));
            }
        }
    }
}

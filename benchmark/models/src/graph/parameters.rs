//! The graph model's parameters.

use alloc::sync::Arc;

use lapdes_core::named_enum;
use serde::{Deserialize, Serialize};

use super::adjacency::FileGraph;
use crate::{Stream, sqrt};

named_enum! {
    /// The topology of the graph.
    pub enum Shape {
        /// Each entity is linked to its nearest neighbours on both sides.
        Ring = "ring",
        /// Each entity is linked to four neighbours in two dimensions.
        Torus = "torus",
        /// A ring with some links rewired at random.
        SmallWorld = "small-world",
        /// The degrees follow a power law.
        ScaleFree = "scale-free",
        /// The links come from the file that `edges` names.
        File = "file",
    }
}

named_enum! {
    /// The distribution of the random part of a delay.
    pub enum Distribution {
        /// Always the mean.
        Constant = "constant",
        /// From 0 to twice the mean.
        Uniform = "uniform",
        /// Exponentially distributed.
        Exponential = "exponential",
        /// With a tail so heavy that the variance is infinite.
        Pareto = "pareto",
    }
}

impl Distribution {
    /// Draws a factor with mean 1.
    #[inline(always)]
    pub fn draw(self, stream: &mut Stream) -> f64 {
        match self {
            Self::Exponential => stream.exponential(),
            Self::Constant => 1.0,
            Self::Uniform => 2.0 * stream.uniform(),
            Self::Pareto => 1.0 / sqrt(1.0 - stream.uniform()) - 1.0,
        }
    }
}

/// The parameters, checked and resolved.
#[derive(Clone, Serialize, Deserialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub topology: Shape,
    pub degree: u32,
    pub rewire: f64,
    pub directed: bool,
    pub start_events: f64,
    pub fan_out: f64,
    pub timer_gap: f64,
    pub timer_sends: f64,
    pub min_delay: f64,
    pub cluster: u32,
    pub far_delay: f64,
    pub mean: f64,
    pub delays: Distribution,
    pub same_delay: bool,
    pub payload_bytes: u32,
    pub ops_ent: f64,
    pub ops_sigma: f64,
    pub m_ent: u64,
    pub cache_friendliness: f64,
    pub skew: f64,
    pub phases: u32,
    pub hot_share: f64,
    pub end_time: f64,
    pub seed: u64,
    #[serde(skip)]
    pub file: Option<Arc<FileGraph>>,
}

impl Parameters {
    /// The random factor of the delay of one of an event's messages. Under `same_delay`, `shared` keeps the first draw
    /// for the event's other messages.
    #[inline(always)]
    pub fn draw_delay(&self, shared: &mut Option<f64>, stream: &mut Stream) -> f64 {
        let factor = shared.unwrap_or_else(|| self.delays.draw(stream));
        *shared = self.same_delay.then_some(factor);
        factor
    }
}

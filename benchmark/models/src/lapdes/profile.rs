//! La-pdes's parameters, and what they mean for each entity under either set of rules.

use lapdes_core::{EntityId, named_enum};
use serde::{Deserialize, Serialize};

use crate::{EVENT_COST_IN_OPS, Stream};

named_enum! {
    /// Which interpretation of the La-pdes paper applies.
    pub enum Rules {
        /// This project's, in which each parameter means what its name says.
        Standard = "standard",
        /// That of the scripts which the paper's authors ship with Simian.
        Simian = "simian",
    }
}

/// La-pdes's parameters, checked and resolved. `docs/workload.md` explains them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Parameters {
    pub n_ent: u32,
    pub s_ent: f64,
    pub end_time: f64,
    pub p_receive: f64,
    pub p_send: f64,
    pub p_list: f64,
    pub invert: bool,
    pub m_ent: f64,
    pub q_avg: f64,
    pub ops_ent: f64,
    pub ops_sigma: f64,
    pub cache_friendliness: f64,
    pub min_delay: f64,
    pub seed: u64,
    pub time_bins: u32,
    pub rules: Rules,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Profiles {
    pub parameters: Parameters,
    pub destinations: Skew,
    senders: Skew,
    lists: Skew,
}

/// One entity's part in the workload.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    /// The expected number of sends that follow exponential gaps, which excludes the Simian rules' send at time 0.
    pub paced_sends: f64,
    /// How many of its future sends it keeps in the queue.
    pub depth: u64,
    pub list_size: u64,
    pub mean_ops: f64,
}

/// What one receive does.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub drawn: u64,
    pub to_perform: u64,
    pub active_elements: usize,
}

/// Halves round up. Unlike `f64::round`, this is no library call on plain x86-64.
#[inline(always)]
fn round(number: f64) -> u64 {
    (number + 0.5) as u64
}

impl Profiles {
    pub fn new(parameters: Parameters) -> Self {
        let skew = |p| Skew::new(p, parameters.n_ent);
        Self {
            destinations: skew(parameters.p_receive),
            senders: skew(parameters.p_send),
            lists: skew(parameters.p_list),
            parameters,
        }
    }

    pub fn is_skewed(&self) -> bool {
        ![self.destinations, self.senders, self.lists].iter().all(Skew::is_uniform)
    }

    pub fn of(&self, EntityId(index): EntityId) -> Profile {
        let Parameters { n_ent, s_ent, q_avg, m_ent, ops_ent, invert, .. } = self.parameters;
        match self.parameters.rules {
            Rules::Standard => {
                let sender = self.senders.relative_share(if invert { n_ent - 1 - index } else { index });
                let list = self.lists.relative_share(index);
                Profile {
                    paced_sends: s_ent * sender,
                    depth: round(q_avg * sender).max(1),
                    list_size: round(m_ent * list).max(1),
                    mean_ops: ops_ent * list,
                }
            }
            // The products are in the same order as in Simian's scripts, because truncation makes the last bit matter.
            Rules::Simian => {
                let sender = self.senders.simian_share(if invert { n_ent - index } else { index });
                let paced_sends = libm::trunc(sender * (f64::from(n_ent) * s_ent));
                let list = self.lists.simian_share(index) * f64::from(n_ent);
                let depth = libm::ceil(q_avg / s_ent * paced_sends) as u64;
                Profile {
                    paced_sends,
                    depth,
                    list_size: (list * m_ent) as u64 + 1,
                    mean_ops: libm::trunc(list * ops_ent) + 1.0,
                }
            }
        }
    }

    /// The work of a receive whose operation count is `deviation` standard deviations from the mean.
    #[inline(always)]
    pub fn work(&self, list_size: usize, mean_ops: f64, deviation: f64) -> Work {
        let sample = mean_ops + deviation * (self.parameters.ops_sigma * mean_ops);
        let touched = (self.parameters.cache_friendliness * list_size as f64) as usize;
        match self.parameters.rules {
            Rules::Standard => {
                let drawn = round(sample).max(1);
                Work { drawn, to_perform: drawn, active_elements: touched.min(drawn as usize).max(1) }
            }
            Rules::Simian => {
                let drawn = (sample as u64).max(1);
                let active_elements = ((touched as f64 * (drawn as f64 / mean_ops)) as usize).min(list_size).max(1);
                Work { drawn, to_perform: drawn - drawn % active_elements as u64, active_elements }
            }
        }
    }

    /// An entity's expected sends, and how many of them will be received.
    pub fn expected_sends(&self, profile: Profile) -> (f64, f64) {
        match self.parameters.rules {
            Rules::Standard => (profile.paced_sends, profile.paced_sends),
            Rules::Simian => {
                (1.0 + profile.paced_sends, 1.0 + profile.paced_sends * (1.0 - 1.0 / self.parameters.end_time))
            }
        }
    }

    /// The mean operations that an entity performs in a receive.
    pub fn expected_ops(&self, profile: Profile) -> f64 {
        let at = |deviation| self.work(profile.list_size as usize, profile.mean_ops, deviation).to_perform as f64;
        if self.parameters.ops_sigma == 0.0 {
            return at(0.0);
        }
        // Rounding and the floor of one operation shift the mean, so integrate over the normal distribution.
        let points = (-16..=16).map(|step| f64::from(step) / 4.0).map(|z| (z, libm::exp(-z * z / 2.0)));
        let (sum, weight) =
            points.fold((0.0, 0.0), |(sum, weight), (z, density)| (sum + density * at(z), weight + density));
        sum / weight
    }

    /// An entity's expected work, in kernel operations, when `receives` messages are handled in all.
    pub fn load(&self, id: EntityId, receives: f64) -> f64 {
        let profile = self.of(id);
        let ops = self.work(profile.list_size as usize, profile.mean_ops, 0.0).to_perform as f64;
        self.expected_sends(profile).0 * EVENT_COST_IN_OPS
            + receives * self.receive_share(id) * (EVENT_COST_IN_OPS + ops)
    }

    pub fn receive_share(&self, id: EntityId) -> f64 {
        self.destinations.relative_share(id.0) / f64::from(self.parameters.n_ent)
    }
}

/// A geometric distribution over the entities, truncated at the last. `p = 0` is uniform.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Skew {
    p: f64,
    entities: u32,
    /// ln(1 − p), and 1 − (1 − p)ⁿ, both accurate for tiny p.
    log_ratio: f64,
    mass: f64,
}

impl Skew {
    pub fn new(p: f64, entities: u32) -> Self {
        // Below this the shares equal the uniform ones to the last bit, and the formulas underflow.
        let p = if p < 1e-30 { 0.0 } else { p };
        let log_ratio = libm::log1p(-p);
        Self { p, entities, log_ratio, mass: -libm::expm1(f64::from(entities) * log_ratio) }
    }

    pub fn is_uniform(&self) -> bool {
        self.p == 0.0
    }

    /// The share of the entity at `position`, as a multiple of the mean share.
    pub fn relative_share(&self, position: u32) -> f64 {
        if self.is_uniform() {
            return 1.0;
        }
        let decay = if position == 0 { 1.0 } else { libm::exp(f64::from(position) * self.log_ratio) };
        f64::from(self.entities) * (self.p * decay / self.mass)
    }

    /// The share as Simian's scripts compute it, without normalising.
    pub fn simian_share(&self, exponent: u32) -> f64 {
        if self.is_uniform() {
            1.0 / f64::from(self.entities)
        } else {
            self.p * libm::pow(1.0 - self.p, exponent.into())
        }
    }

    #[inline(always)]
    pub fn draw(&self, stream: &mut Stream) -> EntityId {
        if self.is_uniform() {
            return EntityId(stream.below(self.entities));
        }
        let position = libm::log1p(-stream.uniform() * self.mass) / self.log_ratio;
        EntityId((position as u32).min(self.entities - 1))
    }
}

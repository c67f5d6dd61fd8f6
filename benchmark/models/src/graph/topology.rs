//! The links. Those of a generated graph are worked out when they are needed, so that no rank holds any.

use alloc::sync::Arc;

use lapdes_core::EntityId;

use super::adjacency::FileGraph;
use super::parameters::{Parameters, Shape};
use crate::random::Hash;
use crate::{sqrt, sqrt_f32};

#[derive(Clone)]
pub struct Topology {
    shape: Shape,
    entities: u32,
    share_of_an_entity: f32,
    degree: u32,
    /// The offsets of the neighbours' ids on a torus, modulo the number of entities.
    steps: [u32; 4],
    rewire: f64,
    random: Hash,
    file: Option<Arc<FileGraph>>,
    min_delay: f64,
    cluster: u32,
    far_delay: f64,
}

impl Topology {
    pub fn new(parameters: &Parameters) -> Self {
        let Parameters { n_ent, topology, degree, rewire, min_delay, cluster, far_delay, seed, .. } = *parameters;
        let row = n_ent.isqrt();
        Self {
            shape: topology,
            entities: n_ent,
            share_of_an_entity: 1.0 / n_ent as f32,
            degree,
            steps: [1, n_ent - 1, row, n_ent - row].map(|step| step % n_ent),
            rewire,
            random: Hash::new(seed),
            file: parameters.file.clone(),
            min_delay,
            cluster,
            far_delay,
        }
    }

    /// The least lookahead of any link.
    pub fn lookahead(&self) -> f64 {
        let near = self.file.as_ref().and_then(|file| file.least_delay).unwrap_or(self.min_delay);
        if self.cluster > 0 { near.min(self.far_delay) } else { near }
    }

    #[inline(always)]
    pub fn degree(&self, id: EntityId) -> u32 {
        match (self.shape, &self.file) {
            (Shape::ScaleFree, _) => self.scale_free_degree(id),
            (Shape::File, Some(file)) => file.links.targets_of(id.0 % file.entities).len() as u32,
            _ => self.degree,
        }
    }

    /// The target of link number `link`, which may be `id` itself, and its lookahead. `degree` is the entity's degree,
    /// and `link` must be below it.
    #[inline(always)]
    pub fn link(&self, id: EntityId, link: u32, degree: u32) -> (EntityId, f64) {
        let target = match (self.shape, &self.file) {
            (Shape::Torus, _) => self.ahead(id, self.steps[link as usize % 4]),
            (Shape::SmallWorld, _) if self.random.uniform(id.0, 2 * link) < self.rewire => {
                self.at_share(self.random.uniform(id.0, 2 * link + 1))
            }
            (Shape::ScaleFree, _) => {
                // Each link draws from its own quantile range of the distribution, so that `lookahead_of` need not try
                // them all.
                let quantile = (f64::from(link) + self.random.uniform(id.0, link)) / f64::from(degree);
                self.at_share(quantile * quantile)
            }
            (Shape::File, Some(file)) => {
                let (target, delay) = file.links.link(id.0 % file.entities, link);
                let target = self.in_copy(file, id, target, delay);
                return (target, self.delay(id, target, delay));
            }
            _ => {
                let distance = link / 2 + 1;
                let distance = if distance < self.entities { distance } else { distance % self.entities };
                self.ahead(id, if link.is_multiple_of(2) { distance } else { self.entities - distance })
            }
        };
        (target, self.delay(id, target, None))
    }

    /// The lookahead of the link from `source` to `destination`, or `None` if there is no such link.
    #[inline(always)]
    pub fn lookahead_of(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        let distance = || destination.0.wrapping_sub(source.0).min(destination.0 + self.entities - source.0);
        let is_link = match self.shape {
            Shape::Torus => self.steps.iter().fold(false, |is_step, &step| is_step | (step == distance())),
            Shape::Ring => distance() <= self.degree.div_ceil(2) || self.entities - distance() <= self.degree / 2,
            Shape::ScaleFree if self.is_likeliest_link(source, destination) => true,
            _ => return self.search_links(source, destination),
        };
        is_link.then(|| self.delay(source, destination, None))
    }

    /// Whether `destination` is surely the target of that scale-free link whose range of quantiles covers its middle. Nearly
    /// every event takes that one. A reciprocal stands for the slow division, so a target near its entity's edge is not sure.
    #[inline(always)]
    fn is_likeliest_link(&self, source: EntityId, destination: EntityId) -> bool {
        // Rounding moves a position by under 1e-5, even among 2³² entities.
        const MARGIN: f64 = 1e-4;
        let degree = self.scale_free_degree(source);
        let middle = f64::from(destination.0) + 0.5;
        let likeliest = sqrt_f32(middle as f32 * self.share_of_an_entity) * degree as f32;
        let link = (likeliest as u32).min(degree - 1);
        let scale = f64::from(self.entities) / (f64::from(degree) * f64::from(degree));
        let drawn = f64::from(link) + self.random.uniform(source.0, link);
        (drawn * drawn * scale - middle).abs() < 0.5 - MARGIN
    }

    #[inline(never)]
    fn search_links(&self, source: EntityId, destination: EntityId) -> Option<f64> {
        let degree = self.degree(source);
        let mut candidates = match (self.shape, &self.file) {
            (Shape::ScaleFree, _) => {
                let link_at = |entity: u32| sqrt(f64::from(entity) / f64::from(self.entities)) * f64::from(degree);
                (link_at(destination.0) - 1e-6) as u32..degree.min((link_at(destination.0 + 1) + 1e-6) as u32 + 1)
            }
            (Shape::File, Some(file)) => {
                let targets = file.links.targets_of(source.0 % file.entities);
                let first = targets.partition_point(|&target| target < destination.0 % file.entities) as u32;
                first..degree.min(first + 1)
            }
            _ => 0..degree,
        };
        candidates
            .find_map(|link| Some(self.link(source, link, degree)).filter(|link| link.0 == destination))
            .map(|link| link.1)
    }

    /// The traffic that an entity receives, as a multiple of the mean.
    pub fn popularity(&self, id: EntityId) -> f64 {
        match (self.shape, &self.file) {
            (Shape::ScaleFree, _) => zipf_weight(id, self.entities, 0.5),
            (Shape::File, Some(file)) => file.popularity[(id.0 % file.entities) as usize],
            _ => 1.0,
        }
    }

    #[inline(always)]
    fn scale_free_degree(&self, id: EntityId) -> u32 {
        let share = sqrt(f64::from(self.entities) / (f64::from(id.0) + 0.5));
        ((0.5 * f64::from(self.degree) * share + 0.5) as u32).max(1).min(self.entities)
    }

    #[inline(always)]
    fn ahead(&self, id: EntityId, step: u32) -> EntityId {
        let beyond = id.0 + step;
        EntityId(beyond.min(beyond.wrapping_sub(self.entities)))
    }

    #[inline(always)]
    fn at_share(&self, share: f64) -> EntityId {
        EntityId(((share * f64::from(self.entities)) as u32).min(self.entities - 1))
    }

    #[inline(always)]
    fn delay(&self, source: EntityId, destination: EntityId, of_file: Option<f64>) -> f64 {
        let is_far = self.cluster > 0 && source.0 / self.cluster != destination.0 / self.cluster;
        if is_far { self.far_delay } else { of_file.unwrap_or(self.min_delay) }
    }

    /// Resolves a link's target when the file's graph is replicated. A rewired link leads to the next copy, and its
    /// reverse to the previous one.
    fn in_copy(&self, file: &FileGraph, source: EntityId, target: u32, delay: Option<f64>) -> EntityId {
        let own = source.0 % file.entities;
        let in_same_copy = EntityId(source.0 - own + target);
        let may_leave = self.entities > file.entities && delay != Some(0.0);
        if !may_leave || self.random.uniform(own.min(target), own.max(target)) >= self.rewire {
            return in_same_copy;
        }
        self.ahead(in_same_copy, if own < target { file.entities } else { self.entities - file.entities })
    }
}

/// An entity's weight, which falls as its number to the power of minus `skew`. The mean over the entities is 1.
pub fn zipf_weight(id: EntityId, entities: u32, skew: f64) -> f64 {
    if skew == 0.0 {
        return 1.0;
    }
    let share_below = |entity: u32| libm::pow(f64::from(entity) / f64::from(entities), 1.0 - skew);
    f64::from(entities) * (share_below(id.0 + 1) - share_below(id.0))
}

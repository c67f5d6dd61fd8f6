//! The map from entities to ranks: a formula where one fits, and otherwise a table.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::atomic::{AtomicU32, Ordering};

use super::partition;
use super::partition::{Graph, Links};
use crate::system::memory::release_free_memory;
use crate::transport::check_rank_count;
use crate::{Balance, EntityId, Error, Model, Rank, named_enum};

named_enum! {
    /// How entities are assigned to ranks.
    #[derive(Default)]
    pub enum Placement {
        /// Assigns the heaviest entity first, each to the rank with the least load so far. If all load hints are equal,
        /// it is the same as `Block`.
        #[default]
        Balanced = "balanced",
        /// Gives each rank an equal range of consecutive entities.
        Block = "block",
        /// Puts entity `i` on rank `i % ranks`.
        RoundRobin = "round-robin",
        /// Partitions the graph of the model's links so that loads are even and few links cross ranks, above all few
        /// with a short lookahead. If the model declares no links, it is the same as `Balanced`.
        Graph = "graph",
        /// Starts as `Balanced`, and then migrates entities according to their measured load.
        Adaptive = "adaptive",
    }
}

/// A placement worked out for one model and rank count. Every rank derives the same one.
#[derive(Debug)]
pub struct Layout {
    entities: u32,
    ranks: u32,
    rule: Rule,
}

#[derive(Debug)]
enum Rule {
    /// `scale` is `ranks / entities` in fixed point, which avoids a division for each event.
    Block {
        scale: u64,
    },
    RoundRobin(Divisor),
    Table(Vec<Location>),
}

const BLOCK_FRACTION_BITS: u32 = 42;

impl Layout {
    /// Places the entities of `model` on `ranks` ranks.
    pub fn new<M: Model>(model: &M, placement: Placement, ranks: u32) -> Result<Self, Error> {
        let load = |id| model.load_hint(id);
        if !model.has_links() {
            return Self::from_loads(model.entities(), &load, placement, ranks);
        }
        let links = |link: &mut dyn FnMut(EntityId, EntityId, f64)| {
            for id in (0..model.entities()).map(EntityId) {
                model.links(id, |other, lookahead| link(id, other, lookahead));
            }
        };
        Self::from_links(model.entities(), &load, &links, placement, ranks)
    }

    /// Places entities, given their loads and links. `links` must call its argument with each link's source,
    /// destination and lookahead. A link that is listed twice counts twice.
    pub fn from_links(
        entities: u32,
        load: &dyn Fn(EntityId) -> f64,
        links: &Links<'_>,
        placement: Placement,
        ranks: u32,
    ) -> Result<Self, Error> {
        if placement != Placement::Graph || ranks == 1 {
            return Self::from_loads(entities, load, placement, ranks);
        }
        let checked = Self::from_loads(entities, load, Placement::Block, ranks)?;
        let parts = partition::partition(Graph::new(entities, load, links), ranks);
        release_free_memory();
        Ok(Self { rule: Rule::Table(number_slots(parts.into_iter(), ranks)), ..checked })
    }

    /// Places entities, given only their loads.
    pub fn from_loads(
        entities: u32,
        load: &dyn Fn(EntityId) -> f64,
        placement: Placement,
        ranks: u32,
    ) -> Result<Self, Error> {
        check_rank_count(ranks)?;
        if let Some(id) = (0..entities).map(EntityId).find(|&id| !(0.0..f64::INFINITY).contains(&load(id))) {
            let hint = load(id);
            return Err(Error::Model(format!(
                "entity {id} has load hint {hint}; hints must be finite and not negative"
            )));
        }
        let block = Rule::Block { scale: (u64::from(ranks) << BLOCK_FRACTION_BITS).div_ceil(entities.max(1).into()) };
        let rule = match placement {
            _ if ranks == 1 => block,
            Placement::Block => block,
            Placement::RoundRobin => Rule::RoundRobin(Divisor::new(ranks)),
            Placement::Balanced | Placement::Graph | Placement::Adaptive => {
                heaviest_first(entities, load).map_or(block, |loads| Rule::Table(assign_to_lightest(&loads, ranks)))
            }
        };
        Ok(Self { entities, ranks, rule })
    }

    /// The rank that runs `entity`.
    #[inline(always)]
    pub fn rank_of(&self, entity: EntityId) -> Rank {
        match &self.rule {
            Rule::Block { scale } => {
                Rank((((u64::from(entity.0) * scale) >> BLOCK_FRACTION_BITS) as u32).min(self.ranks - 1))
            }
            Rule::RoundRobin(ranks) => Rank(entity.0 - ranks.quotient(entity) * self.ranks),
            Rule::Table(locations) => Rank(locations[entity.index()].rank.load(Ordering::Relaxed)),
        }
    }

    /// The number of entities on all ranks together.
    pub fn entities(&self) -> u32 {
        self.entities
    }

    /// The number of ranks that the entities are divided among.
    pub fn ranks(&self) -> u32 {
        self.ranks
    }

    /// The least delay of an event from one rank to another. Without declared links it is the model's lookahead.
    pub fn lookahead_between_ranks<M: Model>(&self, model: &M) -> f64 {
        if !model.has_links() {
            return model.lookahead();
        }
        let mut least = f64::INFINITY;
        self.crossing_links(model, (0..model.entities()).map(EntityId), |_, lookahead| least = least.min(lookahead));
        least
    }

    /// Gives `link` each link of `entities` that leads to another rank, with that rank.
    pub(super) fn crossing_links<M: Model>(
        &self,
        model: &M,
        entities: impl Iterator<Item = EntityId>,
        mut link: impl FnMut(Rank, f64),
    ) {
        let (count, least) = (model.entities(), model.lookahead());
        for id in entities {
            let own = self.rank_of(id);
            // No event can take a link to an entity that does not exist.
            model.links(id, |other, lookahead| {
                if other.0 < count && self.rank_of(other) != own {
                    link(self.rank_of(other), lookahead.max(least));
                }
            });
        }
    }

    /// How evenly this layout spreads `load`.
    pub(crate) fn balance(&self, load: &dyn Fn(EntityId) -> f64) -> Balance {
        let mut by_rank = vec![0.0; self.ranks() as usize];
        for id in (0..self.entities).map(EntityId) {
            by_rank[self.rank_of(id).index()] += load(id);
        }
        let mean = by_rank.iter().sum::<f64>() / f64::from(self.ranks());
        if self.ranks() == 1 || mean <= 0.0 {
            return Balance { achieved: 1.0, best: 1.0 };
        }
        let achieved = (by_rank.into_iter().fold(0.0, f64::max) / mean).max(1.0);
        let unavoidable = match heaviest_first(self.entities, load) {
            Some(loads) => pigeonhole_bound(&loads, self.ranks() as usize),
            None => load(EntityId(0)) * f64::from(self.entities.div_ceil(self.ranks())),
        };
        Balance { achieved, best: (unavoidable / mean).clamp(1.0, achieved) }
    }

    /// Divides the entities into groups that threads take in turn. Heavy entities get groups of their own, and
    /// consecutive entities go to different groups, because only one thread at a time could work on a hot spot within
    /// one group.
    pub(crate) fn of_groups<M: Model>(model: &M, groups: u32) -> Result<Self, Error> {
        let balanced = Self::from_loads(model.entities(), &|id| model.load_hint(id), Placement::Balanced, groups)?;
        let is_in_blocks = matches!(balanced.rule, Rule::Block { .. }) && groups > 1;
        Ok(if is_in_blocks { Self { rule: Rule::RoundRobin(Divisor::new(groups)), ..balanced } } else { balanced })
    }

    /// The same placement as a table, in which entities can be moved.
    pub(crate) fn tabulated(&self) -> Self {
        let ranks = (0..self.entities).map(|id| self.rank_of(EntityId(id)));
        Self { rule: Rule::Table(number_slots(ranks, self.ranks)), ..*self }
    }

    pub(crate) fn set_rank(&self, entity: EntityId, rank: Rank) {
        self.location(entity).rank.store(rank.0, Ordering::Relaxed);
    }

    pub(crate) fn set_slot(&self, entity: EntityId, slot: usize) {
        self.location(entity).slot.store(slot as u32, Ordering::Relaxed);
    }

    fn location(&self, entity: EntityId) -> &Location {
        let Rule::Table(locations) = &self.rule else { unreachable!("entities move only in a tabulated layout") };
        &locations[entity.index()]
    }

    /// A rank's entities in the order of their ids. That is also the order of their slots, unless an entity has moved.
    pub(crate) fn entities_of(&self, rank: Rank) -> impl Iterator<Item = EntityId> {
        let (candidates, step) = match &self.rule {
            Rule::Block { scale } => (self.first_of_block(rank.0, *scale)..self.first_of_block(rank.0 + 1, *scale), 1),
            Rule::RoundRobin(_) => (rank.0..self.entities, self.ranks),
            Rule::Table(_) => (0..self.entities, 1),
        };
        candidates.step_by(step as usize).map(EntityId).filter(move |&id| self.rank_of(id) == rank)
    }

    fn first_of_block(&self, rank: u32, scale: u64) -> u32 {
        let first = (u64::from(rank) << BLOCK_FRACTION_BITS).div_ceil(scale);
        if rank == self.ranks { self.entities } else { first.min(self.entities.into()) as u32 }
    }

    pub(crate) fn slots(&self, rank: Rank) -> Slots<'_> {
        Slots(match &self.rule {
            Rule::Block { .. } => Numbering::From(self.entities_of(rank).next().map_or(0, |first| first.0)),
            Rule::RoundRobin(ranks) => Numbering::RoundRobin(*ranks),
            Rule::Table(locations) => Numbering::Table(locations),
        })
    }
}

/// Sorts the entities by falling load. Returns `None` if all loads are equal, so that a large uniform model needs no
/// table.
pub fn heaviest_first(entities: u32, load: &dyn Fn(EntityId) -> f64) -> Option<Vec<(f64, EntityId)>> {
    let ids = (0..entities).map(EntityId);
    let first = load(ids.clone().next()?);
    if ids.clone().all(|id| load(id) == first) {
        return None;
    }
    let mut loads: Vec<_> = ids.map(|id| (load(id), id)).collect();
    loads.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
    Some(loads)
}

/// Gives each entity in turn to the rank with the least load so far: Graham's longest-processing-time rule (1969).
pub fn assign_to_lightest(heaviest_first: &[(f64, EntityId)], ranks: u32) -> Vec<Location> {
    let mut rank_of = vec![Rank::ROOT; heaviest_first.len()];
    // Loads are not negative, so their bits sort as they do. The count spreads entities with no load.
    let mut lightest: BinaryHeap<_> = (0..ranks).map(|rank| Reverse((0_u64, 0_u32, Rank(rank)))).collect();
    for &(load, id) in heaviest_first {
        if let Some(mut top) = lightest.peek_mut() {
            let Reverse((total, count, rank)) = *top;
            rank_of[id.index()] = rank;
            *top = Reverse(((f64::from_bits(total) + load).to_bits(), count + 1, rank));
        }
    }
    number_slots(rank_of.into_iter(), ranks)
}

/// A lower bound on the load of the busiest rank. For any `k`, some rank gets `k + 1` of the heaviest `k * ranks + 1`
/// entities, so its load is at least the sum of the `k + 1` lightest of those.
fn pigeonhole_bound(heaviest_first: &[(f64, EntityId)], ranks: usize) -> f64 {
    let mut prefix_sums = vec![0.0];
    for (load, _) in heaviest_first {
        prefix_sums.push(prefix_sums[prefix_sums.len() - 1] + load);
    }
    let lasts = (0..heaviest_first.len()).step_by(ranks).enumerate();
    lasts.map(|(k, last)| prefix_sums[last + 1] - prefix_sums[last - k]).fold(0.0, f64::max)
}

/// Finds an entity's position among those of its own rank.
#[derive(Clone, Copy)]
pub struct Slots<'a>(pub(super) Numbering<'a>);

/// How a slot is computed under each kind of layout.
#[derive(Clone, Copy)]
pub enum Numbering<'a> {
    /// The rank has a block of consecutive entities, which starts with this one.
    From(u32),
    RoundRobin(Divisor),
    Table(&'a [Location]),
}

impl Slots<'_> {
    /// For a rank that has all entities.
    pub(crate) fn by_id() -> Self {
        Self(Numbering::From(0))
    }

    /// The position of `entity`, which must be on this rank.
    #[inline(always)]
    pub fn of(self, entity: EntityId) -> usize {
        (match self.0 {
            Numbering::From(first) => entity.0.wrapping_sub(first),
            Numbering::RoundRobin(ranks) => ranks.quotient(entity),
            Numbering::Table(locations) => locations[entity.index()].slot.load(Ordering::Relaxed),
        }) as usize
    }
}

/// An entity's rank and slot. The fields are atomic only so that threads can share one table. They change only while
/// all ranks are paused, and the messages of the pause order those writes before later reads.
#[derive(Debug)]
pub struct Location {
    pub rank: AtomicU32,
    pub slot: AtomicU32,
}

/// Divides by a number above 1 with one multiplication, exactly (Lemire, Kaser and Kurz, 2019).
#[derive(Clone, Copy, Debug)]
pub struct Divisor(u64);

impl Divisor {
    pub fn new(divisor: u32) -> Self {
        Self(u64::MAX / u64::from(divisor) + 1)
    }

    #[inline(always)]
    pub fn quotient(self, entity: EntityId) -> u32 {
        ((u128::from(self.0) * u128::from(entity.0)) >> 64) as u32
    }
}

/// Builds the table for entities with the given ranks. Each rank's slots follow the order of its entities' ids.
pub fn number_slots(rank_of_each: impl Iterator<Item = Rank>, ranks: u32) -> Vec<Location> {
    let mut next_slot = vec![0_u32; ranks as usize];
    let location = |rank: Rank| {
        let slot = next_slot[rank.index()];
        next_slot[rank.index()] += 1;
        Location { rank: rank.0.into(), slot: slot.into() }
    };
    rank_of_each.map(location).collect()
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn a_divisor_is_exact(entity: u32, ranks in 2..=crate::transport::MAX_RANKS) {
        for entity in [entity, entity - entity % ranks, u32::MAX] {
            proptest::prop_assert_eq!(Divisor::new(ranks).quotient(EntityId(entity)), entity / ranks);
        }
    }
}

#[cfg(test)]
mod tests {

    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_hint_that_is_no_load_is_refused() {
        for hint in [f64::NAN, -1.0, f64::INFINITY] {
            assert!(Layout::from_loads(2, &|_| hint, Placement::Balanced, 2).is_err());
        }
    }

    proptest! {
        #[test]
        fn each_rank_numbers_its_entities_from_zero(
            loads in prop::collection::vec(0.0..9.0, 1..70),
            ranks in 1..20_u32,
        ) {
            for &placement in Placement::ALL {
                let layout = Layout::from_loads(loads.len() as u32, &|id| loads[id.index()], placement, ranks).unwrap();
                let mut placed = 0;
                for rank in (0..ranks).map(Rank) {
                    for (slot, id) in layout.entities_of(rank).enumerate() {
                        prop_assert_eq!(layout.slots(rank).of(id), slot);
                        placed += 1;
                    }
                }
                prop_assert_eq!(placed, loads.len());
            }
        }

    }

    fn balance(loads: &[f64], placement: Placement, ranks: u32) -> Balance {
        let load = |id: EntityId| loads[id.index()];
        Layout::from_loads(loads.len() as u32, &load, placement, ranks).unwrap().balance(&load)
    }

    #[test]
    fn balanced_placement_isolates_a_heavy_entity() {
        let loads = [4.0, 2.0, 1.0, 1.0];
        assert_eq!(balance(&loads, Placement::Balanced, 2).achieved, 1.0);
        assert_eq!(balance(&loads, Placement::Block, 2).achieved, 1.5);
        assert_eq!(balance(&loads, Placement::RoundRobin, 2).achieved, 1.25);
        assert_eq!(balance(&loads, Placement::Block, 2).best, 1.0);
        assert_eq!(balance(&loads, Placement::Balanced, 4).best, 2.0);
        assert_eq!(balance(&[1.0; 3], Placement::Balanced, 2).best, 2.0 / 1.5);
    }

    proptest! {
        #[test]
        fn no_split_beats_the_best_balance(loads in prop::collection::vec(0.1..9.0_f64, 1..9)) {
            let total: f64 = loads.iter().sum();
            let busiest = |subset: u32| {
                let part: f64 =
                    loads.iter().enumerate().filter(|(i, _)| subset >> i & 1 == 1).map(|(_, load)| load).sum();
                part.max(total - part)
            };
            let optimum = (0..1 << loads.len()).map(busiest).fold(f64::MAX, f64::min) / (total / 2.0);
            prop_assert!(balance(&loads, Placement::Block, 2).best <= optimum + 1e-9);
        }
    }
}

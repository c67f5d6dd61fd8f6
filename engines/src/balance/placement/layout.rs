//! The map from entities to ranks: a formula where one fits, and otherwise a table.

use std::sync::atomic::Ordering;

use super::graph::{Graph, Links};
use super::loads::{assign_to_lightest, heaviest_first};
use super::slots::{Divisor, Location, Numbering, Slots, number_slots};
use super::{Placement, partition};
use crate::system::hardware::release_free_memory;
use crate::{EntityId, Error, MAX_RANKS, Model, Rank};

/// A placement worked out for one model and rank count. Every rank derives the same one.
#[derive(Debug)]
pub struct Layout {
    pub(super) entities: u32,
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
        if !M::HAS_LINKS {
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

pub(crate) fn check_rank_count(ranks: u32) -> Result<(), Error> {
    if (1..=MAX_RANKS).contains(&ranks) {
        return Ok(());
    }
    Err(Error::Unsupported(format!("a run needs 1 to {MAX_RANKS} ranks, not {ranks}")))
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
}

//! One rank's entities, its count of events and its clock, none of which an engine can set.

pub mod pool;
#[cfg(test)]
mod sequence_tests;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::OnceLock;

use lapdes_core::hardware::{large_vec, prefetch};
use lapdes_core::{EntityRecord, Ledger, Packed, Rules, pack, unpack};
use serde::{Deserialize, Serialize};

use pool::Pool;

use crate::exchange::batch::enqueue;
use crate::exchange::{Exchange, Messages};
use crate::placement::Slots;
use crate::system::threading::Instant;
use crate::{
    Checkpoint, Digest, EntityId, Error, Event, Layout, Link, LoadSample, Model, Neighbourhood, Queue, Rank, Time,
};

/// What fits in a core's first-level cache beside a queue.
const CACHE_BYTES: usize = 16 << 10;

/// The entities of one rank, as an [`Engine`](crate::Engine) sees them.
///
/// The shard numbers new events, checks their times and keeps the digest, so an engine has only to
/// bring each entity its events in order.
pub struct Shard<'a, M: Model> {
    model: &'a M,
    layout: &'a Layout,
    rank: Rank,
    slots: Slots<'a>,
    entities: Vec<EntityRecord<M>>,
    rules: Rules,
    neighbourhood: Option<Neighbourhood>,
    tally: M::Tally,
    committed: u64,
    ledger: Ledger,
    started: Option<Instant>,
    ownership: Ownership<'a, M>,
    /// Other ranks take turns on this one's core.
    shares_cache: bool,
    /// Which entity is in each slot, once any has moved.
    entity_in_slot: Option<Vec<EntityId>>,
    /// On the root, under adaptive placement.
    pub(crate) load_history: Vec<LoadSample>,
    pub(crate) protocol: Option<&'static str>,
}

/// Who owns the entities.
pub(crate) enum Ownership<'a, M: Model> {
    /// Each rank keeps its entities for the whole run.
    Fixed,
    /// Entities may move between ranks. The table of their ranks is made at the first move, as it is slower than a formula.
    Movable { table: &'a OnceLock<Layout>, moves: Moves },
    /// No rank owns any. The layout's parts are groups, and each of n workers builds every n-th group.
    Pooled { pool: &'a Pool<M>, workers: u32 },
}

/// What decides which entities move.
#[derive(Clone, Copy)]
pub(crate) enum Moves {
    ByLoad,
    /// To test migration.
    AtRandom {
        seed: u64,
    },
}

impl<M: Model> Clone for Ownership<'_, M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M: Model> Copy for Ownership<'_, M> {}

impl<'a, M: Model> Shard<'a, M> {
    pub(crate) fn build(
        model: &'a M,
        layout: &'a Layout,
        ownership: Ownership<'a, M>,
        link: &mut Link<'_>,
    ) -> Result<Self, Error> {
        let rank = link.rank();
        let mut shard = Self {
            model,
            layout,
            rank,
            slots: layout.slots(Rank::ROOT),
            entities: Vec::new(),
            rules: Rules::of(model),
            neighbourhood: None,
            tally: M::Tally::default(),
            committed: 0,
            ledger: Ledger::default(),
            started: None,
            ownership,
            shares_cache: link.oversubscribed(),
            entity_in_slot: None,
            load_history: Vec::new(),
            protocol: None,
        };
        if !matches!(ownership, Ownership::Pooled { .. }) {
            shard.slots = layout.slots(rank);
            shard.survey_links(link)?;
        }
        shard.for_own_parts(|shard, part| {
            shard.entities = large_vec(layout.entities_of(part).count());
            shard.entities.extend(layout.entities_of(part).map(|id| EntityRecord::build(model, id)));
            Ok(())
        })?;
        Ok(shard)
    }

    /// Collective: finds this rank's neighbours, if the model declares its links.
    fn survey_links(&mut self, link: &mut Link<'_>) -> Result<(), Error> {
        if self.model.has_links() {
            self.neighbourhood = Some(Neighbourhood::survey(self.model, self.layout, link)?);
        }
        Ok(())
    }

    /// The least delay of an event from one entity to another.
    pub fn lookahead(&self) -> f64 {
        self.rules.lookahead()
    }

    /// The least delay of an event from one rank to another. It is more than [`lookahead`](Self::lookahead) if the
    /// model declares its links, and its fastest stay within ranks.
    pub fn lookahead_between_ranks(&self) -> f64 {
        self.neighbourhood().map_or(self.rules.lookahead(), |neighbourhood| neighbourhood.lookahead)
    }

    /// The ranks that this one has links with, if the model declares them.
    #[inline]
    pub fn neighbourhood(&self) -> Option<&Neighbourhood> {
        self.neighbourhood.as_ref().filter(|_| self.model.has_links())
    }

    /// Where every entity runs. Ask again after a [`Balancer`](crate::tools::Balancer) has paused the run.
    pub fn layout(&self) -> &'a Layout {
        self.layout
    }

    /// Gives `sink` the first events of this rank's entities, whoever scheduled them, and then
    /// starts the clock together with the other ranks. Where entities are in [groups](Self::with_group), each first event
    /// goes to the sink of any one rank.
    ///
    /// # Errors
    /// If it is called twice or after an event was handled, for that would keep work off the clock;
    /// if the model breaks a rule; or if another rank fails.
    pub fn start(&mut self, link: &mut Link<'_>, mut sink: impl FnMut(Event<M::Payload>)) -> Result<(), Error> {
        if self.started.is_some() {
            return Err(Error::Engine("the engine called `Shard::start` twice".into()));
        }
        if self.committed > 0 || self.ledger.has_entries() {
            return Err(Error::Engine("the engine handled an event before it called `Shard::start`".into()));
        }
        let mut messages = Messages::default();
        let (layout, own) = (self.layout, self.rank);
        let is_pooled = matches!(self.ownership, Ownership::Pooled { .. });
        self.for_own_parts(|shard, part| {
            for (id, entity) in layout.entities_of(part).zip(&mut shard.entities) {
                let route = |event: Event<M::Payload>| match layout.rank_of(event.destination()) {
                    rank if rank == own || is_pooled => sink(event),
                    rank => messages.post(rank, &event),
                };
                entity.start(shard.model, &shard.rules, id, route)?;
            }
            Ok(())
        })?;
        bytemuck::cast_slice(&deliver(messages, link)?).iter().copied().for_each(&mut sink);
        self.started = Some(link.start_clock()?);
        Ok(())
    }

    /// For an engine that has several protocols: says which one this run uses. The root's goes into
    /// [`Report::protocol`](crate::Report::protocol).
    pub fn name_protocol(&mut self, protocol: &'static str) {
        self.protocol = Some(protocol);
    }

    /// Handles an event for good, and gives `sink` the events that it causes.
    ///
    /// # Errors
    /// If the model schedules an event that it may not, or an entity runs out of sequence numbers.
    #[inline(always)]
    pub fn handle(&mut self, event: &Event<M::Payload>, sink: impl FnMut(Event<M::Payload>)) -> Result<(), Error> {
        let entity = &mut self.entities[self.slots.of(event.destination())];
        let outcome = entity.handle(self.model, &self.rules, event, sink)?;
        self.count(event, outcome);
        Ok(())
    }

    /// Handles an event provisionally. Either one [`commit`](Self::commit) or a
    /// [`restore`](Self::restore) must follow, or the run fails at its end.
    ///
    /// # Errors
    /// As for [`handle`](Self::handle). A restore makes up for them.
    #[inline(always)]
    pub fn execute(
        &mut self,
        event: &Event<M::Payload>,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<M::Outcome, Error> {
        let entity = &mut self.entities[self.slots.of(event.destination())];
        entity.execute(self.model, &self.rules, &mut self.ledger, event, sink)
    }

    /// Makes an executed event final. Only such events are counted.
    #[inline(always)]
    pub fn commit(&mut self, event: &Event<M::Payload>, outcome: M::Outcome) {
        self.ledger.commit(event, outcome.into());
        self.count(event, outcome);
    }

    #[inline(always)]
    fn count(&mut self, event: &Event<M::Payload>, outcome: M::Outcome) {
        self.committed += 1;
        self.model.commit(event, outcome, &mut self.tally);
    }

    /// When an event's duration will be over, if the model says. It must be the next for its entity.
    #[inline]
    pub fn end_of(&self, event: &Event<M::Payload>) -> Option<Time> {
        let entity = self.entities.get(self.slots.of(event.destination()))?;
        self.model.end_of(event, entity.fixed(), entity.state())
    }

    /// What the model says that an executed event cost.
    #[inline]
    pub fn cost_hint(&self, event: &Event<M::Payload>, outcome: M::Outcome) -> f64 {
        self.model.cost_hint(event, outcome)
    }

    /// An entity as it is now.
    #[inline]
    pub fn save(&self, id: EntityId) -> Checkpoint<M> {
        self.entities[self.slots.of(id)].save()
    }

    /// The most that [`state_bytes`](Self::state_bytes) can be, if the model says.
    #[inline(always)]
    pub fn largest_state_bytes(&self) -> Option<usize> {
        self.model.largest_state_bytes()
    }

    /// The bytes that a copy of an entity's state takes, if the model says.
    #[inline]
    pub fn state_bytes(&self, id: EntityId) -> Option<usize> {
        self.model.state_bytes(self.entities[self.slots.of(id)].state())
    }

    /// Puts an entity back as it was. Any event since then that has been committed must be executed again.
    #[inline]
    pub fn restore(&mut self, id: EntityId, checkpoint: Checkpoint<M>) {
        self.entities[self.slots.of(id)].restore(checkpoint, &mut self.ledger);
    }

    /// Starts loading an entity that will soon be needed.
    #[inline(always)]
    pub fn prefetch(&self, id: EntityId) {
        prefetch(&self.entities, self.slots.of(id));
    }

    /// Whether prefetching is worth its instructions.
    pub fn outgrows_cache(&self) -> bool {
        let is_pooled = matches!(self.ownership, Ownership::Pooled { .. });
        is_pooled || self.shares_cache || size_of_val(self.entities.as_slice()) > CACHE_BYTES
    }

    /// The rank that this shard belongs to.
    pub fn rank(&self) -> Rank {
        self.rank
    }

    /// Numbers this rank's entities from 0, for an engine's own tables.
    pub fn slots(&self) -> Slots<'a> {
        self.slots
    }

    /// How many entities this rank has.
    pub fn entities(&self) -> usize {
        self.entities.len()
    }

    /// When the run started, if the engine kept the rules that the digest does not cover.
    pub(crate) fn audit(&self) -> Result<Instant, Error> {
        let started =
            self.started.ok_or_else(|| Error::Unsupported("the engine never called `Shard::start`".into()))?;
        if self.ledger.is_balanced() {
            return Ok(started);
        }
        Err(Error::Engine(format!(
            "the {} events that rank {} committed are not those that it executed: each executed event must be \
             committed once, with its own outcome, or else be undone, and never both",
            self.committed, self.rank
        )))
    }

    /// The committed events, their digest and the model's tally.
    pub(crate) fn finish(&mut self) -> Result<(u64, Digest, M::Tally), Error> {
        let (mut digest, layout) = (Digest::default(), self.layout);
        self.for_own_parts(|shard, part| {
            for id in layout.entities_of(part) {
                let entity = &shard.entities[shard.slots.of(id)];
                digest = digest.combine(entity.digest());
                shard.model.finish(id, entity.fixed(), entity.state(), &mut shard.tally);
            }
            Ok(())
        })?;
        Ok((self.committed, digest, std::mem::take(&mut self.tally)))
    }
}

/// Collective: returns the messages that came for this rank.
#[inline(never)]
fn deliver(mut messages: Messages, link: &mut Link<'_>) -> Result<Vec<u8>, Error> {
    let mut exchange = Exchange::new(link);
    exchange.begin(&mut messages, (), link)?;
    drop(messages);
    exchange.finish(link)?;
    Ok(exchange.into_arrived())
}

const CACHE_LINE_BYTES: usize = 64;

/// A size that safely fits in a core's second-level cache.
const LARGEST_PREFETCH_BYTES: usize = 256 << 10;

// Borrowed entities, for an engine whose threads share all of them.
impl<'a, M: Model> Shard<'a, M> {
    /// For an engine with [`groups`](crate::Engine::groups): runs `work` with the entities that the
    /// [`layout`](Self::layout) gives to `group`. It waits while another rank has them.
    ///
    /// # Errors
    /// Those of `work`, or if the engine has no groups.
    pub fn with_group<T>(&mut self, group: Rank, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let mut held = self.pool()?.lock(group)?;
        let outer_slots = std::mem::replace(&mut self.slots, self.layout.slots(group));
        std::mem::swap(&mut self.entities, &mut held.entities);
        let result = work(self);
        std::mem::swap(&mut self.entities, &mut held.entities);
        self.slots = outer_slots;
        result
    }

    /// For an engine with [`groups`](crate::Engine::groups): runs `work` with all entities, whose slots are then their ids.
    /// It waits while another rank has a group, and moves every entity twice.
    ///
    /// # Errors
    /// Those of `work`, or if the engine has no groups.
    pub fn with_all_groups<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let (pool, layout) = (self.pool()?, self.layout);
        let mut held = (0..layout.ranks()).map(|group| pool.lock(Rank(group))).collect::<Result<Vec<_>, _>>()?;
        let group_of = |id| layout.rank_of(EntityId(id)).index();

        // Within a group, slots follow the order of ids.
        let mut all = large_vec(self.model.entities() as usize);
        let mut by_group: Vec<_> = held.iter_mut().map(|group| group.entities.drain(..)).collect();
        all.extend((0..self.model.entities()).filter_map(|id| by_group[group_of(id)].next()));
        drop(by_group);

        let outer_slots = std::mem::replace(&mut self.slots, Slots::by_id());
        std::mem::swap(&mut self.entities, &mut all);
        let result = work(self);
        std::mem::swap(&mut self.entities, &mut all);
        self.slots = outer_slots;

        (0..).zip(all).for_each(|(id, entity)| held[group_of(id)].entities.push(entity));
        result
    }

    /// Prefetches all entities that the shard holds, if `events` events are likely to touch most of them. A group was
    /// last used on another core, or is in no cache at all, and loads much faster sequentially than in random order.
    pub fn prefetch_for(&self, events: u64) {
        let (bytes, size) = (size_of_val(self.entities.as_slice()), size_of::<EntityRecord<M>>());
        if bytes <= LARGEST_PREFETCH_BYTES && bytes / CACHE_LINE_BYTES <= 2 * events as usize {
            let slots = (0..self.entities.len()).step_by((CACHE_LINE_BYTES / size).max(1));
            slots.for_each(|slot| prefetch(&self.entities, slot));
        }
    }

    /// For an engine with groups: returns the one value that all its ranks share. The first caller creates it with
    /// `make`.
    ///
    /// # Errors
    /// If the engine has no groups, or asks for two types.
    pub fn common<T: Send + Sync + 'static>(&self, make: impl FnOnce() -> T) -> Result<&'a T, Error> {
        let common = self.pool()?.common.get_or_init(|| Box::new(make()));
        common.downcast_ref().ok_or_else(|| Error::Engine("the engine asked for common values of two types".into()))
    }

    fn pool(&self) -> Result<&'a Pool<M>, Error> {
        match self.ownership {
            Ownership::Pooled { pool, .. } => Ok(pool),
            _ => Err(Error::Engine("the engine shares entities, but `Engine::groups` gives it none".into())),
        }
    }

    /// Calls `visit` for each part of the layout that this rank builds, starts and finishes. That is its own part or,
    /// if n threads share the entities, every n-th group.
    fn for_own_parts(&mut self, mut visit: impl FnMut(&mut Self, Rank) -> Result<(), Error>) -> Result<(), Error> {
        let visit: &mut dyn FnMut(&mut Self, Rank) -> Result<(), Error> = &mut visit;
        let Ownership::Pooled { workers, .. } = self.ownership else { return visit(self, self.rank) };
        let mut groups = (self.rank.0..self.layout.ranks()).step_by(workers as usize).map(Rank);
        groups.try_for_each(|group| self.with_group(group, |shard| visit(shard, group)))
    }
}

// Migrates entities, with their pending events, from one shard to another.
//
// A migration must lose no event, and must leave all ranks agreeing on where each entity is. Both follow from doing it
// in a global pause: no event is in transit, so none needs forwarding, and every rank applies the same list of moves
// to the layout. That list also tells each rank how many messages to expect.
//
// An entity takes its whole checkpoint along, including its hash and its sequence counter, so the digest is the same
// as if it had stayed. Its fixed part is not sent, but built again by the receiver.

/// One entity's change of rank.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Move {
    pub entity: EntityId,
    pub from: Rank,
    pub to: Rank,
}

/// The entities that one rank sends to another, with their pending events.
#[derive(Default, Serialize, Deserialize)]
struct Migration {
    entities: Vec<(EntityId, Packed)>,
    events: Vec<u8>,
}

impl<M: Model> Shard<'_, M> {
    /// `None` if entities cannot move.
    pub(crate) fn moves(&self) -> Option<Moves> {
        match self.ownership {
            Ownership::Movable { moves, .. } if self.layout.ranks() > 1 => Some(moves),
            _ => None,
        }
    }

    /// This rank's entities, with their load hints.
    pub(crate) fn own_entities(&self) -> Vec<(EntityId, f64)> {
        let ids = self.entity_in_slot.clone().unwrap_or_else(|| self.layout.entities_of(self.rank).collect());
        ids.into_iter().map(|id| (id, self.model.load_hint(id))).collect()
    }

    /// The size of an entity's data, from which the cost of moving it is estimated.
    pub(crate) fn bytes_of(&self, id: EntityId) -> u64 {
        let fixed = self.model.memory_bytes(self.entities[self.slots.of(id)].fixed());
        fixed + self.state_bytes(id).unwrap_or(0) as u64
    }

    /// This rank's entities that cannot move without shortening the lookahead between ranks.
    pub(crate) fn pinned_entities(&self) -> HashSet<EntityId> {
        let (mut pinned, between_ranks) = (HashSet::new(), self.lookahead_between_ranks());
        if between_ranks > self.lookahead() {
            for id in self.layout.entities_of(self.rank) {
                self.model.links(id, |other, lookahead| {
                    if lookahead < between_ranks && other != id {
                        pinned.extend([id, other]);
                    }
                });
            }
        }
        pinned
    }

    /// Collective: carries out `moves`, which must be the same on all ranks. All pending events must be in the ranks'
    /// queues.
    pub(crate) fn migrate(
        &mut self,
        moves: &[Move],
        queue: &mut impl Queue<M::Payload>,
        link: &mut Link<'_>,
    ) -> Result<(), Error> {
        let Ownership::Movable { table, .. } = self.ownership else { return Err(Error::immobile()) };
        let own = self.rank;
        let mut entity_in_slot = self.entity_in_slot.take().unwrap_or_else(|| self.layout.entities_of(own).collect());
        self.layout = table.get_or_init(|| self.layout.tabulated());
        self.slots = self.layout.slots(own);
        moves.iter().for_each(|one| self.layout.set_rank(one.entity, one.to));

        let mut outgoing: BTreeMap<Rank, Migration> = BTreeMap::new();
        for one in moves.iter().filter(|one| one.from == own) {
            let packed = self.remove_entity(one.entity, &mut entity_in_slot).pack()?;
            outgoing.entry(one.to).or_default().entities.push((one.entity, packed));
        }
        if !outgoing.is_empty() {
            self.extract_events(queue, &mut outgoing);
        }
        for (to, migration) in outgoing {
            link.send(to, &mut pack(&migration)?)?;
        }
        link.flush()?;

        let senders: BTreeSet<Rank> = moves.iter().filter(|one| one.to == own).map(|one| one.from).collect();
        let mut message = Vec::new();
        for _ in senders {
            link.receive(&mut message)?;
            let Migration { entities, events } = unpack(&message)?;
            for (id, packed) in entities {
                self.layout.set_slot(id, entity_in_slot.len());
                entity_in_slot.push(id);
                self.entities.push(EntityRecord::unpack(self.model, id, packed)?);
            }
            enqueue(&events, queue);
        }
        self.entity_in_slot = Some(entity_in_slot);
        // Without this barrier, a rank that resumes early could send events that another mistakes for a `Migration`.
        link.barrier()?;
        self.survey_links(link)
    }

    /// Removes an entity. The rank's last entity takes over its slot, so that the slots stay contiguous.
    fn remove_entity(&mut self, id: EntityId, entity_in_slot: &mut Vec<EntityId>) -> EntityRecord<M> {
        let slot = self.slots.of(id);
        entity_in_slot.swap_remove(slot);
        if let Some(&relocated) = entity_in_slot.get(slot) {
            self.layout.set_slot(relocated, slot);
        }
        self.entities.swap_remove(slot)
    }

    /// Moves the pending events of departing entities into `outgoing`. A queue cannot be searched, so it is emptied and
    /// refilled with the events that stay.
    fn extract_events(&self, queue: &mut impl Queue<M::Payload>, outgoing: &mut BTreeMap<Rank, Migration>) {
        let mut staying = Vec::new();
        while let Some(event) = queue.pop() {
            let migration = outgoing.get_mut(&self.layout.rank_of(event.destination()));
            migration
                .map_or(&mut staying, |migration| &mut migration.events)
                .extend_from_slice(bytemuck::bytes_of(&event));
        }
        enqueue(&staying, queue);
    }
}

//! One rank's entities, its count of events and its clock, none of which an engine can set.

pub mod digest;
pub mod entity;
mod groups;
mod ledger;
mod moves;
mod outlet;
pub mod pool;
#[cfg(test)]
mod sequence_tests;

use std::sync::OnceLock;

pub(crate) use moves::Move;

use crate::balance::placement::Slots;
use crate::shard::entity::EntityRecord;
use crate::shard::ledger::{FINAL_MARK, Ledger, mark};
use crate::shard::outlet::Rules;
use crate::shard::pool::Pool;
use crate::sync::exchange::{Exchange, Messages};
use crate::system::hardware::{large_vec, prefetch};
use crate::system::threading::Instant;
use crate::{Checkpoint, Digest, EntityId, Error, Event, Layout, Link, LoadSample, Model, Neighbourhood, Rank, Time};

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
    Movable { table: &'a OnceLock<Layout>, random_seed: Option<u64> },
    /// No rank owns any. The layout's parts are groups, and each of n workers builds every n-th group.
    Pooled { pool: &'a Pool<M>, workers: u32 },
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
        if M::HAS_LINKS {
            self.neighbourhood = Some(Neighbourhood::survey(self.model, self.layout, link)?);
        }
        Ok(())
    }

    /// The least delay of an event from one entity to another.
    pub fn lookahead(&self) -> f64 {
        self.rules.lookahead
    }

    /// The least delay of an event from one rank to another. It is more than [`lookahead`](Self::lookahead) if the
    /// model declares its links, and its fastest stay within ranks.
    pub fn lookahead_between_ranks(&self) -> f64 {
        self.neighbourhood().map_or(self.rules.lookahead, |neighbourhood| neighbourhood.lookahead)
    }

    /// The ranks that this one has links with, if the model declares them.
    #[inline]
    pub fn neighbourhood(&self) -> Option<&Neighbourhood> {
        self.neighbourhood.as_ref().filter(|_| M::HAS_LINKS)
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
        let outcome = entity.execute(self.model, &self.rules, event, sink)?;
        entity.changing.marks = entity.changing.marks.wrapping_add(FINAL_MARK);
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
        let outcome = entity.execute(self.model, &self.rules, event, sink)?;
        let mark = mark(event, outcome.into());
        entity.changing.marks = entity.changing.marks.wrapping_add(mark);
        self.ledger.add(mark);
        Ok(outcome)
    }

    /// Makes an executed event final. Only such events are counted.
    #[inline(always)]
    pub fn commit(&mut self, event: &Event<M::Payload>, outcome: M::Outcome) {
        self.ledger.settle(mark(event, outcome.into()));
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
        self.model.end_of(event, &entity.fixed, &entity.changing.state)
    }

    /// What the model says that an executed event cost.
    #[inline]
    pub fn cost_hint(&self, event: &Event<M::Payload>, outcome: M::Outcome) -> f64 {
        self.model.cost_hint(event, outcome)
    }

    /// An entity as it is now.
    #[inline]
    pub fn save(&self, id: EntityId) -> Checkpoint<M> {
        self.entities[self.slots.of(id)].changing.clone()
    }

    /// The most that [`state_bytes`](Self::state_bytes) can be, if the model says.
    #[inline(always)]
    pub fn largest_state_bytes(&self) -> Option<usize> {
        self.model.largest_state_bytes()
    }

    /// The bytes that a copy of an entity's state takes, if the model says.
    #[inline]
    pub fn state_bytes(&self, id: EntityId) -> Option<usize> {
        self.model.state_bytes(&self.entities[self.slots.of(id)].changing.state)
    }

    /// Puts an entity back as it was. Any event since then that has been committed must be executed again.
    #[inline]
    pub fn restore(&mut self, id: EntityId, checkpoint: Checkpoint<M>) {
        let now = &mut self.entities[self.slots.of(id)].changing;
        self.ledger.settle(now.marks.wrapping_sub(checkpoint.marks));
        *now = checkpoint;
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
                shard.model.finish(id, &entity.fixed, &entity.changing.state, &mut shard.tally);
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

//! One rank's entities, and the rules that hold for them under every engine.

use crate::digest::EntityHash;
use crate::hardware::{large_vec, prefetch};
use crate::outlet::{Outlet, Rules};
use crate::placement::Slots;
use crate::{Digest, EntityId, Error, Event, Layout, Link, Model, Rank, Time};

/// The entities of one rank, as an [`Engine`](crate::Engine) sees them.
///
/// The shard numbers new events, checks their times and keeps the digest, so an engine has only to
/// bring each entity its events in order.
pub struct Shard<'a, M: Model> {
    model: &'a M,
    layout: &'a Layout,
    rank: Rank,
    slots: Slots<'a>,
    entities: Vec<Entity<M>>,
    rules: Rules,
    tally: M::Tally,
    committed: u64,
}

struct Entity<M: Model> {
    changing: Checkpoint<M>,
    fixed: M::Fixed,
}

/// All that handling an event can change about an entity.
pub struct Checkpoint<M: Model> {
    state: M::State,
    hash: EntityHash,
    next_sequence: u32,
}

impl<'a, M: Model> Shard<'a, M> {
    pub(crate) fn build(model: &'a M, layout: &'a Layout, rank: Rank) -> Self {
        let mut entities = large_vec(layout.entities_of(rank).count());
        entities.extend(layout.entities_of(rank).map(|id| {
            let (fixed, state) = model.build(id);
            Entity { changing: Checkpoint { state, hash: EntityHash::new(id), next_sequence: 0 }, fixed }
        }));
        let rules = Rules { lookahead: model.lookahead(), entities: model.entities() };
        Self {
            model,
            layout,
            rank,
            slots: layout.slots(rank),
            entities,
            rules,
            tally: M::Tally::default(),
            committed: 0,
        }
    }

    /// The least delay of an event from one entity to another.
    pub fn lookahead(&self) -> f64 {
        self.rules.lookahead
    }

    /// Where every entity runs.
    pub fn layout(&self) -> &'a Layout {
        self.layout
    }

    /// Gives `sink` the first events of this rank's entities, whoever scheduled them, and then
    /// starts the clock together with the other ranks. Call it once, before any event is handled.
    pub fn start(&mut self, link: &mut Link<'_>, mut sink: impl FnMut(Event<M::Payload>)) -> Result<(), Error> {
        let mut parcels = vec![Vec::new(); link.ranks() as usize];
        let (layout, own) = (self.layout, self.rank);
        for (id, entity) in layout.entities_of(own).zip(&mut self.entities) {
            let route = |event: Event<M::Payload>| match layout.rank_of(event.destination()) {
                rank if rank == own => sink(event),
                rank => parcels[rank.index()].extend_from_slice(bytemuck::bytes_of(&event)),
            };
            let Checkpoint { state, next_sequence, .. } = &mut entity.changing;
            let mut out = Outlet::new(self.rules, id, Time::ZERO, 0, next_sequence, route);
            self.model.start(id, &entity.fixed, state, &mut out);
            out.close()?;
        }
        link.exchange(&mut parcels)?;
        for parcel in parcels {
            bytemuck::cast_slice(&parcel).iter().copied().for_each(&mut sink);
        }
        link.start_clock()
    }

    /// Handles an event for good, and gives `sink` the events that it causes.
    #[inline(always)]
    pub fn handle(&mut self, event: &Event<M::Payload>, sink: impl FnMut(Event<M::Payload>)) -> Result<(), Error> {
        let outcome = self.execute(event, sink)?;
        self.commit(event, outcome);
        Ok(())
    }

    /// Handles an event provisionally: [`commit`](Self::commit) or [`restore`](Self::restore) follows.
    #[inline(always)]
    pub fn execute(
        &mut self,
        event: &Event<M::Payload>,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<M::Outcome, Error> {
        let id = event.destination();
        let entity = &mut self.entities[self.slots.of(id)];
        let Checkpoint { state, hash, next_sequence } = &mut entity.changing;
        let mut out = Outlet::new(self.rules, id, event.time(), event.sequence(), next_sequence, sink);
        let outcome = self.model.handle(event, &entity.fixed, state, &mut out);
        hash.fold(event.time(), event.source(), outcome.into());
        out.close().map(|()| outcome)
    }

    /// Makes an executed event final. Only such events are counted.
    #[inline(always)]
    pub fn commit(&mut self, event: &Event<M::Payload>, outcome: M::Outcome) {
        self.committed += 1;
        self.model.commit(event, outcome, &mut self.tally);
    }

    /// What the model says that an executed event cost.
    #[inline]
    pub fn cost_hint(&self, event: &Event<M::Payload>, outcome: M::Outcome) -> f64 {
        self.model.cost_hint(event, outcome)
    }

    /// An entity as it is now.
    #[inline]
    pub fn save(&self, id: EntityId) -> Checkpoint<M> {
        let now = &self.entities[self.slots.of(id)].changing;
        Checkpoint { state: now.state.clone(), ..*now }
    }

    /// Puts an entity back as it was.
    #[inline]
    pub fn restore(&mut self, id: EntityId, checkpoint: Checkpoint<M>) {
        self.entities[self.slots.of(id)].changing = checkpoint;
    }

    /// Starts loading an entity that will soon be needed.
    #[inline(always)]
    pub fn prefetch(&self, id: EntityId) {
        prefetch(&self.entities, self.slots.of(id));
    }

    /// Whether prefetching is worth its instructions.
    pub(crate) fn outgrows_cache(&self) -> bool {
        size_of_val(self.entities.as_slice()) > 256 << 10
    }

    pub(crate) fn rank(&self) -> Rank {
        self.rank
    }

    pub(crate) fn slots(&self) -> Slots<'a> {
        self.slots
    }

    pub(crate) fn len(&self) -> usize {
        self.entities.len()
    }

    /// The committed events, their digest and the model's tally.
    pub(crate) fn finish(&mut self) -> (u64, Digest, M::Tally) {
        let mut digest = Digest::default();
        for (id, entity) in self.layout.entities_of(self.rank).zip(&self.entities) {
            digest = digest.combine(entity.changing.hash.finish());
            self.model.finish(id, &entity.fixed, &entity.changing.state, &mut self.tally);
        }
        (self.committed, digest, std::mem::take(&mut self.tally))
    }
}

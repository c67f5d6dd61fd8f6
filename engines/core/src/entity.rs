//! One entity, and the rules that hold for it under every engine.

use alloc::format;
use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::digest::{EntityHash, FINAL_MARK, Ledger, mark};
use crate::rules::{Outlet, Rules};
use crate::{Digest, EntityId, Error, Event, Mobility, Model, Time};

/// All that handling an event can change about an entity.
pub struct Checkpoint<M: Model> {
    state: M::State,
    hash: EntityHash,
    next_sequence: u32,
    /// The sum of the [`Ledger`]'s marks for the events that led here.
    marks: u32,
}

impl<M: Model> Clone for Checkpoint<M> {
    #[inline]
    fn clone(&self) -> Self {
        Self { state: self.state.clone(), ..*self }
    }
}

/// An entity's data. A shard may hold millions of these, so the id and the model are passed in rather than stored.
pub struct EntityRecord<M: Model> {
    changing: Checkpoint<M>,
    fixed: M::Fixed,
}

/// A [`Checkpoint`] serialised for migration to another rank.
#[derive(Serialize, Deserialize)]
pub struct Packed {
    state: Vec<u8>,
    hash: EntityHash,
    next_sequence: u32,
    marks: u32,
}

impl<M: Model> EntityRecord<M> {
    /// Makes entity `id` of `model`.
    pub fn build(model: &M, id: EntityId) -> Self {
        let (fixed, state) = model.build(id);
        Self { changing: Checkpoint { state, hash: EntityHash::new(id), next_sequence: 0, marks: 0 }, fixed }
    }

    /// Gives `sink` the entity's first events.
    pub fn start(
        &mut self,
        model: &M,
        rules: &Rules,
        id: EntityId,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<(), Error> {
        let Checkpoint { state, next_sequence, .. } = &mut self.changing;
        let mut out = Outlet::new(model, rules, id, Time::ZERO, 0, next_sequence, sink);
        model.start(id, &self.fixed, state, &mut out);
        out.close()
    }

    /// Runs the model's handler, and adds the event to the entity's hash. The hash changes even if the handler broke a
    /// rule.
    #[inline(always)]
    fn run_handler(
        &mut self,
        model: &M,
        rules: &Rules,
        event: &Event<M::Payload>,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<M::Outcome, Error> {
        let Checkpoint { state, hash, next_sequence, .. } = &mut self.changing;
        let end = model.end_of(event, &self.fixed, state);
        let mut out =
            Outlet::new(model, rules, event.destination(), event.time(), event.sequence(), next_sequence, sink)
                .lasting_until(end);
        let outcome = model.handle(event, &self.fixed, state, &mut out);
        hash.fold(event.time(), event.source(), outcome.into());
        out.close().map(|()| outcome)
    }

    /// Handles an event for good.
    #[inline(always)]
    pub fn handle(
        &mut self,
        model: &M,
        rules: &Rules,
        event: &Event<M::Payload>,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<M::Outcome, Error> {
        let outcome = self.run_handler(model, rules, event, sink)?;
        self.changing.marks = self.changing.marks.wrapping_add(FINAL_MARK);
        Ok(outcome)
    }

    /// Handles an event provisionally, and enters it in the `ledger`.
    #[inline(always)]
    pub fn execute(
        &mut self,
        model: &M,
        rules: &Rules,
        ledger: &mut Ledger,
        event: &Event<M::Payload>,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<M::Outcome, Error> {
        let outcome = self.run_handler(model, rules, event, sink)?;
        let mark = mark(event, outcome.into());
        self.changing.marks = self.changing.marks.wrapping_add(mark);
        ledger.add(mark);
        Ok(outcome)
    }

    /// The entity as it is now.
    #[inline]
    pub fn save(&self) -> Checkpoint<M> {
        self.changing.clone()
    }

    /// Goes back to `checkpoint`, and settles the executions that this undoes.
    #[inline]
    pub fn restore(&mut self, checkpoint: Checkpoint<M>, ledger: &mut Ledger) {
        ledger.settle(self.changing.marks.wrapping_sub(checkpoint.marks));
        self.changing = checkpoint;
    }

    /// The part that never changes.
    #[inline]
    pub fn fixed(&self) -> &M::Fixed {
        &self.fixed
    }

    /// The part that events change.
    #[inline]
    pub fn state(&self) -> &M::State {
        &self.changing.state
    }

    /// For tests: leaves the entity only this many sequence numbers. Really using them up takes 2³² events.
    pub fn leave_sequence_numbers(&mut self, left: u32) {
        self.changing.next_sequence = u32::MAX - left;
    }

    /// The entity's part of the digest.
    pub fn digest(&self) -> Digest {
        self.changing.hash.finish()
    }

    /// What the entity takes along to another rank.
    pub fn pack(&self) -> Result<Packed, Error> {
        let Checkpoint { ref state, hash, next_sequence, marks } = self.changing;
        Ok(Packed { state: (Mobility::<M>::required()?.pack)(state)?, hash, next_sequence, marks })
    }

    /// The entity on the rank that it has moved to.
    pub fn unpack(model: &M, id: EntityId, packed: Packed) -> Result<Self, Error> {
        let Packed { state, hash, next_sequence, marks } = packed;
        let state = (Mobility::<M>::required()?.unpack)(&state)?;
        Ok(Self { changing: Checkpoint { state, hash, next_sequence, marks }, fixed: model.build(id).0 })
    }
}

/// A single entity, for an external simulator that has its own event loop and stores the entities itself.
///
/// It numbers new events, checks their times and keeps its part of the digest, as an engine's shard does. Every call
/// takes the model that built it.
pub struct Entity<M: Model> {
    id: EntityId,
    record: EntityRecord<M>,
}

impl<M: Model> Entity<M> {
    /// Makes entity `id` of `model`.
    pub fn build(model: &M, id: EntityId) -> Self {
        Self { id, record: EntityRecord::build(model, id) }
    }

    /// The entity's id.
    pub fn id(&self) -> EntityId {
        self.id
    }

    /// Gives `sink` the entity's first events. Call it once.
    ///
    /// # Errors
    /// If the model schedules an event that it may not.
    pub fn start(&mut self, model: &M, sink: impl FnMut(Event<M::Payload>)) -> Result<(), Error> {
        self.record.start(model, &Rules::of(model), self.id, sink)
    }

    /// Handles an event, and gives `sink` the events that it causes.
    ///
    /// # Errors
    /// If the event is for another entity, or the model schedules an event that it may not.
    #[inline(always)]
    pub fn handle(
        &mut self,
        model: &M,
        event: &Event<M::Payload>,
        sink: impl FnMut(Event<M::Payload>),
    ) -> Result<M::Outcome, Error> {
        if event.destination() != self.id {
            return Err(misdelivered(event.destination(), self.id));
        }
        self.record.run_handler(model, &Rules::of(model), event, sink)
    }

    /// Takes a checkpoint of the entity.
    #[inline]
    pub fn save(&self) -> Checkpoint<M> {
        self.record.save()
    }

    /// Rolls the entity back to `checkpoint`.
    #[inline]
    pub fn restore(&mut self, checkpoint: Checkpoint<M>) {
        self.record.changing = checkpoint;
    }

    /// The entity's part of the digest. [`Digest::combine`] adds the parts.
    pub fn digest(&self) -> Digest {
        self.record.digest()
    }
}

#[cold]
fn misdelivered(destination: EntityId, recipient: EntityId) -> Error {
    Error::Engine(format!("an event for entity {destination} was given to entity {recipient}"))
}

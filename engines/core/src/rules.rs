//! The [`Scheduler`] that a handler is given. It checks each new event against the model's lookahead and links, and
//! gives it a sequence number.

use alloc::format;

use crate::{EntityId, Error, Event, Model, Scheduler, Time};

/// The model's limits that every new event is checked against.
#[derive(Clone, Copy)]
pub struct Rules {
    lookahead: f64,
    entities: u32,
}

/// The scheduler for one call of a handler. It holds nothing that needs dropping, which lets the compiler keep it in
/// registers.
pub struct Outlet<'a, M, F> {
    model: &'a M,
    rules: &'a Rules,
    entity: EntityId,
    now: Time,
    /// When the event being handled ends, if it has a duration.
    end: Option<Time>,
    cause_sequence: u32,
    next_sequence: &'a mut u32,
    sink: F,
    /// The destination and time of the first event that broke a rule. `close` turns it into an error.
    refused: Option<(EntityId, Time)>,
}

impl<'a, M: Model, F> Outlet<'a, M, F> {
    #[inline(always)]
    pub fn new(
        model: &'a M,
        rules: &'a Rules,
        entity: EntityId,
        now: Time,
        cause_sequence: u32,
        next_sequence: &'a mut u32,
        sink: F,
    ) -> Self {
        Self { model, rules, entity, now, end: None, cause_sequence, next_sequence, sink, refused: None }
    }

    #[inline(always)]
    pub fn lasting_until(self, end: Option<Time>) -> Self {
        Self { end, ..self }
    }

    /// The lookahead is tested first, because a branch on whether the entity sends to itself is often unpredictable.
    #[inline(always)]
    fn may_go_to(&self, destination: EntityId, time: Time) -> bool {
        if time >= self.now + self.rules.lookahead && destination.0 < self.rules.entities {
            return true;
        }
        core::hint::cold_path();
        destination == self.entity
    }

    #[inline(always)]
    pub fn close(self) -> Result<(), Error> {
        match (self.refused, self.end) {
            (None, _) => Ok(()),
            (Some((_, time)), Some(end)) if time < end => Err(inside_duration(self.entity, self.now, end, time)),
            (Some((destination, time)), _) => {
                Err(self.rules.explain_refusal(self.model, self.entity, self.now, destination, time))
            }
        }
    }
}

impl<M: Model, F: FnMut(Event<M::Payload>)> Scheduler<M::Payload> for Outlet<'_, M, F> {
    #[inline(always)]
    fn schedule(&mut self, destination: EntityId, mut time: Time, payload: M::Payload) {
        if self.end.is_some_and(|end| time < end) {
            core::hint::cold_path();
            self.refused = self.refused.or(Some((destination, time)));
            return;
        }
        let is_own = destination == self.entity;
        let is_in_future = self.now.ordinal() < time.ordinal() && time.ordinal() < Time::NEVER.ordinal();
        let is_valid_delay = is_in_future && self.may_go_to(destination, time);
        if !is_valid_delay {
            core::hint::cold_path();
            let needs_no_delay = is_own || (self.rules.lookahead == 0.0 && destination.0 < self.rules.entities);
            let is_immediate = time == self.now && needs_no_delay;
            let Some(after_cause) = self.cause_sequence.checked_add(1).filter(|_| is_immediate) else {
                self.refused = self.refused.or(Some((destination, time)));
                return;
            };
            // `now` equals `time`, but is never -0.0, whose bits would sort last.
            time = self.now;
            *self.next_sequence = after_cause.max(*self.next_sequence);
        }
        if self.model.has_links() && !is_own {
            let link = self.model.link_lookahead(self.entity, destination);
            if !link.is_some_and(|lookahead| time >= self.now + lookahead) {
                core::hint::cold_path();
                self.refused = self.refused.or(Some((destination, time)));
                return;
            }
        }
        let sequence = *self.next_sequence;
        // A counter that wrapped would sort an entity's later events before its earlier ones.
        let Some(next) = sequence.checked_add(1) else {
            core::hint::cold_path();
            self.refused = self.refused.or(Some((destination, time)));
            return;
        };
        *self.next_sequence = next;
        (self.sink)(Event::new(time, self.entity, sequence, destination, payload));
    }
}

#[cold]
fn inside_duration(entity: EntityId, now: Time, end: Time, time: Time) -> Error {
    Error::Model(format!(
        "entity {entity} scheduled an event for time {time}, inside the duration of its cause, which lasts from {now} \
         until {end}"
    ))
}

impl Rules {
    /// The limits that `model` states.
    #[inline(always)]
    pub fn of(model: &impl Model) -> Self {
        Self { lookahead: model.lookahead(), entities: model.entities() }
    }

    /// The least delay of an event from one entity to another.
    #[inline(always)]
    pub fn lookahead(&self) -> f64 {
        self.lookahead
    }

    #[cold]
    fn explain_refusal<M: Model>(
        self,
        model: &M,
        entity: EntityId,
        now: Time,
        destination: EntityId,
        time: Time,
    ) -> Error {
        let needs_link = model.has_links() && destination != entity && destination.0 < self.entities;
        match if needs_link { model.link_lookahead(entity, destination) } else { Some(0.0) } {
            Some(of_link) => {
                Self { lookahead: self.lookahead.max(of_link), ..self }.explain(entity, now, destination, time)
            }
            None => Error::Model(format!(
                "entity {entity} scheduled an event for entity {destination}, but has declared no link to it"
            )),
        }
    }

    fn explain(self, entity: EntityId, now: Time, destination: EntityId, time: Time) -> Error {
        let delay = if destination == entity { 0.0 } else { self.lookahead };
        let (earliest, entities) = (now + delay, self.entities);
        if destination.0 >= entities {
            Error::Model(format!(
                "entity {entity} scheduled an event for entity {destination}, but there are only {entities}"
            ))
        } else if !(time >= earliest && time < Time::NEVER) {
            Error::Lookahead { entity, destination, now, time, earliest }
        } else if delay > 0.0 && time == now {
            Error::TimeTooLarge(now.0)
        } else {
            Error::Model(format!(
                "entity {entity} ran out of sequence numbers at time {now}: an entity can schedule at most {} events. \
                 Spread the work over more entities",
                u32::MAX
            ))
        }
    }
}

//! Implements the type-erased entity and model for each concrete model. Nothing else in this crate knows a model's
//! type.

use std::path::PathBuf;
use std::sync::Arc;

use lapdes_benchmark::BuiltInModel;
use lapdes_engines::{EntityId, Layout, Placement, Pod, Time};

use crate::entity::AnyEntity;
use crate::trace::{self, Row};
use crate::{Checkpoint, Entity, Error, Event, Tally};

pub trait AnyModel: Send + Sync {
    fn build(self: Arc<Self>, id: EntityId) -> Entity;
    fn load_hint(&self, id: EntityId) -> f64;
    fn has_links(&self) -> bool;
    fn links(&self, id: EntityId, link: &mut dyn FnMut(EntityId, f64));
    fn lay_out(&self, method: Placement, ranks: u32) -> Result<Layout, lapdes_engines::Error>;
}

pub struct Shared<M> {
    pub model: M,
    pub trace: Option<PathBuf>,
}

struct Typed<M: BuiltInModel> {
    entity: lapdes_engines::Entity<M>,
    shared: Arc<Shared<M>>,
    events: u64,
    is_started: bool,
    /// The handled events. They are collected only if a trace is wanted.
    rows: Vec<Row>,
}

struct Saved<M: BuiltInModel> {
    /// Identifies the entity that was saved. It keeps the workload alive, so that no other workload can reuse its
    /// address.
    owner: (Arc<Shared<M>>, EntityId),
    checkpoint: lapdes_engines::Checkpoint<M>,
    events: u64,
    is_started: bool,
}

impl<M: BuiltInModel> AnyModel for Shared<M> {
    fn build(self: Arc<Self>, id: EntityId) -> Entity {
        let entity = lapdes_engines::Entity::build(&self.model, id);
        Entity(Box::new(Typed { entity, shared: self, events: 0, is_started: false, rows: Vec::new() }))
    }

    fn load_hint(&self, id: EntityId) -> f64 {
        self.model.load_hint(id)
    }

    fn has_links(&self) -> bool {
        M::HAS_LINKS
    }

    fn links(&self, id: EntityId, link: &mut dyn FnMut(EntityId, f64)) {
        self.model.links(id, link);
    }

    fn lay_out(&self, method: Placement, ranks: u32) -> Result<Layout, lapdes_engines::Error> {
        Layout::new(&self.model, method, ranks)
    }
}

pub const fn fits<P>() -> bool {
    size_of::<P>() <= size_of::<u64>()
}

#[inline(always)]
fn export<P: Pod>(event: lapdes_engines::Event<P>) -> Event {
    debug_assert!(fits::<P>(), "such a workload does not open");
    let mut payload = [0; size_of::<u64>()];
    payload[..size_of::<P>()].copy_from_slice(bytemuck::bytes_of(&event.payload()));
    Event {
        time: event.time().0,
        payload: u64::from_le_bytes(payload),
        sequence: event.sequence(),
        source: event.source().0,
        destination: event.destination().0,
    }
}

#[inline(always)]
fn import<P: Pod>(event: &Event) -> lapdes_engines::Event<P> {
    let payload = bytemuck::pod_read_unaligned(&event.payload.to_le_bytes()[..size_of::<P>()]);
    let (source, destination) = (EntityId(event.source), EntityId(event.destination));
    lapdes_engines::Event::new(Time(event.time), source, event.sequence, destination, payload)
}

impl<M: BuiltInModel> Typed<M> {
    #[inline(always)]
    fn accepts(&self, event: &Event) -> bool {
        // The bits of a time that is negative, infinite or not a number are at least those of infinity.
        let has_a_time = event.time.to_bits() < f64::INFINITY.to_bits();
        let is_own = event.destination == self.entity.id().0;
        self.is_started && is_own && has_a_time && event.source < self.shared.model.entities()
    }

    #[cold]
    fn refusal(&self, event: &Event) -> Error {
        let (id, entities) = (self.entity.id(), self.shared.model.entities());
        Error::Argument(if !self.is_started {
            format!("entity {id} must be started before it handles an event")
        } else if event.destination != id.0 {
            format!("an event for entity {} was given to entity {id}", event.destination)
        } else if event.source >= entities {
            format!("an event comes from entity {}, but there are only {entities}", event.source)
        } else {
            format!("an event has the time {:?}, but a time is finite and not negative", event.time)
        })
    }
}

impl<M: BuiltInModel> AnyEntity for Typed<M> {
    fn start(&mut self, caused: &mut Vec<Event>) -> Result<(), Error> {
        if std::mem::replace(&mut self.is_started, true) {
            return Err(Error::Argument(format!("entity {} has been started already", self.entity.id())));
        }
        Ok(self.entity.start(&self.shared.model, |event| caused.push(export(event)))?)
    }

    fn handle(&mut self, event: &Event, caused: &mut Vec<Event>) -> Result<(), Box<Error>> {
        if !self.accepts(event) {
            return Err(self.refusal(event).into());
        }
        let handled = self.entity.handle(
            &self.shared.model,
            &import(event),
            #[inline(always)]
            |event| caused.push(export(event)),
        );
        let outcome = handled.map_err(Error::from)?;
        self.events += 1;
        if self.shared.trace.is_some() {
            std::hint::cold_path();
            self.rows.push(Row { time: event.time, source: event.source, outcome: outcome.into() });
        }
        Ok(())
    }

    fn save(&self) -> Checkpoint {
        let owner = (self.shared.clone(), self.entity.id());
        let Self { events, is_started, .. } = *self;
        Checkpoint(Box::new(Saved { owner, checkpoint: self.entity.save(), events, is_started }))
    }

    fn restore(&mut self, checkpoint: &Checkpoint) -> Result<(), Error> {
        let id = self.entity.id();
        let is_own = |saved: &&Saved<M>| Arc::ptr_eq(&saved.owner.0, &self.shared) && saved.owner.1 == id;
        let Some(saved) = checkpoint.0.downcast_ref::<Saved<M>>().filter(is_own) else {
            return Err(Error::Argument(format!("entity {id} was given the checkpoint of another entity")));
        };
        self.entity.restore(saved.checkpoint.clone());
        self.events = saved.events;
        self.is_started = saved.is_started;
        self.rows.truncate(saved.events as usize);
        Ok(())
    }

    fn events(&self) -> u64 {
        self.events
    }

    fn finish(&self) -> Result<Tally, Error> {
        if let Some(path) = &self.shared.trace {
            trace::append(path, self.entity.id().0, &self.rows)?;
        }
        Ok(Tally { events: self.events, digest: self.entity.digest().to_bits() })
    }
}

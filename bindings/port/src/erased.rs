//! A model and its entities behind trait objects. Nothing else in this crate knows a model's type.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use lapdes_models::{BuiltIn, Kernel, ModelVisitor};
use lapdes_protocols::{EntityId, Layout, Placement, Pod, Time};

use crate::entity::AnyEntity;
use crate::{Checkpoint, Entity, Error, Event, Tally};

pub trait AnyModel: Send + Sync {
    fn build(self: Arc<Self>, id: EntityId) -> Entity;
    fn load_hint(&self, id: EntityId) -> f64;
    fn has_links(&self) -> bool;
    fn links(&self, id: EntityId, link: &mut dyn FnMut(EntityId, f64));
    fn lay_out(&self, method: Placement, ranks: u32) -> Result<Layout, lapdes_protocols::Error>;
}

pub struct Shared<M> {
    pub model: M,
    pub trace: Option<PathBuf>,
}

struct Typed<M: BuiltIn> {
    entity: lapdes_protocols::Entity<M>,
    shared: Arc<Shared<M>>,
    events: u64,
    is_started: bool,
    /// The handled events. They are collected only if a trace is wanted.
    rows: Vec<Handled>,
}

struct Saved<M: BuiltIn> {
    /// Identifies the entity that was saved. It keeps the workload alive, so that no other workload can reuse its
    /// address.
    owner: (Arc<Shared<M>>, EntityId),
    checkpoint: lapdes_protocols::Checkpoint<M>,
    events: u64,
    is_started: bool,
}

impl<M: BuiltIn> AnyModel for Shared<M> {
    fn build(self: Arc<Self>, id: EntityId) -> Entity {
        let entity = lapdes_protocols::Entity::build(&self.model, id);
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

    fn lay_out(&self, method: Placement, ranks: u32) -> Result<Layout, lapdes_protocols::Error> {
        Layout::new(&self.model, method, ranks)
    }
}

#[inline(always)]
fn export<P: Pod>(event: lapdes_protocols::Event<P>) -> Event {
    const { assert!(size_of::<P>() <= size_of::<u64>(), "an event of the library holds eight bytes") };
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
fn import<P: Pod>(event: &Event) -> lapdes_protocols::Event<P> {
    let payload = bytemuck::pod_read_unaligned(&event.payload.to_le_bytes()[..size_of::<P>()]);
    let (source, destination) = (EntityId(event.source), EntityId(event.destination));
    lapdes_protocols::Event::new(Time(event.time), source, event.sequence, destination, payload)
}

impl<M: BuiltIn> Typed<M> {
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

impl<M: BuiltIn> AnyEntity for Typed<M> {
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
            self.rows.push(Handled { time: event.time, source: event.source, outcome: outcome.into() });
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
            append_to_trace(path, self.entity.id().0, &self.rows)?;
        }
        Ok(Tally { events: self.events, digest: self.entity.digest().to_bits() })
    }
}

/// A row of the trace from which `lapdes check` finds the first event that a port gets wrong.
struct Handled {
    time: f64,
    source: u32,
    outcome: u64,
}

/// The file that `lapdes check` asks for, if it does.
fn wanted_trace() -> Option<PathBuf> {
    std::env::var_os("LAPDES_TRACE").filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Appends an entity's rows in a single write, with their own header line, so that any number of threads and processes
/// can share the file.
fn append_to_trace(path: &Path, entity: u32, rows: &[Handled]) -> Result<(), Error> {
    let line = |row: &Handled| format!("{entity},{},{:?},{:016x}\n", row.source, row.time, row.outcome);
    let text = "destination,source,receive_time,outcome\n".to_owned() + &rows.iter().map(line).collect::<String>();
    let file = std::fs::OpenOptions::new().append(true).create(true).open(path);
    let written = file.and_then(|mut file| file.write_all(text.as_bytes()));
    written.map_err(|error| Error::Run(format!("cannot write {}, which LAPDES_TRACE names: {error}", path.display())))
}

/// A way that events may take from one entity to another.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Link {
    /// The least delay of an event on it.
    pub lookahead: f64,
    /// The entity that it leads to.
    pub destination: u32,
}

/// What a workload, its placements and its shards share.
#[derive(Clone)]
pub struct Opened {
    pub any: Arc<dyn AnyModel>,
    pub entities: u32,
    pub lookahead: f64,
    /// Set-up begins when the workload is opened.
    pub at: Instant,
}

impl Opened {
    pub fn new(workload: &lapdes_benchmark::Workload, at: Instant) -> Result<Self, Error> {
        let (entities, any) = workload.build(Kernel::default(), false)?.visit(EraseType { trace: wanted_trace() });
        Ok(Self { any, entities, lookahead: workload.lookahead(), at })
    }

    pub fn entity(&self, id: u32) -> Result<Entity, Error> {
        Ok(self.any.clone().build(self.checked(id)?))
    }

    pub fn checked(&self, id: u32) -> Result<EntityId, Error> {
        if id >= self.entities {
            return Err(Error::Argument(format!("there is no entity {id}; there are only {}", self.entities)));
        }
        Ok(EntityId(id))
    }

    pub fn links_of(&self, id: EntityId) -> Vec<Link> {
        let mut links = Vec::new();
        self.any.links(id, &mut |other, lookahead| {
            links.push(Link { lookahead: lookahead.max(self.lookahead), destination: other.0 });
        });
        links.retain(|link| link.destination != id.0 && link.destination < self.entities);
        links.sort_by(|one, other| {
            one.destination.cmp(&other.destination).then(one.lookahead.total_cmp(&other.lookahead))
        });
        links.dedup_by_key(|link| link.destination);
        links
    }
}

struct EraseType {
    trace: Option<PathBuf>,
}

impl ModelVisitor for EraseType {
    type Output = (u32, Arc<dyn AnyModel>);

    fn visit<M: BuiltIn>(self, model: &M) -> Self::Output {
        (model.entities(), Arc::new(Shared { model: model.clone(), trace: self.trace }))
    }
}

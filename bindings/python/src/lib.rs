//! The Python package. `lapdes.pyi` has its types and its documentation.

use lapdes_port as port;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

fn raise(error: port::Error) -> PyErr {
    match error {
        port::Error::Workload(_) | port::Error::Argument(_) => PyValueError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}

/// A number that is out of range is a bad argument like any other, and not an `OverflowError`.
fn number(value: i64, what: &str) -> PyResult<u32> {
    value.try_into().map_err(|_| PyValueError::new_err(format!("there is no {what} {value}")))
}

fn not_negative(value: f64, what: &str) -> PyResult<f64> {
    if value >= 0.0 { Ok(value) } else { Err(PyValueError::new_err(format!("a {what} cannot be {value}"))) }
}

/// A model with all its parameters.
#[pyclass(frozen, module = "lapdes")]
struct Workload(port::Workload);

#[pymethods]
impl Workload {
    #[new]
    #[pyo3(signature = (description = "", **parameters))]
    fn new(description: &str, parameters: Option<&Bound<'_, PyDict>>) -> PyResult<Self> {
        let mut description = description.to_owned();
        for (key, value) in parameters.into_iter().flatten() {
            // Spaces separate the settings, so they are removed from a value such as "0.5 * s_ent", where they mean
            // nothing.
            description += &format!(" {key}={}", value.to_string().replace(' ', ""));
        }
        port::Workload::open(&description).map(Self).map_err(raise)
    }

    #[getter]
    fn entities(&self) -> u32 {
        self.0.entities()
    }

    #[getter]
    fn lookahead(&self) -> f64 {
        self.0.lookahead()
    }

    #[getter]
    fn end_time(&self) -> f64 {
        self.0.end_time()
    }

    fn entity(&self, id: i64) -> PyResult<Entity> {
        self.0.entity(number(id, "entity")?).map(Entity).map_err(raise)
    }

    fn shard(&self) -> PyResult<Shard> {
        self.0.shard().map(Shard).map_err(raise)
    }

    fn place(&self, method: &str, ranks: i64) -> PyResult<Placement> {
        let ranks = ranks.try_into().map_err(|_| PyValueError::new_err(format!("there cannot be {ranks} ranks")))?;
        self.0.place(method, ranks).map(Placement).map_err(raise)
    }

    fn load_hint(&self, id: i64) -> PyResult<f64> {
        self.0.load_hint(number(id, "entity")?).map_err(raise)
    }

    fn links(&self, id: i64) -> PyResult<Option<Vec<(u32, f64)>>> {
        let links = self.0.links(number(id, "entity")?).map_err(raise)?;
        Ok(links.map(|links| links.iter().map(|link| (link.destination, link.lookahead)).collect()))
    }

    fn tick(&self, time: f64) -> PyResult<u64> {
        Ok(self.0.tick(not_negative(time, "time")?))
    }

    fn latency(&self, lookahead: f64) -> PyResult<u64> {
        Ok(self.0.latency(not_negative(lookahead, "lookahead")?))
    }

    fn inbox(&self) -> Inbox {
        Inbox(self.0.inbox())
    }
}

/// One entity of a workload.
#[pyclass(module = "lapdes")]
struct Entity(port::Entity);

fn caused_by(cause: impl FnOnce(&mut Vec<port::Event>) -> Result<(), port::Error>) -> PyResult<Vec<Event>> {
    let mut caused = Vec::new();
    cause(&mut caused).map_err(raise)?;
    Ok(caused.into_iter().map(Event).collect())
}

#[pymethods]
impl Entity {
    fn start(&mut self) -> PyResult<Vec<Event>> {
        caused_by(|caused| self.0.start(caused))
    }

    fn handle(&mut self, event: &Event) -> PyResult<Vec<Event>> {
        caused_by(|caused| self.0.handle(&event.0, caused))
    }

    fn save(&self) -> Checkpoint {
        Checkpoint(self.0.save())
    }

    fn restore(&mut self, checkpoint: &Checkpoint) -> PyResult<()> {
        self.0.restore(&checkpoint.0).map_err(raise)
    }

    fn finish(&self) -> PyResult<Tally> {
        self.0.finish().map(Tally).map_err(raise)
    }
}

/// A saved state of an entity, to which it can be rolled back.
#[pyclass(frozen, module = "lapdes")]
struct Checkpoint(port::Checkpoint);

/// Something that happens to one entity at one time.
#[pyclass(frozen, eq, ord, module = "lapdes")]
#[derive(PartialEq, PartialOrd)]
struct Event(port::Event);

#[pymethods]
impl Event {
    #[new]
    fn new(time: f64, sequence: u32, source: u32, destination: u32, payload: u64) -> Self {
        Self(port::Event { time, payload, sequence, source, destination })
    }

    #[getter]
    fn time(&self) -> f64 {
        self.0.time
    }

    #[getter]
    fn time_bits(&self) -> u64 {
        self.0.time.to_bits()
    }

    #[getter]
    fn priority(&self) -> u64 {
        self.0.priority()
    }

    #[getter]
    fn sequence(&self) -> u32 {
        self.0.sequence
    }

    #[getter]
    fn source(&self) -> u32 {
        self.0.source
    }

    #[getter]
    fn destination(&self) -> u32 {
        self.0.destination
    }

    #[getter]
    fn payload(&self) -> u64 {
        self.0.payload
    }

    fn __getnewargs__(&self) -> (f64, u32, u32, u32, u64) {
        let port::Event { time, payload, sequence, source, destination } = self.0;
        (time, sequence, source, destination, payload)
    }

    fn __repr__(&self) -> String {
        format!("Event{:?}", self.__getnewargs__())
    }
}

/// The event count and digest of a set of entities.
#[pyclass(frozen, eq, module = "lapdes")]
#[derive(PartialEq)]
struct Tally(port::Tally);

#[pymethods]
impl Tally {
    #[new]
    #[pyo3(signature = (events = 0, digest = 0))]
    fn new(events: u64, digest: u64) -> Self {
        Self(port::Tally { events, digest })
    }

    #[getter]
    fn events(&self) -> u64 {
        self.0.events
    }

    #[getter]
    fn digest(&self) -> u64 {
        self.0.digest
    }

    fn __add__(&self, other: &Self) -> Self {
        Self(self.0 + other.0)
    }

    fn __getnewargs__(&self) -> (u64, u64) {
        (self.0.events, self.0.digest)
    }

    fn __repr__(&self) -> String {
        format!("Tally({}, {:#018x})", self.0.events, self.0.digest)
    }

    fn __str__(&self) -> String {
        self.0.to_string()
    }
}

/// A workload's entities, dealt out to ranks.
#[pyclass(frozen, module = "lapdes")]
struct Placement(port::Placement);

fn look_up(id: i64, find: impl FnOnce(u32) -> Option<u32>) -> PyResult<u32> {
    find(number(id, "entity")?).ok_or_else(|| PyValueError::new_err(format!("there is no entity {id}")))
}

impl Placement {
    fn checked_rank(&self, rank: i64) -> PyResult<u32> {
        let ranks = self.0.ranks();
        let known = u32::try_from(rank).ok().filter(|&rank| rank < ranks);
        known.ok_or_else(|| PyValueError::new_err(format!("there is no rank {rank}; there are only {ranks}")))
    }
}

#[pymethods]
impl Placement {
    #[getter]
    fn ranks(&self) -> u32 {
        self.0.ranks()
    }

    #[getter]
    fn least_lookahead(&self) -> f64 {
        self.0.least_lookahead()
    }

    fn rank_of(&self, id: i64) -> PyResult<u32> {
        look_up(id, |id| self.0.rank_of(id))
    }

    fn index_of(&self, id: i64) -> PyResult<u32> {
        look_up(id, |id| self.0.index_of(id))
    }

    fn lookahead(&self, source: i64, destination: i64) -> PyResult<f64> {
        Ok(self.0.lookahead(self.checked_rank(source)?, self.checked_rank(destination)?))
    }

    fn shard(&self, rank: i64) -> PyResult<Shard> {
        self.0.shard(self.checked_rank(rank)?).map(Shard).map_err(raise)
    }
}

/// The entities of one rank, with the clock of its run.
#[pyclass(module = "lapdes")]
struct Shard(port::Shard);

#[pymethods]
impl Shard {
    #[getter]
    fn ids(&self) -> Vec<u32> {
        self.0.ids().to_vec()
    }

    fn start(&mut self) -> PyResult<Vec<Event>> {
        caused_by(|caused| self.0.start(caused))
    }

    fn handle(&mut self, event: &Event) -> PyResult<Vec<Event>> {
        caused_by(|caused| self.0.handle(&event.0, caused))
    }

    fn save(&mut self, id: i64) -> PyResult<Checkpoint> {
        Ok(Checkpoint(self.0.entity(number(id, "entity")?).map_err(raise)?.save()))
    }

    fn restore(&mut self, id: i64, checkpoint: &Checkpoint) -> PyResult<()> {
        self.0.entity(number(id, "entity")?).and_then(|entity| entity.restore(&checkpoint.0)).map_err(raise)
    }

    fn start_clock(&mut self) -> PyResult<()> {
        self.0.start_clock().map_err(raise)
    }

    fn stop_clock(&mut self) {
        self.0.stop_clock();
    }

    fn add_counter(&mut self, name: &str, value: f64) -> PyResult<()> {
        self.0.add_counter(name, value).map_err(raise)
    }

    fn finish(&self) -> PyResult<String> {
        self.0.finish().map_err(raise)
    }
}

/// Puts the events of one tick in order.
#[pyclass(module = "lapdes")]
struct Inbox(port::Inbox);

#[pymethods]
impl Inbox {
    fn expect(&mut self, event: &Event) -> u64 {
        self.0.expect(&event.0)
    }

    fn deliver(&mut self, shard: &mut Shard, event: &Event) -> PyResult<Vec<Event>> {
        caused_by(|caused| self.0.deliver(&mut shard.0, &event.0, caused))
    }
}

/// lapdes's workloads, one entity at a time.
#[pymodule]
mod lapdes {
    #[pymodule_export]
    use super::{Checkpoint, Entity, Event, Inbox, Placement, Shard, Tally, Workload};

    #[pymodule_export]
    const WORKLOAD_VERSION: u32 = lapdes_port::WORKLOAD_VERSION;
}

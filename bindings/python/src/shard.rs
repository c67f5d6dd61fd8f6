//! The classes that work on all the entities of a rank.

use lapdes_port as port;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::{Checkpoint, Event, caused_by, number, raise};

/// A workload's entities, dealt out to ranks.
#[pyclass(frozen, module = "lapdes")]
pub struct Placement(pub(crate) port::Placement);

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
pub struct Shard(pub(crate) port::Shard);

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
pub struct Inbox(pub(crate) port::Inbox);

#[pymethods]
impl Inbox {
    fn expect(&mut self, event: &Event) -> u64 {
        self.0.expect(&event.0)
    }

    fn deliver(&mut self, shard: &mut Shard, event: &Event) -> PyResult<Vec<Event>> {
        caused_by(|caused| self.0.deliver(&mut shard.0, &event.0, caused))
    }
}

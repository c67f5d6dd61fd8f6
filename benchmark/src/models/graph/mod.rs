//! Entities on a graph, with parameters for their traffic and their work. `docs/models.md` defines it.

mod adjacency;
mod edge_file;
mod expect;
mod model;
mod parameters;
mod parametric;
mod payload;
mod read;
mod summary;
mod topology;
mod traffic;
mod work;

use lapdes_engines::Time;
use lapdes_files::{InputError, Table};
use model::Graph;
pub use parameters::Parameters;
use payload::Padded;
pub use summary::GraphSummary;
use topology::Topology;
pub use traffic::{TrafficKind, TrafficRow, TrafficTable};

use super::definition::Definition;
use crate::{Expectation, Kernel, ModelConsumer};

impl Definition for Parameters {
    const KEYS: &[&str] = parameters::KEYS;
    const REQUIRED: &[&str] = &["n_ent"];

    fn read(table: &Table) -> Result<Self, InputError> {
        parameters::read(table)
    }

    fn lookahead(&self) -> f64 {
        Topology::new(self).lookahead()
    }

    fn end_time(&self) -> Time {
        Time(self.end_time)
    }

    fn expectation(&self) -> Expectation {
        expect::expectation(self)
    }

    fn give_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
        consumer.consume(Graph::<u32>::new(self, kernel, per_entity))
    }

    fn give_padded_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
        match self.payload_bytes {
            4 => self.give_to(consumer, kernel, per_entity),
            128 => consumer.consume(Graph::<Padded<32>>::new(self, kernel, per_entity)),
            _ => consumer.consume(Graph::<Padded<256>>::new(self, kernel, per_entity)),
        }
    }
}

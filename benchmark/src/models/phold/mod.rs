//! PHOLD (Fujimoto, 1990): each event causes one more, so it exposes errors of causality.

mod expect;
mod extended;
mod padding;
mod parameters;
mod plain;

use extended::Extended;
use lapdes_engines::Time;
use lapdes_files::{InputError, Table};
pub use parameters::Parameters;
use plain::Plain;

use super::definition::Definition;
use crate::{Expectation, Kernel, ModelConsumer};

impl Definition for Parameters {
    const KEYS: &[&str] = parameters::KEYS;
    const REQUIRED: &[&str] = &["n_ent"];

    fn read(table: &Table) -> Result<Self, InputError> {
        parameters::read(table)
    }

    fn lookahead(&self) -> f64 {
        self.min_delay
    }

    fn end_time(&self) -> Time {
        Time(self.end_time)
    }

    fn expectation(&self) -> Expectation {
        expect::expectation(self)
    }

    /// One type serves all parameters here, since whatever is given a model is compiled for each type.
    fn give_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
        consumer.consume(Extended::<()>::new(self, kernel, per_entity))
    }

    fn give_padded_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
        match self.payload_bytes {
            _ if self.is_plain() => consumer.consume(Plain::new(self, per_entity)),
            0 => self.give_to(consumer, kernel, per_entity),
            128 => consumer.consume(Extended::<[u32; 32]>::new(self, kernel, per_entity)),
            _ => consumer.consume(Extended::<[u32; 256]>::new(self, kernel, per_entity)),
        }
    }
}

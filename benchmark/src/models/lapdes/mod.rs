//! La-pdes (Park and others, 2015): entities send at random, and compute when they receive.

mod expect;
mod model;
mod parameters;
mod profile;
mod skew;

use lapdes_engines::{EntityId, Time};
use lapdes_files::{InputError, Table};
use model::LaPdes;
pub use parameters::Parameters;
use profile::Profiles;

use super::definition::Definition;
use crate::{Expectation, Kernel, ModelConsumer};

impl Definition for Parameters {
    const KEYS: &[&str] = parameters::KEYS;
    const REQUIRED: &[&str] = &["n_ent", "s_ent"];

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
        expect::expectation(&Profiles::new(self.clone()))
    }

    fn memory_of_entities(&self) -> Box<dyn Fn(EntityId) -> f64> {
        let profiles = Profiles::new(self.clone());
        let expected = expect::expectation(&profiles);
        Box::new(move |id| expect::memory_of(id, &profiles, &expected))
    }

    fn give_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
        let expected_receives = self.expectation().receives;
        consumer.consume(LaPdes::new(Profiles::new(self), expected_receives, kernel, per_entity))
    }
}

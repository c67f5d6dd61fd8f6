//! An array multiplier, gate by gate. All delays are whole numbers, so it is full of ties. Its answer is known: the
//! product of its inputs.

mod model;
mod netlist;

use lapdes_engines::Time;
use lapdes_files::{InputError, Table};
use model::Circuit;
use netlist::Netlist;
use serde::Serialize;

use super::definition::{Definition, seed};
use crate::{Expectation, Kernel, ModelConsumer};

/// Keeps the gates within the limit on entities.
const MAX_WIDTH: u32 = 12_000;

/// The circuit model's parameters. `docs/models.md` explains them.
#[derive(Clone, Debug, Serialize)]
pub struct Parameters {
    pub width: u32,
    pub products: u32,
    pub seed: u64,
}

impl Definition for Parameters {
    const KEYS: &[&str] = &["width", "products", "seed"];
    const REQUIRED: &[&str] = &["width"];
    const COUNTS: &[&str] = &["product_bits", "wrong_bits"];

    fn read(table: &Table) -> Result<Self, InputError> {
        table.allow_only(Self::KEYS)?;
        Ok(Self {
            width: table.require("width")?.whole(1..=MAX_WIDTH)?,
            products: table.whole("products", 1..=1_000_000_000)?.unwrap_or(10),
            seed: seed(table)?,
        })
    }

    fn lookahead(&self) -> f64 {
        model::WIRE_DELAY
    }

    fn end_time(&self) -> Time {
        Time(f64::from(self.products) * Netlist { width: self.width }.settling_time())
    }

    /// Glitches make a gate's events grow with the width. The factors were fitted to runs.
    fn expectation(&self) -> Expectation {
        let (netlist, width) = (Netlist { width: self.width }, f64::from(self.width));
        let parts = f64::from(netlist.parts());
        let events = f64::from(self.products) * parts * (0.47 * width).max(0.9 * width - 4.3).max(1.17 * width - 14.0);
        Expectation {
            events,
            sends: 0.52 * events,
            receives: 0.52 * events,
            pending_events: parts,
            most_first_events: 1.0,
            largest_share: (2.0 / parts).min(1.0),
            messages_in_window: parts / 2.0,
            links: 1.7 * parts,
            is_in_lockstep: true,
            ..Expectation::sized_for::<Circuit>(netlist.parts())
        }
    }

    fn give_to<C: ModelConsumer>(self, consumer: C, _: Kernel, per_entity: bool) -> C::Output {
        consumer.consume(Circuit::new(&self, per_entity))
    }
}

//! The circuit's keys and expected counts.

use std::sync::Arc;

use lapdes_files::{InputError, Table};
use lapdes_models::circuit::{Circuit, Netlist, Parameters, WIRE_DELAY};
use lapdes_models::{BuiltInModel, Kernel};
use lapdes_protocols::Time;

use super::definition::{self, Definition, ModelType, fields_of, seed};
use crate::Expectation;

/// Keeps the gates within the limit on entities.
const MAX_WIDTH: u32 = 12_000;

pub static MODEL: ModelType = ModelType {
    counts: &["product_bits", "wrong_bits"],
    required: &["width"],
    ..ModelType::built_in("circuit", KEYS, |_, table| Ok(Arc::new(read(table)?)))
};

const KEYS: &[&str] = &["width", "products", "seed"];

fn read(table: &Table) -> Result<Parameters, InputError> {
    Ok(Parameters {
        width: table.require("width")?.whole(1..=MAX_WIDTH)?,
        products: table.whole("products", 1..=1_000_000_000)?.unwrap_or(10),
        seed: seed(table)?,
    })
}

impl Definition for Parameters {
    fn parameters(&self) -> definition::Parameters {
        fields_of(self)
    }

    fn lookahead(&self) -> f64 {
        WIRE_DELAY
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

    fn build(&self, _: Kernel, per_entity: bool) -> Option<BuiltInModel> {
        Some(BuiltInModel::Circuit(Circuit::new(self, per_entity)))
    }
}

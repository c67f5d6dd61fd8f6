//! Traffic that a table gives in place of the dials.

mod rules;
mod table;

pub use rules::{Flow, Rotors, Rules};
pub use table::{TrafficKind, TrafficRow, TrafficTable, figure};

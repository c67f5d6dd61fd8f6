//! The synchronisation layer that the engines share, and that [`tools`](crate::tools) offers to other engines.
//!
//! An engine talks to the [`router`], which carries its events and computes the LBTS. The router sends on direct
//! channels, or through an [`exchange`] among many ranks, or on a sparse graph does some of each.

pub mod batch;
pub mod deprecated;
pub mod entity_order;
pub mod exchange;
pub mod neighbourhood;
pub mod outboxes;
pub mod pace;
pub mod router;
pub mod window;

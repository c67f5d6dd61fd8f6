//! The synchronisation layer that the engines share, and that [`tools`](crate::tools) offers to other engines.
//!
//! An engine talks to the [`router`], which carries its events and computes the LBTS. The router sends on direct
//! channels, or through an [`exchange`](crate::exchange) among many ranks, or on a sparse graph does some of each.

pub mod entity_order;

pub mod pace;
pub mod router;
pub mod window;

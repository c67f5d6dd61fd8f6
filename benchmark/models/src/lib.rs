//! The handlers of the built-in models, with their random numbers and their kernel.
//!
//! It needs only `core` and `alloc`, so that a device without an operating system can run the same source. The feature
//! `std` adds the processor's vector instructions, and changes no result. How a scenario's keys become a model's
//! parameters, and what a run is expected to take, is in `lapdes-benchmark`.
#![cfg_attr(not(any(test, feature = "std")), no_std)]
#![allow(missing_docs, reason = "docs/workload.md and docs/models.md define the models and their parameters")]

extern crate alloc;

mod built_in;
pub mod cellular;
pub mod circuit;
pub mod graph;
mod kernel;
pub mod lapdes;
pub mod phold;
pub mod queueing;
pub mod random;
mod totals;

pub use built_in::{BuiltIn, BuiltInModel, Erased, ModelVisitor, Padded, WidelyPadded};
pub use kernel::{EVENT_COST_IN_OPS, Kernel, KernelKind};
pub use random::Stream;
pub use totals::{EntityTotals, Totals};

// A square root is rounded correctly either way, but the standard library's is one instruction, and `libm`'s a call.
#[cfg(not(feature = "std"))]
use libm::{sqrt, sqrtf as sqrt_f32};

#[cfg(feature = "std")]
#[inline(always)]
fn sqrt(number: f64) -> f64 {
    number.sqrt()
}

#[cfg(feature = "std")]
#[inline(always)]
fn sqrt_f32(number: f32) -> f32 {
    number.sqrt()
}

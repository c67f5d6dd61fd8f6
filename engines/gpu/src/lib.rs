//! A conservative engine for GPUs, which runs a model from its own source.
//!
//! `device` is what each thread of the GPU runs. It is plain Rust without `std`, and is compiled twice: to PTX, and for the
//! CPU, where the [`Emulator`] runs it in seeded orders. `host` lays out the device's memory, launches that code and reads
//! its answer.
//!
//! All the `unsafe` code and unstable features that a GPU needs are in this crate.
#![cfg_attr(target_arch = "nvptx64", no_std)]
#![cfg_attr(target_arch = "nvptx64", feature(allow_internal_unstable, asm_experimental_arch, stdarch_nvptx))]
#![cfg_attr(target_arch = "nvptx64", allow(internal_features))]
#![allow(unsafe_code)]

extern crate alloc;

mod device;
#[cfg(not(target_arch = "nvptx64"))]
mod host;

pub use device::control::Grid;
pub use device::engine::DeviceModel;
#[cfg(target_arch = "nvptx64")]
pub use device::{control::Control, control::Stage, ptx::enter};
#[cfg(feature = "cuda")]
pub use host::cuda::{Card, Gpu};
#[cfg(not(target_arch = "nvptx64"))]
pub use host::emulator::{EmulatedMemory, Emulator};
#[cfg(not(target_arch = "nvptx64"))]
pub use host::run::{Processor, check};

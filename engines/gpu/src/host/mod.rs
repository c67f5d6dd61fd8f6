//! What runs on the CPU, and drives a device.

#[cfg(feature = "cuda")]
pub mod cuda;
pub mod emulator;
pub mod run;

//! What runs on the device.

pub mod arena;
pub mod control;
pub mod engine;
#[cfg(target_arch = "nvptx64")]
pub mod ptx;

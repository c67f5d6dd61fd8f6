//! Measuring runs. `run`, `suite`, `score` and `check` each make a [`plan`], and one loop [executes](execute) it.

pub mod admit;
mod disturbance;
mod estimate;
pub mod execute;
pub mod expected;
pub mod plan;
pub mod resume;
mod run_log;
pub mod scaling;
pub mod system;

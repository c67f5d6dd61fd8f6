//! Adapters, which put another simulator into the suite. `docs/adapters.md` describes the format.

mod description;
mod file;
pub mod identity;
mod output;
mod process;
pub mod run;
mod template;

pub use description::{Adapter, Startup};

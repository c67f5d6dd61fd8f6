//! Every lock, channel, thread and clock that an engine or a transport between threads may use.
//!
//! These are the standard library's. The crate's own tests replace this module with `schedules/threading.rs`, where a
//! seed decides which thread runs next. Code that bypasses this module is not covered by those tests.

pub use std::sync::mpsc::{Receiver, Sender, channel};
pub use std::sync::{Mutex, MutexGuard};
use std::thread::{Builder, Scope, ScopedJoinHandle};
pub use std::thread::{scope, sleep, yield_now};
pub use std::time::Instant;

pub use crate::system::cores::{available_cores, move_to_own_core};

pub fn spawn_scoped<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    name: String,
    work: impl FnOnce() -> T + Send + 'scope,
) -> std::io::Result<ScopedJoinHandle<'scope, T>> {
    Builder::new().name(name).spawn_scoped(scope, work)
}

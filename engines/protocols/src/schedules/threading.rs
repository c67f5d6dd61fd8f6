//! Stands in for `system/threading.rs` in tests: shuttle's threads and locks, on the [`machine`]'s clock.

use std::collections::VecDeque;
use std::ops::{Add, Sub};
use std::sync::{Arc, Weak};
use std::time::Duration;

use shuttle::scheduler::TaskId;
pub use shuttle::sync::{Mutex, MutexGuard};
pub use shuttle::thread::scope;
use shuttle::thread::{Scope, ScopedJoinHandle};

use crate::schedules::machine;

pub fn spawn_scoped<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    _name: String,
    work: impl FnOnce() -> T + Send + 'scope,
) -> std::io::Result<ScopedJoinHandle<'scope, T>> {
    Ok(scope.spawn(work))
}

pub fn available_cores() -> u32 {
    machine::cores()
}

pub fn move_to_own_core(_place: u32, _ranks: u32) {}

pub fn sleep(duration: Duration) {
    machine::sleep(duration);
}

/// A lock or a receive follows every yield, and the machine may switch threads there.
pub fn yield_now() {}

/// A reading of the machine's clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instant(Duration);

impl Instant {
    pub fn now() -> Self {
        Self(machine::now())
    }

    pub fn elapsed(&self) -> Duration {
        Self::now() - *self
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0 + duration)
    }
}

/// Shuttle's own channel has no timeouts, on which the hybrid transport relies.
struct Channel<T> {
    messages: VecDeque<T>,
    sleeper: Option<TaskId>,
}

pub struct Sender<T>(Weak<std::sync::Mutex<Channel<T>>>);
pub struct Receiver<T>(Arc<std::sync::Mutex<Channel<T>>>);

/// Why nothing was sent or received does not matter to any caller.
pub struct NoMessage;

pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let channel = Arc::new(std::sync::Mutex::new(Channel { messages: VecDeque::new(), sleeper: None }));
    (Sender(Arc::downgrade(&channel)), Receiver(channel))
}

impl<T> Sender<T> {
    pub fn send(&self, message: T) -> Result<(), NoMessage> {
        machine::switch();
        machine::count_message();
        let channel = self.0.upgrade().ok_or(NoMessage)?;
        let mut channel = channel.lock().unwrap();
        channel.messages.push_back(message);
        channel.sleeper.take().into_iter().for_each(machine::wake);
        Ok(())
    }
}

impl<T> Receiver<T> {
    pub fn try_recv(&self) -> Result<T, NoMessage> {
        machine::switch();
        let message = self.take();
        machine::count_poll(message.is_ok());
        message
    }

    pub fn recv_timeout(&self, limit: Duration) -> Result<T, NoMessage> {
        self.try_recv().or_else(|NoMessage| {
            machine::sleep_until_woken(limit);
            self.take()
        })
    }

    fn take(&self) -> Result<T, NoMessage> {
        let mut channel = self.0.lock().unwrap();
        channel.sleeper = Some(shuttle::current::me());
        channel.messages.pop_front().ok_or(NoMessage)
    }
}

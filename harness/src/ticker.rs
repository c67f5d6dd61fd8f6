//! Reports on work while it runs, from a second thread.

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use crate::Listener;

const INTERVAL: Duration = Duration::from_millis(250);

/// What a progress line calls the stage of set-up that can take long.
pub const PARTITIONING: &str = "partitioning the graph";

/// Does `work`, and meanwhile calls `tick` a few times a second until that returns false.
pub fn with_ticks<T>(mut tick: impl FnMut() -> bool + Send, work: impl FnOnce() -> T) -> T {
    std::thread::scope(|scope| {
        let (_running, ended) = channel::<()>();
        let (starting, started) = channel::<()>();
        // Without this thread the work is still done, so a failure to start it is no failure of the work.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            drop(starting);
            while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) && tick() {}
        });
        // A new thread reserves address space, which `work` must not find to be available.
        let _ = started.recv();
        work()
    })
}

/// Does `work`, and shows `listener` a progress line whenever it `is_partitioning`.
pub fn report_partitioning<T>(
    listener: &dyn Listener,
    is_partitioning: impl Fn() -> bool + Sync,
    work: impl FnOnce() -> T,
) -> T {
    let mut is_shown = false;
    let tick = || {
        let was_shown = std::mem::replace(&mut is_shown, is_partitioning());
        if is_shown {
            listener.progress(0.0, PARTITIONING);
        } else if was_shown {
            listener.progress_ended();
        }
        is_shown || !was_shown
    };
    let output = with_ticks(tick, work);
    if is_shown {
        listener.progress_ended();
    }
    output
}

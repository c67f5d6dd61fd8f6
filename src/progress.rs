//! Shows how far the work has come.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use lapdes_results::units::seconds;

const BAR_STEPS: u64 = 100_000;
/// A log gets its first progress line after `FIRST_LINE`, and later ones at least `PAUSE` apart.
const FIRST_LINE: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_secs(10);

static PROGRESS: Mutex<Option<Display>> = Mutex::new(None);

/// Progress is a bar on a terminal, and plain lines in a log.
enum Display {
    Bar(ProgressBar),
    Log { began: Instant, next_line: Instant },
}

impl Display {
    fn new() -> Self {
        if !io::stderr().is_terminal() {
            let began = Instant::now();
            return Self::Log { began, next_line: began + FIRST_LINE };
        }
        let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {eta} left  {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self::Bar(ProgressBar::new(BAR_STEPS).with_style(style).with_finish(ProgressFinish::AndClear))
    }
}

fn display() -> MutexGuard<'static, Option<Display>> {
    PROGRESS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes in a single call, so that the lines of several ranks do not mix.
fn write(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Writes to stderr, above the bar if there is one.
pub fn write_err(text: &str) {
    match &*display() {
        Some(Display::Bar(bar)) => bar.suspend(|| write(text)),
        _ => write(text),
    }
}

/// Shows the `fraction` of the work that is done, and what is running. It may be called several times a second.
pub fn show_progress(fraction: f64, task: &str) {
    match display().get_or_insert_with(Display::new) {
        Display::Bar(bar) => {
            bar.set_position((fraction.clamp(0.0, 1.0) * BAR_STEPS as f64) as u64);
            bar.set_message(task.to_owned());
        }
        Display::Log { began, next_line } if Instant::now() >= *next_line => {
            *next_line = Instant::now() + PAUSE;
            let task = if task.is_empty() { String::new() } else { format!(", now {task}") };
            write(&format!("{:.0}% done after {}{task}\n", 100.0 * fraction, seconds(began.elapsed().as_secs_f64())));
        }
        Display::Log { .. } => {}
    }
}

/// Gives a log a `line` on a run of a suite that has ended.
pub fn show_step(fraction: f64, line: &str) {
    if let Display::Log { next_line, .. } = display().get_or_insert_with(Display::new) {
        *next_line = Instant::now() + PAUSE;
        write(&format!("{:>3.0}% {line}\n", 100.0 * fraction));
    }
}

pub fn end_progress() {
    *display() = None;
}

const TICK: Duration = Duration::from_millis(250);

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
            while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) && tick() {}
        });
        // A new thread reserves address space, which `work` must not find to be available.
        let _ = started.recv();
        work()
    })
}

/// Does `work`, and shows a progress line whenever it `is_partitioning`.
pub fn report_partitioning<T>(is_partitioning: impl Fn() -> bool + Sync, work: impl FnOnce() -> T) -> T {
    let mut is_shown = false;
    let tick = || {
        let was_shown = std::mem::replace(&mut is_shown, is_partitioning());
        if is_shown {
            show_progress(0.0, PARTITIONING);
        } else if was_shown {
            end_progress();
        }
        is_shown || !was_shown
    };
    let output = with_ticks(tick, work);
    if is_shown {
        end_progress();
    }
    output
}

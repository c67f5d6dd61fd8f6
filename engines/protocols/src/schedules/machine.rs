//! A simulated machine, on which a seed decides how long each step of each thread takes.
//!
//! Shuttle runs the threads as coroutines, and asks at every lock, send and receive which is to go on. The answer is the
//! one whose last step ends first on a simulated clock. Steps take random times, and now and then a thread is preempted
//! for thousands of them. So any order can arise, while every thread still gets its turn, as protocols that poll need.
//! The engines read the same clock, so their pacing and load balancing replay too.
//!
//! Memory is sequentially consistent here. The engines share data only through locks and channels, which makes it so.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};

use super::model::Draws;
use crate::Progress;

pub const LONGEST_PREEMPTION: Duration = Duration::from_millis(5);
/// Shorter than a rank's longest sleep, so that a lost wake-up counts as a deadlock.
const LONGEST_SILENCE: Duration = Duration::from_millis(400);
/// A run that has been cancelled must end within this time.
const TIME_TO_STOP: Duration = Duration::from_secs(30);
/// A thread that keeps polling in vain dozes four times as long after each poll, up to this often, or waiting would take
/// most of the test's time. A message ends that at once, as it would end a spin.
const MOST_BACK_OFFS: u32 = 8;
const FIRST_BACK_OFF: Duration = Duration::from_nanos(20);

/// A run is cancelled when it goes beyond these, since it might never end.
#[derive(Clone, Copy)]
pub struct Limits {
    /// With no event executed between them.
    pub messages_in_a_row: u64,
    pub executions: u64,
}

impl Limits {
    pub const NONE: Self = Self { messages_in_a_row: u64::MAX, executions: u64::MAX };
}

struct Thread {
    ready_at: Duration,
    /// It stays asleep until then even if it is ready, unless it is woken.
    asleep_until: Duration,
    longest_step: Duration,
    empty_polls: u32,
}

struct Machine {
    draws: Draws,
    cores: u32,
    steps_between_preemptions: u32,
    now: Duration,
    threads: Vec<Thread>,
    limits: Limits,
    messages_in_a_row: u64,
    executions: u64,
    last_activity: Duration,
    progress: Arc<Progress>,
    /// Why the run was cancelled, and when.
    failure: Option<(&'static str, Duration)>,
}

thread_local! {
    /// All of shuttle's threads are one thread of the operating system.
    static MACHINE: RefCell<Option<Machine>> = const { RefCell::new(None) };
}

/// Outside a run it does nothing.
fn with_machine<T: Default>(action: impl FnOnce(&mut Machine) -> T) -> T {
    MACHINE.with_borrow_mut(|machine| machine.as_mut().map(action).unwrap_or_default())
}

/// Runs `work` and the threads that it starts. It must stop when its [`Progress`] is cancelled; the error says why that was.
pub fn run<T: Send + 'static>(
    seed: u64,
    cores: u32,
    limits: Limits,
    work: impl Fn(&Progress) -> T + Send + Sync + 'static,
) -> Result<T, &'static str> {
    let mut draws = Draws::new(seed);
    let progress = Arc::new(Progress::default());
    MACHINE.set(Some(Machine {
        steps_between_preemptions: draws.pick(&[10, 50, 300, 3000, u32::MAX - 1]),
        draws,
        cores,
        now: Duration::ZERO,
        threads: Vec::new(),
        limits,
        messages_in_a_row: 0,
        executions: 0,
        last_activity: Duration::ZERO,
        progress: progress.clone(),
        failure: None,
    }));
    let mut config = shuttle::Config::new();
    config.max_steps = shuttle::MaxSteps::None;
    config.failure_persistence = shuttle::FailurePersistence::None;
    let result = Arc::new(Mutex::new(None));
    let slot = result.clone();
    shuttle::Runner::new(EarliestFirst { has_run: false }, config).run(move || {
        let value = work(&progress);
        *slot.lock().unwrap() = Some(value);
    });
    match MACHINE.take().and_then(|machine| machine.failure) {
        Some((reason, _)) => Err(reason),
        None => Ok(result.lock().unwrap().take().unwrap()),
    }
}

/// For a test that needs threads, but no particular schedule.
pub fn run_plainly<T: Send + 'static>(work: impl Fn() -> T + Send + Sync + 'static) -> T {
    run(0, 2, Limits::NONE, move |_| work()).unwrap()
}

pub fn cores() -> u32 {
    with_machine(|machine| machine.cores)
}

pub fn now() -> Duration {
    with_machine(|machine| machine.now)
}

/// Ends the current thread's step.
pub fn switch() {
    shuttle::thread::yield_now();
}

pub fn sleep(duration: Duration) {
    let own = shuttle::current::me();
    with_machine(|machine| machine.thread(own).ready_at = machine.now + duration);
    switch();
}

pub fn sleep_until_woken(limit: Duration) {
    let own = shuttle::current::me();
    with_machine(|machine| machine.thread(own).asleep_until = machine.now + limit);
    switch();
}

pub fn wake(sleeper: TaskId) {
    with_machine(|machine| {
        let woken_at = machine.now + machine.draw_step(sleeper);
        let thread = machine.thread(sleeper);
        thread.asleep_until = thread.asleep_until.min(woken_at);
        thread.empty_polls = 0;
    });
}

pub fn count_message() {
    let own = shuttle::current::me();
    with_machine(|machine| {
        machine.note_activity(own);
        machine.messages_in_a_row += 1;
        if machine.messages_in_a_row > machine.limits.messages_in_a_row {
            machine.cancel("it went on sending messages without executing an event");
        }
    });
}

pub fn count_poll(has_found: bool) {
    let own = shuttle::current::me();
    with_machine(|machine| {
        if has_found {
            return machine.note_activity(own);
        }
        let now = machine.now;
        let thread = machine.thread(own);
        thread.asleep_until = now + FIRST_BACK_OFF * 4_u32.pow(thread.empty_polls.min(MOST_BACK_OFFS));
        thread.empty_polls += 1;
    });
}

/// A model's handler calls it. Outside a run, as for the reference, it does nothing.
pub fn execute_event(cost: Duration) {
    let Some(own) = shuttle::current::try_get_current_task() else { return };
    with_machine(|machine| {
        machine.note_activity(own);
        machine.messages_in_a_row = 0;
        machine.executions += 1;
        if machine.executions > machine.limits.executions {
            machine.cancel("it executed too many events");
        }
    });
    sleep(cost);
}

impl Machine {
    fn thread(&mut self, id: TaskId) -> &mut Thread {
        while self.threads.len() <= usize::from(id) {
            let longest_step = Duration::from_nanos(self.draws.pick(&[100, 100, 1000, 30_000]));
            self.threads.push(Thread { ready_at: self.now, asleep_until: self.now, longest_step, empty_polls: 0 });
        }
        &mut self.threads[usize::from(id)]
    }

    fn draw_step(&mut self, id: TaskId) -> Duration {
        let is_preempted = self.draws.one_in(self.steps_between_preemptions);
        let longest = if is_preempted { LONGEST_PREEMPTION } else { self.thread(id).longest_step };
        Duration::from_nanos(1) + self.draws.duration_up_to(longest)
    }

    fn note_activity(&mut self, id: TaskId) {
        self.last_activity = self.now;
        let thread = self.thread(id);
        thread.asleep_until = Duration::ZERO;
        thread.empty_polls = 0;
    }

    fn cancel(&mut self, reason: &'static str) {
        self.progress.cancel();
        self.failure.get_or_insert((reason, self.now));
    }

    fn next_thread(&mut self, runnable: &[&Task], current: Option<TaskId>) -> Option<TaskId> {
        if let Some(current) = current {
            let (step, now) = (self.draw_step(current), self.now);
            let thread = self.thread(current);
            thread.ready_at = thread.ready_at.max(now) + step;
        }
        let turn_of = |task: &&Task| {
            let thread = self.thread(task.id());
            (thread.ready_at.max(thread.asleep_until), task.id())
        };
        let (ready_at, next) = runnable.iter().map(turn_of).min()?;
        self.now = self.now.max(ready_at);
        if self.now - self.last_activity > LONGEST_SILENCE {
            self.cancel("all its ranks waited for each other");
        }
        if let Some((reason, since)) = self.failure {
            assert!(self.now - since < TIME_TO_STOP, "{reason}, and it could not be cancelled");
        }
        Some(next)
    }
}

struct EarliestFirst {
    has_run: bool,
}

impl Scheduler for EarliestFirst {
    fn new_execution(&mut self) -> Option<Schedule> {
        let is_first = !std::mem::replace(&mut self.has_run, true);
        is_first.then(Schedule::default)
    }

    fn next_task(&mut self, runnable: &[&Task], current: Option<TaskId>, _is_yielding: bool) -> Option<TaskId> {
        with_machine(|machine| machine.next_thread(runnable, current))
    }

    fn next_u64(&mut self) -> u64 {
        with_machine(|machine| machine.draws.word())
    }
}

//! The best run time that a scheduler could reach, by the method of Horizon (Kunz and others).
//! `docs/prediction.md` gives the rules.

mod causal;
mod exact;

mod piece;
mod search;
mod spans;
mod timeline;

use std::time::{Duration, Instant};

use lapdes_instrument::Trace;
use lapdes_protocols::Strategy;
use serde::Serialize;

use causal::Causal;
pub use causal::CriticalEvents;
use piece::{Job, Piece, Quantum, ROUNDING, split_at_gaps};
use search::Solved;
use spans::Spans;
use timeline::{CausalIndex, Timeline};

/// The remaining time is divided into at most this many shares, so that one hard piece gets a useful amount even when
/// many pieces are open.
const MAX_SHARES: usize = 32;
/// Keeps a deadline within the range of `Instant`.
const LONGEST_SEARCH: Duration = Duration::from_secs(1 << 30);

/// What a scheduler may do, and how long to search for a schedule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BoundOptions {
    /// How many events may run at once.
    pub cpus: u32,
    /// Whether an entity's overlapping events may run in any order.
    pub any_order: bool,
    /// The limit on all searching beyond the first list schedules. With zero, only the relaxation and the list
    /// schedules are computed.
    pub time_limit: Duration,
    /// Whether to split the trace into independent pieces. It changes only how long the answer takes.
    #[doc(hidden)]
    pub split: bool,
}

impl BoundOptions {
    /// The default options for `cpus` CPUs.
    pub fn new(cpus: u32) -> Self {
        Self { cpus: cpus.max(1), any_order: false, time_limit: Duration::from_secs(5), split: true }
    }
}

/// When and where one event runs.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Slot {
    /// The CPU that runs it, numbered from 0.
    pub cpu: u32,
    /// When it starts, as wall time from the start of the run.
    pub start: f64,
    /// When it finishes, on the same clock.
    pub finish: f64,
}

/// The length of the schedule that a strategy gives.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct StrategyTime {
    /// The scheduling strategy.
    pub strategy: Strategy,
    /// The length of its schedule, in [`Bound::unit`].
    pub seconds: f64,
}

/// The best possible run time lies between `lower_seconds` and `best_seconds`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// Events in the trace.
    pub events: u64,
    /// The number of CPUs that a schedule may use.
    pub cpus: u32,
    /// `seconds`; or `events`, if the trace has no handling times and each event costs one unit.
    pub unit: &'static str,
    /// The run time on one CPU.
    pub sequential_seconds: f64,
    /// No correct schedule is shorter. If every event has a duration, a correct schedule must respect the durations.
    pub lower_seconds: f64,
    /// The lower bound for schedules that also keep each entity's events in order, as all of lapdes's engines do.
    pub ordered_lower_seconds: f64,
    /// The lower bound for schedules that also respect the events' spans: an event waits for all whose spans have ended
    /// before it.
    pub span_lower_seconds: f64,
    /// The length of the best schedule found that keeps all those rules.
    pub best_seconds: f64,
    /// Whether that schedule is proven optimal, up to rounding.
    pub optimal: bool,
    /// The run time under each of the shared engine's strategies, if it knew every span and cost and scheduling were
    /// free.
    pub strategies: Vec<StrategyTime>,
    /// The longest chain of events: the bound for any number of CPUs.
    pub critical_path_seconds: f64,
    /// The longest chain of causes alone, which optimistic engines cannot beat either.
    pub causal_path_seconds: f64,
    /// The events that contribute most to the critical path.
    pub critical_events: Vec<CriticalEvents>,
    /// The entities that contribute most to the critical path, each with its cost on it.
    pub critical_entities: Vec<(String, f64)>,
    /// The number of independent pieces that the trace was split into.
    pub pieces: u64,
    /// The number of pieces whose schedule is not proven to be the best that respects the spans.
    pub open_pieces: u64,
    /// The assumptions that were made, as sentences.
    pub notes: Vec<String>,
    /// Known defects of the trace.
    pub warnings: Vec<String>,
    /// The best schedule, in the order of the trace's events.
    #[serde(skip)]
    pub schedule: Vec<Slot>,
}

impl Bound {
    /// Bounds the run time of a trace's events.
    pub fn new(trace: &Trace, options: &BoundOptions) -> Self {
        let timeline = Timeline::new(trace, !options.any_order);
        let spans = Spans::new(&timeline);
        let jobs = spans.jobs();
        let mut bound = Self { events: jobs.len() as u64, cpus: options.cpus.max(1), ..Self::default() };
        let has_all_durations = trace.events().all(|event| event.duration.is_some());
        bound.explain(&timeline, &spans, has_all_durations);
        drop(spans);

        bound.strategies = Strategy::ALL.iter().map(|&strategy| StrategyTime { strategy, seconds: 0.0 }).collect();
        let (mut pieces, span_path) = first_schedules(&jobs, options, &mut bound.strategies);
        search(&mut pieces, options);
        bound.assemble(&timeline, &pieces);

        let quantum = Quantum::of(jobs.iter().map(|job| job.cost));
        let ordered = quantum.round_up(Causal::new(&timeline, timeline.in_order).lower_bound(bound.cpus));
        let mut causal = Causal::new(&timeline, false);
        bound.causal_path_seconds = causal.length;
        // Durations are declared by the model, so they bind every scheduler. Spans that were inferred bind only a
        // scheduler that uses them.
        let path = if has_all_durations {
            bound.lower_seconds = bound.span_lower_seconds;
            span_path
        } else {
            bound.lower_seconds = quantum.round_up(causal.lower_bound(bound.cpus));
            causal.into_critical_path(&timeline)
        };
        bound.optimal = bound.best_seconds <= bound.lower_seconds * (1.0 + 2.0 * ROUNDING);
        if bound.optimal {
            bound.lower_seconds = bound.best_seconds;
        }
        bound.ordered_lower_seconds = ordered.max(bound.lower_seconds).min(bound.best_seconds);
        bound.span_lower_seconds = bound.span_lower_seconds.max(bound.ordered_lower_seconds);
        bound.critical_path_seconds = path.iter().map(|&place| timeline.cost(place)).sum();
        bound.critical_entities = causal::critical_entities(&timeline, &path);
        bound.critical_events = causal::critical_events(&timeline, &path);
        bound
    }

    fn explain(&mut self, timeline: &Timeline<'_>, spans: &Spans<'_>, has_all_durations: bool) {
        self.unit = if timeline.handling.mean.is_some() { "seconds" } else { "events" };
        self.notes.extend(timeline.handling.mean.is_none().then(|| {
            "The trace has no handling_seconds, so each event costs one unit, and times are in such units.".into()
        }));
        self.notes.extend(timeline.handling.note());
        self.notes.push(match has_all_durations {
            true => "The bound holds for schedulers that keep to the trace's durations; only the path through causes \
                     holds for optimistic ones too."
                .into(),
            false => "An event without a duration spans until its earliest effect on another entity. The schedule \
                      keeps to those spans; the lower bound holds for any scheduler, optimistic ones too."
                .into(),
        });
        self.notes.extend(spans.note());
        self.notes.extend(lapdes_instrument::internal::Grouping::advice(timeline.trace));
        self.warnings = timeline.trace.warnings().to_vec();
        self.warnings.extend(spans.contradiction());
    }

    fn assemble(&mut self, timeline: &Timeline<'_>, pieces: &[Solved<'_>]) {
        self.schedule = vec![Slot::default(); self.events as usize];
        for piece in pieces {
            for (job, &(start, cpu)) in piece.jobs.iter().zip(&piece.schedule.assignments) {
                self.schedule[timeline.order[job.place].event()] =
                    Slot { cpu, start: self.best_seconds + start, finish: self.best_seconds + (start + job.cost) };
                self.sequential_seconds += job.cost;
            }
            self.span_lower_seconds += if piece.is_open() { piece.lower } else { piece.schedule.length };
            self.best_seconds += piece.schedule.length;
            self.open_pieces += u64::from(piece.is_open());
        }
        self.pieces = pieces.len() as u64;
    }
}

/// Returns each piece's best list schedule and lower bound, and the longest chain through all pieces. It also adds each
/// strategy's schedule lengths to `strategies`.
fn first_schedules<'a>(
    jobs: &'a [Job],
    options: &BoundOptions,
    strategies: &mut [StrategyTime],
) -> (Vec<Solved<'a>>, Vec<CausalIndex>) {
    let (mut pieces, mut path) = (Vec::new(), Vec::new());
    for jobs in if options.split { split_at_gaps(jobs).collect() } else { vec![jobs] } {
        let piece = Piece::new(jobs, options.cpus.max(1));
        let tails = piece.tails();
        path.extend(piece.critical_path(&tails).into_iter().map(|job| jobs[job].place));
        let mut solved = Solved { jobs, lower: piece.lower_bound(), schedule: search::greedy(&piece, &tails) };
        for total in &mut *strategies {
            let schedule = search::by_strategy(&piece, total.strategy);
            total.seconds += schedule.length;
            solved.offer(schedule);
        }
        pieces.push(solved);
    }
    (pieces, path)
}

/// Searches the pieces that are not yet proven optimal. Small ones go first, because they are the most likely to be
/// solved, and the time that one does not use goes to the rest.
fn search(pieces: &mut [Solved<'_>], options: &BoundOptions) {
    let mut open: Vec<_> = pieces.iter_mut().filter(|solved| solved.is_open()).collect();
    open.sort_by_key(|solved| solved.jobs.len());
    let (began, count) = (Instant::now(), open.len());
    for (done, solved) in open.into_iter().enumerate() {
        let left = options.time_limit.saturating_sub(began.elapsed()).min(LONGEST_SEARCH);
        if left.is_zero() {
            return;
        }
        let share = left / (count - done).min(MAX_SHARES) as u32;
        solved.search(&Piece::new(solved.jobs, options.cpus.max(1)), Instant::now() + share);
    }
}

//! The best run time that any conservative scheduler could reach, by the method of Horizon (Kunz and
//! others). `docs/prediction.md` gives the rules.

mod list;
mod page;
mod piece;
mod program;

use std::time::{Duration, Instant};

use lapdes_engines::Time;
use lapdes_instrument::Trace;
use piece::{Job, Piece, Schedule, split_at_gaps};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoroshiro128PlusPlus;
use serde::Serialize;

use crate::HandlingTimes;

/// Beyond this many events in a piece, the solver gets nowhere.
const LARGEST_SOLVED: usize = 48;
const RANDOM_ORDERS: usize = 30;
const ENTITIES_LISTED: usize = 20;

/// What a scheduler may do, and how hard to look.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BoundOptions {
    /// How many events may run at once.
    pub cpus: u32,
    /// Whether an entity's overlapping events may run in any order.
    pub any_order: bool,
    /// For all searching beyond the first list schedule. Zero leaves the relaxation and the list schedule.
    pub time_limit: Duration,
    /// Whether to split at gaps. It changes only how long the answer takes.
    #[doc(hidden)]
    pub split: bool,
}

impl BoundOptions {
    /// The defaults for so many CPUs.
    pub fn new(cpus: u32) -> Self {
        Self { cpus: cpus.max(1), any_order: false, time_limit: Duration::from_secs(5), split: true }
    }
}

/// When and where one event runs.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Slot {
    /// From 0.
    pub cpu: u32,
    /// Wall time from the start of the run.
    pub start: f64,
    /// When it is done.
    pub finish: f64,
}

/// The best possible run time lies between `lower_seconds` and `best_seconds`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// Events in the trace.
    pub events: u64,
    /// CPUs allowed.
    pub cpus: u32,
    /// `seconds`; or `events`, if the trace has no handling times and each event costs one unit.
    pub unit: &'static str,
    /// On one CPU.
    pub sequential_seconds: f64,
    /// No schedule is shorter.
    pub lower_seconds: f64,
    /// The best schedule found.
    pub best_seconds: f64,
    /// Whether that is proven optimal, to about a millionth.
    pub optimal: bool,
    /// The longest chain of events: the bound for any number of CPUs.
    pub critical_path_seconds: f64,
    /// The entities with most of that chain, and their parts of it.
    pub critical_entities: Vec<(String, f64)>,
    /// Independent stretches of the trace.
    pub pieces: u64,
    /// Those whose best schedule is not proven optimal.
    pub open_pieces: u64,
    /// What was assumed.
    pub notes: Vec<String>,
    /// The best schedule, in the order of the trace's events.
    #[serde(skip)]
    pub schedule: Vec<Slot>,
}

struct Solved<'a> {
    jobs: &'a [Job],
    lower: f64,
    schedule: Schedule,
}

impl Solved<'_> {
    fn is_open(&self) -> bool {
        self.schedule.length > self.lower * (1.0 + 1e-9)
    }
}

impl Bound {
    /// Bounds the run time of a trace's events.
    pub fn new(trace: &Trace, options: &BoundOptions) -> Self {
        let mut bound = Self { events: trace.events().len() as u64, cpus: options.cpus.max(1), ..Self::default() };
        let jobs = bound.jobs_of(trace);
        let piece_of = |jobs| Piece::new(jobs, options.cpus.max(1), !options.any_order);
        let mut critical = vec![0.0; trace.entities() as usize];
        let mut solved = Vec::new();
        for jobs in if options.split { split_at_gaps(&jobs).collect() } else { vec![&jobs[..]] } {
            let piece = piece_of(jobs);
            let tails = piece.tails();
            piece
                .critical_path(&tails)
                .into_iter()
                .for_each(|job| critical[jobs[job].entity.index()] += jobs[job].cost);
            solved.push(Solved { jobs, lower: lower_bound(&piece), schedule: list::greedy(&piece, &tails) });
        }

        // Small pieces first: they are the likeliest to be settled.
        let mut open: Vec<_> = solved.iter_mut().filter(|solved| solved.is_open()).collect();
        open.sort_by_key(|solved| solved.jobs.len());
        let (began, count) = (Instant::now(), open.len());
        for (done, solved) in open.into_iter().enumerate() {
            let Some(left) = options.time_limit.checked_sub(began.elapsed()).filter(|left| !left.is_zero()) else {
                break;
            };
            search(&piece_of(solved.jobs), solved, left / (count - done).min(4) as u32);
        }

        bound.assemble(&solved);
        bound.critical_path_seconds = critical.iter().sum();
        let mut critical: Vec<_> =
            (0..).map(lapdes_engines::EntityId).zip(critical).filter(|(_, cost)| *cost > 0.0).collect();
        critical.sort_by(|a, b| b.1.total_cmp(&a.1));
        bound.critical_entities = critical
            .into_iter()
            .take(ENTITIES_LISTED)
            .map(|(entity, cost)| (trace.entity_name(entity), cost))
            .collect();
        bound
    }

    fn jobs_of(&mut self, trace: &Trace) -> Vec<Job> {
        let (handling, lookahead) = (HandlingTimes::of(trace), trace.lookahead());
        self.unit = if handling.mean.is_some() { "seconds" } else { "events" };
        self.notes.extend(handling.mean.is_none().then(|| {
            "The trace has no handling_seconds, so each event costs one unit, and times are in such units.".into()
        }));
        self.notes.extend(handling.note());
        if trace.events().any(|event| event.duration.is_none()) {
            self.notes.push(match lookahead {
                None => "No entity sends to another, so events without a duration overlap all later ones.".into(),
                Some(0.0) => {
                    "Events without a duration span the lookahead, which is 0, so they overlap no later event.".into()
                }
                Some(lookahead) => format!("Events without a duration span the lookahead, {lookahead}."),
            });
        }
        let job = |(index, event): (usize, lapdes_instrument::TraceEvent)| {
            let (start, duration) = (event.receive_time, event.duration.or(lookahead).unwrap_or(f64::INFINITY));
            // A hair early, so that an event from 0.1 that lasts 0.2 has ended at 0.3.
            let end = if duration > 0.0 {
                ((start + duration).0 * (1.0 - 4.0 * f64::EPSILON)).max(start.0.next_up())
            } else {
                start.0
            };
            Job { event: index, entity: event.destination, start, end: Time(end), cost: handling.cost(&event) }
        };
        let mut jobs: Vec<_> = trace.events().enumerate().map(job).collect();
        jobs.sort_by_key(|job| (job.start.0.to_bits(), job.end > job.start));
        jobs
    }

    fn assemble(&mut self, pieces: &[Solved<'_>]) {
        self.schedule = vec![Slot::default(); self.events as usize];
        for piece in pieces {
            for (job, &(start, cpu)) in piece.jobs.iter().zip(&piece.schedule.places) {
                self.schedule[job.event] =
                    Slot { cpu, start: self.best_seconds + start, finish: self.best_seconds + (start + job.cost) };
                self.sequential_seconds += job.cost;
            }
            self.lower_seconds += if piece.is_open() { piece.lower } else { piece.schedule.length };
            self.best_seconds += piece.schedule.length;
            self.open_pieces += u64::from(piece.is_open());
        }
        (self.pieces, self.optimal) = (pieces.len() as u64, self.open_pieces == 0);
    }
}

fn lower_bound(piece: &Piece<'_>) -> f64 {
    let (bound, quantum) = (piece.relax().1.max(piece.busiest_entity()), piece.quantum());
    if quantum > 0.0 { bound.max((bound / quantum * (1.0 - 1e-7)).ceil() * quantum) } else { bound }
}

/// Tries other orders first, since a better schedule leaves the integer program less to rule out.
fn search(piece: &Piece<'_>, solved: &mut Solved<'_>, limit: Duration) {
    let (mut random, tails) = (Xoroshiro128PlusPlus::seed_from_u64(1), piece.tails());
    let (began, is_small) = (Instant::now(), tails.len() <= LARGEST_SOLVED);
    let jitter = 8.0 * piece.jobs.iter().map(|job| job.cost).sum::<f64>() / tails.len() as f64;
    for _ in (0..RANDOM_ORDERS).take_while(|_| began.elapsed() < limit / 2) {
        let reach = jitter * random.random::<f64>();
        let priorities: Vec<_> = tails.iter().map(|tail| tail + reach * random.random::<f64>()).collect();
        let candidate = if is_small {
            list::in_given_order(piece, &priorities.iter().map(|priority| -priority).collect::<Vec<_>>())
        } else {
            list::greedy(piece, &priorities)
        };
        if candidate.length < solved.schedule.length {
            solved.schedule = candidate;
        }
    }
    if solved.is_open() && is_small {
        let (better, is_proven) =
            program::improve(piece, solved.schedule.length, solved.lower, limit.saturating_sub(began.elapsed()));
        solved.schedule = better.unwrap_or(std::mem::take(&mut solved.schedule));
        if is_proven {
            solved.lower = solved.schedule.length;
        }
    }
}

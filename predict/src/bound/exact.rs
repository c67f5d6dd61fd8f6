//! Branch and bound over the order in which jobs start.
//!
//! A state is dropped if an earlier one with the same jobs was no worse (Demeulemeester and Herroelen's cutset rule).
//! The jobs that must follow a job are a suffix of the piece, so suffixes are solved first, shortest first, and
//! their lengths bound the longer ones (Verfaillie's Russian doll search).

use std::collections::HashMap;
use std::time::Instant;

use super::piece::Piece;
use super::quantum::{Quantum, ROUNDING};

/// A bit for each job.
type Jobs = u128;
pub const MOST_JOBS: usize = Jobs::BITS as usize;
/// Keeps the memory of states to about 100 MB.
const MOST_LANES_REMEMBERED: usize = 2_000_000;

fn members(mut jobs: Jobs) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let job = (jobs != 0).then(|| jobs.trailing_zeros() as usize)?;
        jobs &= jobs - 1;
        Some(job)
    })
}

/// A CPU. A state has them in the order in which they become free.
#[derive(Clone, Copy, Default)]
struct Lane {
    free: f64,
    /// The jobs that cannot start before then.
    blocks: Jobs,
}

fn earliest_start(lanes: &[Lane], job: usize) -> f64 {
    lanes.iter().rfind(|lane| lane.blocks >> job & 1 == 1).unwrap_or(&lanes[0]).free
}

/// Whether whatever can follow `other` can follow `one`.
fn dominates(one: &[Lane], other: &[Lane]) -> bool {
    let blocked_until = |time| other.iter().filter(|lane| lane.free >= time).fold(0, |jobs, lane| jobs | lane.blocks);
    one.iter().zip(other).all(|(own, theirs)| own.free <= theirs.free)
        && one.iter().all(|own| own.free <= other[0].free || own.blocks & !blocked_until(own.free) == 0)
}

/// When the lanes would have done so much more work, if it could be split at will.
fn level(lanes: &[Lane], work: f64) -> f64 {
    let mut sum = work;
    for (used, lane) in lanes.iter().enumerate() {
        if used > 0 && sum <= lane.free * used as f64 {
            return sum / used as f64;
        }
        sum += lane.free;
    }
    sum / lanes.len() as f64
}

/// The least length of the jobs from one on lies in this range.
#[derive(Clone, Copy)]
struct Suffix {
    lower: f64,
    upper: f64,
}

impl Suffix {
    fn is_beaten_by(self, length: f64) -> bool {
        length < self.upper * (1.0 - ROUNDING)
    }
}

pub struct Exact<'a> {
    piece: &'a Piece<'a>,
    quantum: Quantum,
    /// For each job: those that it must follow, and those that cannot start while it runs.
    after: Vec<Jobs>,
    blocks: Vec<Jobs>,
    suffixes: Vec<Suffix>,
    /// For each job, a time that must pass between its finish and the end.
    tails: Vec<f64>,
    /// The suffix that is being solved, and how many more states it may visit.
    first: usize,
    budget: u64,
    deadline: Instant,
    seen: HashMap<Jobs, Vec<Lane>>,
    lanes_remembered: usize,
    sequence: Vec<usize>,
    shortest: Option<Vec<usize>>,
}

impl<'a> Exact<'a> {
    pub fn new(piece: &'a Piece<'a>, deadline: Instant) -> Self {
        let count = piece.jobs.len();
        let those = |has: &dyn Fn(usize) -> bool| (0..count).filter(|&job| has(job)).map(|job| 1 << job).sum();
        let excludes = |job, other| piece.precedes(job, other) || piece.entity[job] == piece.entity[other];
        Self {
            piece,
            quantum: piece.quantum(),
            after: (0..count).map(|job| those(&|other| piece.precedes(other, job))).collect(),
            blocks: (0..count).map(|job| those(&|other| excludes(job, other))).collect(),
            suffixes: vec![Suffix { lower: 0.0, upper: f64::MAX }; count + 1],
            tails: vec![0.0; count],
            first: 0,
            budget: 0,
            deadline,
            seen: HashMap::new(),
            lanes_remembered: 0,
            sequence: Vec::new(),
            shortest: None,
        }
    }

    /// Looks for a schedule shorter than `known`, visiting up to `budget` states for each suffix. Returns a lower
    /// bound, and the sequence of the shortest one if there is any. A later call builds on this one.
    pub fn search(&mut self, known: f64, budget: u64) -> (f64, Option<Vec<usize>>) {
        let count = self.piece.jobs.len();
        for first in (0..count).rev() {
            let of_next = self.suffixes[first + 1].lower;
            let suffix = &mut self.suffixes[first];
            suffix.lower = suffix.lower.max(of_next);
            suffix.upper = suffix.upper.min(known);
            let followers = (first + 1..count).filter(|&job| self.piece.previous[job] == Some(first));
            let own_tail = followers.map(|job| self.piece.jobs[job].cost + self.tails[job]).fold(0.0, f64::max);
            self.tails[first] = own_tail.max(self.suffixes[self.piece.ends[first]].lower);
            // The whole piece is what counts, and gets the most effort.
            self.solve(first, if first == 0 { 4 * budget } else { budget });
        }
        (self.suffixes[0].lower, self.shortest.take())
    }

    fn solve(&mut self, first: usize, budget: u64) {
        let left = (first..self.piece.jobs.len()).map(|job| 1 << job).sum();
        let lanes = vec![Lane::default(); self.piece.cpus];
        self.first = first;
        self.budget = if Instant::now() < self.deadline { budget } else { 0 };
        self.seen.clear();
        self.lanes_remembered = 0;
        self.suffixes[first].lower = self.suffixes[first].lower.max(self.lower_bound(left, &lanes));
        self.visit(left, &lanes);
        if self.budget > 0 {
            self.suffixes[first].lower = self.suffixes[first].upper;
        }
    }

    fn is_worth_visiting(&self, bound: f64) -> bool {
        let suffix = self.suffixes[self.first];
        self.budget > 0 && suffix.is_beaten_by(bound.max(suffix.lower))
    }

    fn visit(&mut self, left: Jobs, lanes: &[Lane]) {
        if left == 0 {
            self.suffixes[self.first].upper = lanes[lanes.len() - 1].free;
            if self.first == 0 {
                self.shortest = Some(self.sequence.clone());
            }
            return;
        }
        if !self.is_worth_visiting(0.0) || !self.is_new(left, lanes) {
            return;
        }
        self.budget -= 1;
        if self.budget.is_multiple_of(256) && Instant::now() > self.deadline {
            self.budget = 0;
        }

        let ready = || members(left).filter(|&job| self.after[job] & left == 0);
        let finish = |job: usize| earliest_start(lanes, job) + self.piece.jobs[job].cost;
        let Some(quickest) = ready().min_by(|&a, &b| finish(a).total_cmp(&finish(b))) else { return };
        let mut branches = Vec::new();
        // A job that starts after another could have finished loses nothing by coming after it.
        for job in ready().filter(|&job| job == quickest || earliest_start(lanes, job) < finish(quickest)) {
            let rest = left & !(1 << job);
            let next_lanes = self.start(job, rest, lanes);
            let bound = self.lower_bound(rest, &next_lanes);
            let slack = earliest_start(lanes, job) - self.piece.jobs[job].cost - self.tails[job];
            branches.extend(self.is_worth_visiting(bound).then_some((bound, slack, job, next_lanes)));
        }
        branches.sort_by(|one, other| one.0.total_cmp(&other.0).then(one.1.total_cmp(&other.1)));
        for (bound, _, job, next_lanes) in branches {
            if self.is_worth_visiting(bound) {
                self.sequence.push(job);
                self.visit(left & !(1 << job), &next_lanes);
                self.sequence.pop();
            }
        }
    }

    fn is_new(&mut self, left: Jobs, lanes: &[Lane]) -> bool {
        if self.seen.get(&left).is_some_and(|states| states.chunks(lanes.len()).any(|seen| dominates(seen, lanes))) {
            return false;
        }
        if self.lanes_remembered < MOST_LANES_REMEMBERED {
            let states = self.seen.entry(left).or_default();
            match states.chunks_mut(lanes.len()).find(|seen| dominates(lanes, seen)) {
                Some(worse) => worse.copy_from_slice(lanes),
                None => {
                    states.extend(lanes);
                    self.lanes_remembered += lanes.len();
                }
            }
        }
        true
    }

    /// The lanes once `job` has started. No later job starts before it.
    fn start(&self, job: usize, rest: Jobs, lanes: &[Lane]) -> Vec<Lane> {
        let now = earliest_start(lanes, job);
        let own = Lane { free: now + self.piece.jobs[job].cost, blocks: self.blocks[job] };
        let from_now = |lane: &Lane| Lane { free: lane.free.max(now), blocks: lane.blocks & rest };
        let mut next: Vec<_> = lanes[1..].iter().chain([&own]).map(from_now).collect();
        next.sort_by(|one, other| one.free.total_cmp(&other.free));
        next
    }

    /// Goes through the jobs that are left, keeping the time by which all that they must follow can be done.
    fn lower_bound(&self, left: Jobs, lanes: &[Lane]) -> f64 {
        let piece = self.piece;
        let count = piece.jobs.len();
        let is_left = |job: usize| left >> job & 1 == 1;
        let untouched_from = (0..count).rev().take_while(|&job| is_left(job)).last().unwrap_or(count);
        let mut heads = [0.0_f64; MOST_JOBS];
        // For each entity, the earliest head and the total cost of its jobs that have ended.
        let mut entities = [(f64::MAX, 0.0); MOST_JOBS];
        let (mut bound, mut gate, mut ended_work) = (lanes[lanes.len() - 1].free, lanes[0].free, 0.0);
        let mut ended = 0;
        for job in members(left).chain([count]) {
            let follows = piece.follows.get(job).copied().unwrap_or(count);
            let work_before = ended_work;
            for &other in piece.by_end[ended..follows].iter().filter(|&&other| is_left(other)) {
                let (cost, (head, load)) = (piece.jobs[other].cost, &mut entities[piece.entity[other]]);
                *head = head.min(heads[other]);
                *load += cost;
                ended_work += cost;
                gate = gate.max(heads[other] + cost).max(*head + *load);
            }
            ended = follows;
            if ended_work > work_before {
                gate = gate.max(self.quantum.round_up(level(lanes, ended_work)));
            }
            if job >= untouched_from {
                bound = bound.max(gate + self.suffixes[job].lower);
            }
            if job < count {
                let previous = piece.previous[job].filter(|&previous| is_left(previous));
                let after_previous = previous.map_or(0.0, |previous| heads[previous] + piece.jobs[previous].cost);
                heads[job] = gate.max(earliest_start(lanes, job)).max(after_previous);
                bound = bound.max(heads[job] + piece.jobs[job].cost + self.tails[job]);
            }
        }
        bound
    }
}

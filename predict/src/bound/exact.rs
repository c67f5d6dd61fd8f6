//! Branch and bound over the order in which jobs start.
//!
//! A state is pruned if an earlier state with the same remaining jobs dominates it (Demeulemeester and Herroelen's
//! cutset rule). The jobs that must follow a job are a suffix of the piece, so suffixes are solved first, shortest
//! first, and their optimal lengths bound the longer ones (Verfaillie's Russian doll search).

use std::collections::HashMap;
use std::time::Instant;

use super::piece::{Piece, Quantum, ROUNDING};

/// A set of jobs, with a bit for each.
type Jobs = u128;
pub const MAX_JOBS: usize = Jobs::BITS as usize;
/// Limits the table of visited states to about 100 MB.
const MAX_CPUS_REMEMBERED: usize = 2_000_000;

fn members(mut jobs: Jobs) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let job = (jobs != 0).then(|| jobs.trailing_zeros() as usize)?;
        jobs &= jobs - 1;
        Some(job)
    })
}

/// A CPU, with the time at which it becomes free. A search state lists its CPUs in that order.
#[derive(Clone, Copy, Default)]
struct Cpu {
    free: f64,
    /// The jobs that cannot start before this CPU is free, because of the job that it is running.
    blocks: Jobs,
}

fn earliest_start(cpus: &[Cpu], job: usize) -> f64 {
    cpus.iter().rfind(|cpu| cpu.blocks >> job & 1 == 1).unwrap_or(&cpus[0]).free
}

/// Whether every continuation of the state `other` is also possible, and no later, from the state `one`.
fn dominates(one: &[Cpu], other: &[Cpu]) -> bool {
    let blocked_until = |time| other.iter().filter(|cpu| cpu.free >= time).fold(0, |jobs, cpu| jobs | cpu.blocks);
    one.iter().zip(other).all(|(own, theirs)| own.free <= theirs.free)
        && one.iter().all(|own| own.free <= other[0].free || own.blocks & !blocked_until(own.free) == 0)
}

/// The time at which the CPUs would finish `work` more, if it could be split freely among them.
fn pooled_finish(cpus: &[Cpu], work: f64) -> f64 {
    let mut sum = work;
    for (used, cpu) in cpus.iter().enumerate() {
        if used > 0 && sum <= cpu.free * used as f64 {
            return sum / used as f64;
        }
        sum += cpu.free;
    }
    sum / cpus.len() as f64
}

/// Bounds on the length of the best schedule for a suffix of the jobs.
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
    /// For each job, a lower bound on the time from its finish to the end of the schedule.
    tails: Vec<f64>,
    /// The suffix that is being solved, and how many more states it may visit.
    first: usize,
    budget: u64,
    deadline: Instant,
    seen: HashMap<Jobs, Vec<Cpu>>,
    cpus_remembered: usize,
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
            cpus_remembered: 0,
            sequence: Vec::new(),
            shortest: None,
        }
    }

    /// Looks for a schedule shorter than `known`, visiting up to `budget` states for each suffix. Returns a lower bound
    /// and, if it found a shorter schedule, that schedule's order of jobs. A later call reuses the bounds of this one.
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
            // The suffix from job 0 is the whole piece, so it gets the most effort.
            self.solve(first, if first == 0 { 4 * budget } else { budget });
        }
        (self.suffixes[0].lower, self.shortest.take())
    }

    fn solve(&mut self, first: usize, budget: u64) {
        let left = (first..self.piece.jobs.len()).map(|job| 1 << job).sum();
        let cpus = vec![Cpu::default(); self.piece.cpus];
        self.first = first;
        self.budget = if Instant::now() < self.deadline { budget } else { 0 };
        self.seen.clear();
        self.cpus_remembered = 0;
        self.suffixes[first].lower = self.suffixes[first].lower.max(self.lower_bound(left, &cpus));
        self.visit(left, &cpus);
        if self.budget > 0 {
            self.suffixes[first].lower = self.suffixes[first].upper;
        }
    }

    fn is_worth_visiting(&self, bound: f64) -> bool {
        let suffix = self.suffixes[self.first];
        self.budget > 0 && suffix.is_beaten_by(bound.max(suffix.lower))
    }

    fn visit(&mut self, left: Jobs, cpus: &[Cpu]) {
        if left == 0 {
            self.suffixes[self.first].upper = cpus[cpus.len() - 1].free;
            if self.first == 0 {
                self.shortest = Some(self.sequence.clone());
            }
            return;
        }
        if !self.is_worth_visiting(0.0) || !self.is_new(left, cpus) {
            return;
        }
        self.budget -= 1;
        if self.budget.is_multiple_of(256) && Instant::now() > self.deadline {
            self.budget = 0;
        }

        let ready = || members(left).filter(|&job| self.after[job] & left == 0);
        let finish = |job: usize| earliest_start(cpus, job) + self.piece.jobs[job].cost;
        let Some(quickest) = ready().min_by(|&a, &b| finish(a).total_cmp(&finish(b))) else { return };
        let mut branches = Vec::new();
        // Branch only on jobs that can start before the earliest possible finish. Any other job loses nothing by being
        // scheduled after the one that finishes then.
        for job in ready().filter(|&job| job == quickest || earliest_start(cpus, job) < finish(quickest)) {
            let rest = left & !(1 << job);
            let next_cpus = self.start(job, rest, cpus);
            let bound = self.lower_bound(rest, &next_cpus);
            let slack = earliest_start(cpus, job) - self.piece.jobs[job].cost - self.tails[job];
            branches.extend(self.is_worth_visiting(bound).then_some((bound, slack, job, next_cpus)));
        }
        branches.sort_by(|one, other| one.0.total_cmp(&other.0).then(one.1.total_cmp(&other.1)));
        for (bound, _, job, next_cpus) in branches {
            if self.is_worth_visiting(bound) {
                self.sequence.push(job);
                self.visit(left & !(1 << job), &next_cpus);
                self.sequence.pop();
            }
        }
    }

    fn is_new(&mut self, left: Jobs, cpus: &[Cpu]) -> bool {
        if self.seen.get(&left).is_some_and(|states| states.chunks(cpus.len()).any(|seen| dominates(seen, cpus))) {
            return false;
        }
        if self.cpus_remembered < MAX_CPUS_REMEMBERED {
            let states = self.seen.entry(left).or_default();
            match states.chunks_mut(cpus.len()).find(|seen| dominates(cpus, seen)) {
                Some(worse) => worse.copy_from_slice(cpus),
                None => {
                    states.extend(cpus);
                    self.cpus_remembered += cpus.len();
                }
            }
        }
        true
    }

    /// The state of the CPUs once `job` has started. No later job may start before it.
    fn start(&self, job: usize, rest: Jobs, cpus: &[Cpu]) -> Vec<Cpu> {
        let now = earliest_start(cpus, job);
        let own = Cpu { free: now + self.piece.jobs[job].cost, blocks: self.blocks[job] };
        let from_now = |cpu: &Cpu| Cpu { free: cpu.free.max(now), blocks: cpu.blocks & rest };
        let mut next: Vec<_> = cpus[1..].iter().chain([&own]).map(from_now).collect();
        next.sort_by(|one, other| one.free.total_cmp(&other.free));
        next
    }

    /// A lower bound on any schedule that continues this state. It goes through the remaining jobs in order, and
    /// computes the head of each: the earliest time by which all its predecessors can be done.
    fn lower_bound(&self, left: Jobs, cpus: &[Cpu]) -> f64 {
        let piece = self.piece;
        let count = piece.jobs.len();
        let is_left = |job: usize| left >> job & 1 == 1;
        let untouched_from = (0..count).rev().take_while(|&job| is_left(job)).last().unwrap_or(count);
        let mut heads = [0.0_f64; MAX_JOBS];
        // For each entity, the earliest head and the total cost of its jobs that have ended.
        let mut entities = [(f64::MAX, 0.0); MAX_JOBS];
        let (mut bound, mut release, mut ended_work) = (cpus[cpus.len() - 1].free, cpus[0].free, 0.0);
        let mut ended = 0;
        for job in members(left).chain([count]) {
            let follows = piece.follows.get(job).copied().unwrap_or(count);
            let work_before = ended_work;
            for &other in piece.by_end[ended..follows].iter().filter(|&&other| is_left(other)) {
                let (cost, (head, load)) = (piece.jobs[other].cost, &mut entities[piece.entity[other]]);
                *head = head.min(heads[other]);
                *load += cost;
                ended_work += cost;
                release = release.max(heads[other] + cost).max(*head + *load);
            }
            ended = follows;
            if ended_work > work_before {
                release = release.max(self.quantum.round_up(pooled_finish(cpus, ended_work)));
            }
            if job >= untouched_from {
                bound = bound.max(release + self.suffixes[job].lower);
            }
            if job < count {
                let previous = piece.previous[job].filter(|&previous| is_left(previous));
                let after_previous = previous.map_or(0.0, |previous| heads[previous] + piece.jobs[previous].cost);
                heads[job] = release.max(earliest_start(cpus, job)).max(after_previous);
                bound = bound.max(heads[job] + piece.jobs[job].cost + self.tails[job]);
            }
        }
        bound
    }
}

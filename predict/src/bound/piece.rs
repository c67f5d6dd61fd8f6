//! A stretch of a trace as a scheduling problem.
//!
//! "Ended at or before the start of" is an interval order: an event's predecessors are a prefix of
//! the events sorted by their ends. That stands in for a graph with quadratically many edges.

use std::collections::HashMap;

use lapdes_protocols::EntityId;

use super::timeline::CausalIndex;

#[derive(Clone, Copy, Debug)]
pub struct Job {
    pub place: CausalIndex,
    pub entity: EntityId,
    /// The place from which on all jobs must follow this one.
    pub end: CausalIndex,
    /// A job of its own entity that it must follow.
    pub previous: Option<CausalIndex>,
    pub cost: f64,
}

/// A set of jobs to schedule. In the other fields a job is identified by its index in `jobs`.
pub struct Piece<'a> {
    pub jobs: &'a [Job],
    pub cpus: usize,
    /// For each job, the index from which on all jobs must follow it.
    pub ends: Vec<usize>,
    pub by_end: Vec<usize>,
    /// For each job, how long a prefix of `by_end` it must follow. It never decreases from one job to the next.
    pub follows: Vec<usize>,
    /// For each job, its entity, renumbered from 0 within the piece.
    pub entity: Vec<usize>,
    pub previous: Vec<Option<usize>>,
    pub entities: usize,
}

/// When and where each job of a piece runs.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// A start and a CPU for each job.
    pub assignments: Vec<(f64, u32)>,
    pub length: f64,
}

/// Splits the jobs wherever no job's span reaches across. Everything after such a gap follows everything before it, so
/// the pieces can be scheduled independently.
pub fn split_at_gaps(jobs: &[Job]) -> impl Iterator<Item = &[Job]> {
    let mut reach = 0;
    jobs.chunk_by(move |job, next| {
        reach = reach.max(job.end);
        next.place < reach
    })
}

impl<'a> Piece<'a> {
    /// `jobs` have consecutive places.
    pub fn new(jobs: &'a [Job], cpus: u32) -> Self {
        let first = jobs.first().map_or(0, |job| job.place);
        let ends: Vec<_> = jobs.iter().map(|job| job.end - first).collect();
        let mut by_end: Vec<_> = (0..jobs.len()).collect();
        by_end.sort_by_key(|&job| ends[job]);
        let follows = (0..jobs.len()).map(|job| by_end.partition_point(|&other| ends[other] <= job)).collect();

        let mut numbers = HashMap::new();
        let number = |job: &Job| {
            let next = numbers.len();
            *numbers.entry(job.entity).or_insert(next)
        };
        let entity = jobs.iter().map(number).collect();
        let previous = jobs.iter().map(|job| job.previous?.checked_sub(first)).collect();
        let entities = numbers.len();
        Self { jobs, cpus: (cpus as usize).min(entities), ends, by_end, follows, entity, previous, entities }
    }

    /// Whether `earlier` must finish before `later` starts, by a direct rule rather than transitively.
    pub fn precedes(&self, earlier: usize, later: usize) -> bool {
        self.ends[earlier] <= later || self.previous[later] == Some(earlier)
    }

    /// For each job, the longest chain of jobs from it on, itself included.
    pub fn tails(&self) -> Vec<f64> {
        let count = self.jobs.len();
        let (mut tails, mut longest_from) = (vec![0.0_f64; count], vec![0.0_f64; count + 1]);
        for job in (0..count).rev() {
            tails[job] = tails[job].max(longest_from[self.ends[job]]) + self.jobs[job].cost;
            longest_from[job] = longest_from[job + 1].max(tails[job]);
            if let Some(previous) = self.previous[job] {
                tails[previous] = tails[previous].max(tails[job]);
            }
        }
        tails
    }

    pub fn lower_bound(&self) -> f64 {
        self.quantum().round_up(self.relax().max(self.busiest_entity()))
    }

    /// Solves the relaxation in which the CPUs form one pool that any job may share. Between any two points of
    /// simulated time, the jobs that lie wholly between them take their total cost divided by the number of CPUs.
    /// Chains count too, so the result is never below the critical path or the total work divided by the CPUs.
    fn relax(&self) -> f64 {
        let mut heads: Vec<f64> = Vec::with_capacity(self.jobs.len());
        let (mut ended, mut ended_work, mut started_work) = (0, 0.0, 0.0);
        let (mut all_ended_by, mut best_offset) = (0.0_f64, 0.0_f64);
        let pooled = |work: f64| work / self.cpus as f64;
        for job in 0..=self.jobs.len() {
            for &other in &self.by_end[ended..self.follows.get(job).copied().unwrap_or(self.jobs.len())] {
                (ended, ended_work) = (ended + 1, ended_work + self.jobs[other].cost);
                all_ended_by =
                    all_ended_by.max(heads[other] + self.jobs[other].cost).max(best_offset + pooled(ended_work));
            }
            let Some(own) = self.jobs.get(job) else { break };
            best_offset = best_offset.max(all_ended_by - pooled(started_work));
            started_work += own.cost;
            heads.push(
                self.previous[job].map_or(0.0, |previous| heads[previous] + self.jobs[previous].cost).max(all_ended_by),
            );
        }
        all_ended_by
    }

    fn busiest_entity(&self) -> f64 {
        let mut loads = vec![0.0; self.entities];
        self.entity.iter().zip(self.jobs).for_each(|(&entity, job)| loads[entity] += job.cost);
        loads.into_iter().fold(0.0, f64::max)
    }

    /// A longest chain, given [`tails`](Self::tails).
    pub fn critical_path(&self, tails: &[f64]) -> Vec<usize> {
        let first = (0..tails.len()).rev().max_by(|&a, &b| tails[a].total_cmp(&tails[b]));
        let next = |&job: &usize| {
            let continues = |&other: &usize| tails[other] + self.jobs[job].cost == tails[job];
            (job + 1..tails.len()).filter(|&other| self.precedes(job, other)).find(continues)
        };
        std::iter::successors(first, next).collect()
    }

    pub fn quantum(&self) -> Quantum {
        Quantum::of(self.jobs.iter().map(|job| job.cost))
    }
}

// The greatest common divisor of all costs. The length of the best schedule is a multiple of it, so lower bounds can
// be rounded up.

/// The common divisor of all costs, or 0 if there is no useful one.
#[derive(Clone, Copy)]
pub struct Quantum(f64);

/// Lengths whose relative difference is below this count as equal.
pub const ROUNDING: f64 = 1e-9;

impl Quantum {
    pub fn of(costs: impl Iterator<Item = f64> + Clone) -> Self {
        let largest = costs.clone().fold(0.0, f64::max);
        let gcd = |mut a: f64, mut b: f64| {
            while b > 1e-11 * largest {
                (a, b) = (b, (a - (a / b).round() * b).abs());
            }
            a
        };
        // Each result is snapped to an exact divisor of the largest cost, or the rounding errors of Euclid's algorithm
        // would grow.
        let refine = |step: f64, cost: f64| largest / (largest / gcd(step, cost)).round();
        let step = costs.fold(largest, refine);
        Self(if step > 1e-6 * largest { step } else { 0.0 })
    }

    /// The least possible length that is not below `bound`.
    #[inline]
    pub fn round_up(self, bound: f64) -> f64 {
        if self.0 > 0.0 { bound.max((bound / self.0 * (1.0 - ROUNDING)).ceil() * self.0) } else { bound }
    }
}

//! A stretch of a trace as a scheduling problem.
//!
//! "Ended at or before the start of" is an interval order: an event's predecessors are a prefix of
//! the events sorted by their ends. That stands in for a graph with quadratically many edges.

use std::collections::HashMap;

use lapdes_engines::{EntityId, Time};

#[derive(Clone, Copy, Debug)]
pub struct Job {
    /// Its position in the trace.
    pub event: usize,
    pub entity: EntityId,
    pub start: Time,
    pub end: Time,
    pub cost: f64,
}

pub struct Piece<'a> {
    /// By start; at one start, those without duration come first.
    pub jobs: &'a [Job],
    pub cpus: usize,
    /// Whether an entity's jobs keep their order.
    pub in_order: bool,
    /// Positions in `jobs`, by end.
    pub by_end: Vec<usize>,
    /// For each job, how many of `by_end` it must follow. It never falls from one job to the next.
    pub follows: Vec<usize>,
    /// For each job, its entity as counted within the piece, and that entity's job before it.
    pub entity: Vec<usize>,
    pub previous: Vec<Option<usize>>,
    pub entities: usize,
}

/// When and where each job of a piece runs.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// A start and a CPU for each job.
    pub places: Vec<(f64, u32)>,
    pub length: f64,
}

/// A gap makes everything after it follow everything before, so the pieces are independent.
pub fn split_at_gaps(jobs: &[Job]) -> impl Iterator<Item = &[Job]> {
    let mut reach = Time::ZERO;
    jobs.chunk_by(move |job, next| {
        reach = reach.max(job.end);
        next.start < reach
    })
}

impl<'a> Piece<'a> {
    pub fn new(jobs: &'a [Job], cpus: u32, in_order: bool) -> Self {
        let mut by_end: Vec<_> = (0..jobs.len()).collect();
        by_end.sort_by(|&a, &b| jobs[a].end.0.total_cmp(&jobs[b].end.0));
        // Jobs without duration at one instant would follow each other in a circle; the earlier in `jobs` goes first.
        let follows = (0..jobs.len())
            .map(|job| by_end.partition_point(|&other| jobs[other].end <= jobs[job].start && other < job))
            .collect();

        let (mut latest, mut entity, mut previous) = (HashMap::new(), Vec::new(), Vec::new());
        for (position, job) in jobs.iter().enumerate() {
            let count = latest.len();
            let before = latest.insert(job.entity, position);
            entity.push(before.map_or(count, |before: usize| entity[before]));
            previous.push(before.filter(|_| in_order));
        }
        Self {
            jobs,
            cpus: (cpus as usize).min(latest.len()),
            in_order,
            by_end,
            follows,
            entity,
            previous,
            entities: latest.len(),
        }
    }

    /// Whether `earlier` must finish before `later` starts, not counting chains of such rules.
    pub fn precedes(&self, earlier: usize, later: usize) -> bool {
        earlier < later
            && (self.jobs[earlier].end <= self.jobs[later].start
                || self.in_order && self.entity[earlier] == self.entity[later])
    }

    /// For each job, the longest chain of jobs from it on, itself included.
    pub fn tails(&self) -> Vec<f64> {
        let count = self.jobs.len();
        let (mut tails, mut longest_from) = (vec![0.0_f64; count], vec![0.0_f64; count + 1]);
        for job in (0..count).rev() {
            let first_follower =
                job + 1 + self.jobs[job + 1..].partition_point(|other| other.start < self.jobs[job].end);
            tails[job] = tails[job].max(longest_from[first_follower]) + self.jobs[job].cost;
            longest_from[job] = longest_from[job + 1].max(tails[job]);
            if let Some(previous) = self.previous[job] {
                tails[previous] = tails[job];
            }
        }
        tails
    }

    /// For each job, a time before which it cannot start; and a bound on the whole.
    ///
    /// This is the relaxation in which the CPUs form one pool that any job may share. Between any two
    /// points of simulated time, the jobs that lie wholly between take their cost over the CPUs.
    /// Chains count too, so it is never below the critical path or the work over the CPUs.
    pub fn relax(&self) -> (Vec<f64>, f64) {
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
        (heads, all_ended_by)
    }

    pub fn busiest_entity(&self) -> f64 {
        let mut loads = vec![0.0; self.entities];
        self.entity.iter().zip(self.jobs).for_each(|(&entity, job)| loads[entity] += job.cost);
        loads.into_iter().fold(0.0, f64::max)
    }

    /// A longest chain, given [`tails`](Self::tails).
    pub fn critical_path(&self, tails: &[f64]) -> Vec<usize> {
        let first = (0..tails.len()).rev().max_by(|&a, &b| tails[a].total_cmp(&tails[b]));
        let next = |&job: &usize| {
            (job + 1..tails.len())
                .find(|&other| self.precedes(job, other) && tails[other] + self.jobs[job].cost == tails[job])
        };
        std::iter::successors(first, next).collect()
    }

    /// A step that all costs are multiples of, and so is the best schedule's length; 0 if there is none.
    pub fn quantum(&self) -> f64 {
        let largest = self.jobs.iter().map(|job| job.cost).fold(0.0, f64::max);
        let gcd = |mut a: f64, mut b: f64| {
            while b > 1e-11 * largest {
                (a, b) = (b, (a - (a / b).round() * b).abs());
            }
            a
        };
        let quantum = self.jobs.iter().map(|job| job.cost).fold(largest, gcd);
        if quantum > 1e-4 * largest { quantum } else { 0.0 }
    }
}

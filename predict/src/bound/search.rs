//! Finds schedules: list schedules, which are quick and usually good, and then a search that closes the gap between
//! a piece's best schedule and its lower bound.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use lapdes_protocols::Strategy;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoroshiro128PlusPlus;

use super::exact::{Exact, MAX_JOBS};
use super::piece::{Job, Piece, ROUNDING, Schedule};

const RANDOM_ORDERS: usize = 30;
/// Annealing is used up to this many jobs. Each of its steps reschedules the whole piece, so on longer ones it makes no
/// progress.
const MAX_JOBS_ANNEALED: usize = 2000;
const FURTHEST_MOVE: usize = 12;
const FIRST_EFFORT: u64 = 200;

pub struct Solved<'a> {
    pub jobs: &'a [Job],
    pub lower: f64,
    pub schedule: Schedule,
}

impl Solved<'_> {
    pub fn is_open(&self) -> bool {
        self.schedule.length > self.lower * (1.0 + 2.0 * ROUNDING)
    }

    pub fn offer(&mut self, schedule: Schedule) {
        if schedule.length < self.schedule.length {
            self.schedule = schedule;
        }
    }

    /// Alternates between branch and bound, which raises the lower bound, and annealing, which shortens the schedule.
    /// Each round gets three times the effort of the last.
    pub fn search(&mut self, piece: &Piece<'_>, deadline: Instant) {
        let mut random = Xoroshiro128PlusPlus::seed_from_u64(1);
        let count = piece.jobs.len();
        if count > MAX_JOBS {
            self.try_other_priorities(piece, &mut random, deadline);
        }
        let mut exact = (count <= MAX_JOBS).then(|| Exact::new(piece, deadline));
        let mut effort = FIRST_EFFORT;
        while count <= MAX_JOBS_ANNEALED && self.is_open() && Instant::now() < deadline {
            if let Some(exact) = &mut exact {
                let (lower, sequence) = exact.search(self.schedule.length, effort);
                self.lower = self.lower.max(lower);
                sequence.into_iter().for_each(|sequence| self.offer(in_sequence(piece, &sequence)));
            }
            self.anneal(piece, 20 * effort, &mut random, deadline);
            effort *= 3;
        }
    }

    fn try_other_priorities(&mut self, piece: &Piece<'_>, random: &mut Xoroshiro128PlusPlus, deadline: Instant) {
        let tails = piece.tails();
        for _ in (0..RANDOM_ORDERS).take_while(|_| Instant::now() < deadline) {
            let reach = 8.0 * mean_cost(piece) * random.random::<f64>();
            let priorities: Vec<_> = tails.iter().map(|tail| tail + reach * random.random::<f64>()).collect();
            self.offer(greedy(piece, &priorities));
        }
    }

    /// Simulated annealing: moves single jobs within the sequence, and accepts a worse schedule by a margin that
    /// shrinks to zero.
    fn anneal(&mut self, piece: &Piece<'_>, steps: u64, random: &mut Xoroshiro128PlusPlus, deadline: Instant) {
        let mut sequence: Vec<_> = (0..piece.jobs.len()).collect();
        sequence.sort_by(|&a, &b| self.schedule.assignments[a].0.total_cmp(&self.schedule.assignments[b].0));
        let mut length = in_sequence(piece, &sequence).length;
        let first_tolerance = mean_cost(piece) * (4.0 / sequence.len() as f64).min(0.2);
        for step in 0..steps {
            if !self.is_open() || step.is_multiple_of(64) && Instant::now() > deadline {
                return;
            }
            let mut moved = sequence.clone();
            move_one(piece, &mut moved, random);
            let schedule = in_sequence(piece, &moved);
            let tolerance = first_tolerance * (1.0 - step as f64 / steps as f64) * random.random::<f64>();
            if schedule.length <= length + tolerance {
                sequence = moved;
                length = schedule.length;
                self.offer(schedule);
            }
        }
    }
}

fn mean_cost(piece: &Piece<'_>) -> f64 {
    piece.jobs.iter().map(|job| job.cost).sum::<f64>() / piece.jobs.len() as f64
}

/// Moves a random job past a few of its neighbours, stopping early at a precedence constraint.
fn move_one(piece: &Piece<'_>, sequence: &mut [usize], random: &mut Xoroshiro128PlusPlus) {
    let mut pair = random.random_range(0..sequence.len());
    let direction = if random.random() { 1 } else { -1 };
    for _ in 0..random.random_range(1..=FURTHEST_MOVE) {
        match sequence.get_mut(pair..pair.saturating_add(2)) {
            Some([one, next]) if !piece.precedes(*one, *next) => std::mem::swap(one, next),
            _ => return,
        }
        pair = pair.wrapping_add_signed(direction);
    }
}

/// Times and priorities are not negative, so their bits sort as they do.
type Ranked = (u64, Reverse<usize>);

pub fn by_strategy(piece: &Piece<'_>, strategy: Strategy) -> Schedule {
    // Among jobs of equal priority, the earliest goes first.
    let priority = |job: &Job| if strategy == Strategy::LongestFirst { job.cost } else { 0.0 };
    greedy(piece, &piece.jobs.iter().map(priority).collect::<Vec<_>>())
}

/// Whenever a CPU is free, starts the ready job with the highest priority.
pub fn greedy(piece: &Piece<'_>, priorities: &[f64]) -> Schedule {
    let count = piece.jobs.len();
    let ranked = |job: usize| (priorities[job].to_bits(), Reverse(job));
    let (mut assignments, mut is_done, mut now) = (vec![(0.0, 0); count], vec![false; count], 0.0);
    let (mut ready, mut running) = (BinaryHeap::<Ranked>::new(), BinaryHeap::new());
    let mut free_cpus: Vec<_> = (0..piece.cpus as u32).rev().collect();
    // For each entity, the ready jobs that wait only because the entity is busy.
    let (mut held, mut is_busy) = (vec![BinaryHeap::<Ranked>::new(); piece.entities], vec![false; piece.entities]);
    // Jobs that wait for their entity's previous job, as one linked list for each job that is waited for.
    let (mut first_waiter, mut next_waiter) = (vec![None; count], vec![None; count]);
    let (mut done_prefix, mut released) = (0, 0);
    loop {
        while done_prefix < count && is_done[piece.by_end[done_prefix]] {
            done_prefix += 1;
        }
        while released < count && piece.follows[released] <= done_prefix {
            match piece.previous[released].filter(|&previous| !is_done[previous]) {
                Some(previous) => next_waiter[released] = first_waiter[previous].replace(released),
                None => ready.push(ranked(released)),
            }
            released += 1;
        }
        while let Some(&cpu) = free_cpus.last()
            && let Some((_, Reverse(job))) = ready.pop()
        {
            let entity = piece.entity[job];
            if std::mem::replace(&mut is_busy[entity], true) {
                held[entity].push(ranked(job));
                continue;
            }
            free_cpus.pop();
            assignments[job] = (now, cpu);
            running.push(Reverse(((now + piece.jobs[job].cost).to_bits(), job)));
        }
        let Some(&Reverse((finish, _))) = running.peek() else { break };
        now = f64::from_bits(finish);
        while let Some(&Reverse((_, job))) = running.peek().filter(|next| next.0.0 == finish) {
            running.pop();
            is_done[job] = true;
            is_busy[piece.entity[job]] = false;
            free_cpus.push(assignments[job].1);
            ready.extend(held[piece.entity[job]].pop());
            ready.extend(std::iter::successors(first_waiter[job], |&waiter| next_waiter[waiter]).map(ranked));
        }
    }
    Schedule { assignments, length: now }
}

/// Places jobs one by one, each as early as it can go. Unlike [`greedy`] it may leave a CPU idle, and some sequence
/// gives an optimal schedule. In `sequence`, every job comes after those that it must follow.
pub fn in_sequence(piece: &Piece<'_>, sequence: &[usize]) -> Schedule {
    let mut schedule = Schedule { assignments: vec![(0.0, 0); sequence.len()], length: 0.0 };
    let (mut cpus, mut entities) = (vec![0.0_f64; piece.cpus], vec![0.0_f64; piece.entities]);
    // `done_by[n]` is the time by which the first n jobs of `by_end` are done.
    let mut done_by = Vec::with_capacity(sequence.len() + 1);
    done_by.push(0.0_f64);
    for &job in sequence {
        while done_by.len() <= piece.follows[job] {
            let ended = piece.by_end[done_by.len() - 1];
            done_by.push(done_by[done_by.len() - 1].max(schedule.assignments[ended].0 + piece.jobs[ended].cost));
        }
        let first_free = cpus.iter().copied().fold(f64::MAX, f64::min);
        let start = done_by[piece.follows[job]].max(entities[piece.entity[job]]).max(first_free);
        // Choosing the CPU that became free last leaves the others to jobs that can start sooner.
        let free_in_time = (0..piece.cpus).filter(|&cpu| cpus[cpu] <= start);
        let cpu = free_in_time.max_by(|&a, &b| cpus[a].total_cmp(&cpus[b])).unwrap_or(0);
        let finish = start + piece.jobs[job].cost;
        cpus[cpu] = finish;
        entities[piece.entity[job]] = finish;
        schedule.assignments[job] = (start, cpu as u32);
        schedule.length = schedule.length.max(finish);
    }
    schedule
}

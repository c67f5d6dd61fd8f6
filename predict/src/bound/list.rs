//! Schedules that are quick to find, and usually good.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::piece::{Piece, Schedule};

/// Times and priorities are not negative, so their bits sort as they do.
type Ranked = (u64, Reverse<usize>);

/// Whenever a CPU is free, starts the ready job with the highest priority.
pub fn greedy(piece: &Piece<'_>, priorities: &[f64]) -> Schedule {
    let count = piece.jobs.len();
    let ranked = |job: usize| (priorities[job].to_bits(), Reverse(job));
    let (mut places, mut is_done, mut now) = (vec![(0.0, 0); count], vec![false; count], 0.0);
    let (mut ready, mut running) = (BinaryHeap::<Ranked>::new(), BinaryHeap::new());
    let mut free_cpus: Vec<_> = (0..piece.cpus as u32).rev().collect();
    // Jobs that only their own entity holds back, by being busy or by having earlier jobs to do.
    let (mut held, mut is_busy) = (vec![BinaryHeap::<Ranked>::new(); piece.entities], vec![false; piece.entities]);
    let (mut done_prefix, mut released) = (0, 0);
    loop {
        while done_prefix < count && is_done[piece.by_end[done_prefix]] {
            done_prefix += 1;
        }
        while released < count && piece.follows[released] <= done_prefix {
            ready.push(ranked(released));
            released += 1;
        }
        while let Some(&cpu) = free_cpus.last()
            && let Some((priority, Reverse(job))) = ready.pop()
        {
            let entity = piece.entity[job];
            if is_busy[entity] || piece.previous[job].is_some_and(|previous| !is_done[previous]) {
                held[entity].push((if piece.in_order { 0 } else { priority }, Reverse(job)));
                continue;
            }
            free_cpus.pop();
            (places[job], is_busy[entity]) = ((now, cpu), true);
            running.push(Reverse(((now + piece.jobs[job].cost).to_bits(), job)));
        }
        let Some(&Reverse((finish, _))) = running.peek() else { break };
        now = f64::from_bits(finish);
        while let Some(&Reverse((_, job))) = running.peek().filter(|next| next.0.0 == finish) {
            running.pop();
            (is_done[job], is_busy[piece.entity[job]]) = (true, false);
            free_cpus.push(places[job].1);
            ready.extend(held[piece.entity[job]].pop().map(|(_, Reverse(next))| ranked(next)));
        }
    }
    Schedule { places, length: now }
}

/// Places jobs one by one, lowest `order` first, each as early as it can go. Unlike [`greedy`] it may
/// leave a CPU idle, and some order gives an optimal schedule. It takes cubic time.
pub fn in_given_order(piece: &Piece<'_>, order: &[f64]) -> Schedule {
    let count = piece.jobs.len();
    let (mut finishes, mut schedule) = (vec![None; count], Schedule { places: vec![(0.0, 0); count], length: 0.0 });
    let (mut cpus, mut entities) = (vec![0.0_f64; piece.cpus], vec![0.0_f64; piece.entities]);
    let released_at = |job: usize, finishes: &[Option<f64>]| {
        (0..job)
            .filter(|&other| piece.precedes(other, job))
            .try_fold(0.0_f64, |time, other| Some(time.max(finishes[other]?)))
    };
    while let Some((job, released)) = (0..count)
        .filter(|&job| finishes[job].is_none())
        .filter_map(|job| Some((job, released_at(job, &finishes)?)))
        .min_by(|a, b| order[a.0].total_cmp(&order[b.0]))
    {
        let cpu = (0..piece.cpus).min_by(|&a, &b| cpus[a].total_cmp(&cpus[b])).unwrap_or(0);
        let start = released.max(entities[piece.entity[job]]).max(cpus[cpu]);
        let finish = start + piece.jobs[job].cost;
        (finishes[job], cpus[cpu], entities[piece.entity[job]]) = (Some(finish), finish, finish);
        (schedule.places[job], schedule.length) = ((start, cpu as u32), schedule.length.max(finish));
    }
    schedule
}

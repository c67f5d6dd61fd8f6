//! Horizon's integer program, asked only whether a schedule shorter than the known one exists.

use std::time::Duration;

use good_lp::solvers::{SolutionStatus, WithTimeLimit};
use good_lp::{
    Constraint, Expression, ProblemVariables, ResolutionError, Solution, SolverModel, Variable, constraint, microlp,
    variable,
};

use super::list::in_given_order;
use super::piece::{Piece, Schedule};

/// Without a common step in the costs, a schedule must be this much shorter to count as another.
const RESOLUTION: f64 = 1e-6;

/// Returns a shorter schedule if one was found, and whether nothing is shorter than the better of the two.
pub fn improve(piece: &Piece<'_>, known: f64, lower: f64, limit: Duration) -> (Option<Schedule>, bool) {
    // In units of the known length, which suits the solver's tolerances.
    let cost = |job: usize| piece.jobs[job].cost / known;
    let longest = 1.0 - (piece.quantum() / known * 0.999).max(RESOLUTION);
    let (count, heads, tails) = (piece.jobs.len(), piece.relax().0, piece.tails());
    let (earliest, latest) = (|job: usize| heads[job] / known, |job: usize| longest - tails[job] / known);
    if lower / known > longest || (0..count).any(|job| earliest(job) > latest(job)) {
        return (None, true);
    }

    let (mut variables, mut rules) = (ProblemVariables::new(), Vec::<Constraint>::new());
    let length = variables.add(variable().min(lower / known).max(longest));
    let starts: Vec<_> = (0..count).map(|job| variables.add(variable().min(earliest(job)).max(latest(job)))).collect();
    // CPUs are alike, so job j need only choose among the first j + 1. With one for each entity, none matters.
    let cpus = if piece.cpus < piece.entities { piece.cpus } else { 0 };
    let on: Vec<Vec<Variable>> =
        (0..count).map(|job| variables.add_vector(variable().binary(), cpus.min(job + 1))).collect();
    let load = |cpu: usize| (cpu..count).map(|job| cost(job) * on[job][cpu]).sum::<Expression>();
    rules.extend((0..cpus).map(|cpu| constraint!(load(cpu) <= length)));
    for later in 0..count {
        rules.extend((cpus > 0).then(|| constraint!(on[later].iter().sum::<Expression>() == 1)));
        rules.push(constraint!(starts[later] + tails[later] / known <= length));
        for earlier in 0..later {
            let is_same_entity = piece.entity[earlier] == piece.entity[later];
            if piece.precedes(earlier, later) {
                rules.push(constraint!(starts[earlier] + cost(earlier) <= starts[later]));
            } else if is_same_entity || cpus > 0 {
                // One variable for each order in which the two may be kept apart.
                let [forward, backward] = [(earlier, later), (later, earlier)].map(|(first, second)| {
                    let (is_first, slack) =
                        (variables.add(variable().binary()), (latest(first) + cost(first) - earliest(second)).max(0.0));
                    rules.push(constraint!(starts[first] + cost(first) + slack * is_first <= starts[second] + slack));
                    is_first
                });
                rules.extend(is_same_entity.then(|| constraint!(forward + backward == 1)));
                let sharing = on[earlier].iter().zip(&on[later]).filter(|_| !is_same_entity);
                rules.extend(sharing.map(|(&one, &other)| constraint!(one + other <= forward + backward + 1)));
            }
        }
    }

    match variables.minimise(length).using(microlp).with_time_limit(limit.as_secs_f64()).with_all(rules).solve() {
        Ok(solution) => {
            // Only the order is taken, so the solver's tolerances cannot make the schedule invalid.
            let order: Vec<_> = (0..count).map(|job| solution.value(starts[job]) + 1e-6 * cost(job)).collect();
            let schedule = in_given_order(piece, &order);
            let is_proven = matches!(solution.status(), SolutionStatus::Optimal)
                && schedule.length.min(known) <= (solution.value(length) + 10.0 * RESOLUTION) * known;
            (Some(schedule).filter(|schedule| schedule.length < known), is_proven)
        }
        Err(error) => (None, matches!(error, ResolutionError::Infeasible)),
    }
}

//! Turns rates into places, with ties where the noise cannot tell them apart.

use crate::statistics::{LogEstimate, TAIL};

/// The tail probability with Bonferroni's correction, so that all comparisons behind the places hold simultaneously.
pub fn tail(entries: usize) -> f64 {
    TAIL / entries.saturating_sub(1).max(1) as f64
}

/// The indices of `rates`, fastest first.
pub fn order(rates: &[LogEstimate]) -> Vec<usize> {
    let mut order: Vec<_> = (0..rates.len()).collect();
    order.sort_by(|&one, &other| rates[other].mean.total_cmp(&rates[one].mean));
    order
}

/// The place of each rate, from 1, or `None` if the noise is unknown. An entry ties with the best of the current group
/// of tied entries, unless it is significantly slower than that one; then it starts a new group.
pub fn places(rates: &[LogEstimate]) -> Option<Vec<usize>> {
    if rates.len() > 1 && rates.iter().any(|rate| rate.degrees_of_freedom < 1.0) {
        return None;
    }
    let order = order(rates);
    let mut places = vec![0; rates.len()];
    let mut leader = 0;
    for (position, &entry) in order.iter().enumerate() {
        let lead = rates[order[leader]].over(rates[entry]).estimate(tail(rates.len()));
        if lead.interval.is_some_and(|(lower, _)| lower > 1.0) {
            leader = position;
        }
        places[entry] = leader + 1;
    }
    Some(places)
}

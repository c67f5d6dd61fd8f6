//! The one rule by which rates become places, with ties where the noise cannot tell them apart.

use lapdes_results::internal::{LogEstimate, TAIL};

/// The standings of some rates, by their indices.
pub struct Places {
    /// The indices, fastest first.
    pub order: Vec<usize>,
    /// The place of each rate, from 1, or `None` if the noise is unknown.
    places: Option<Vec<usize>>,
}

impl Places {
    /// A rate ties with the best of the current group of tied ones, unless it is significantly slower than that one; then
    /// it starts a new group.
    pub fn of(rates: &[LogEstimate]) -> Self {
        let mut order = Vec::from_iter(0..rates.len());
        order.sort_by(|&one, &other| rates[other].mean.total_cmp(&rates[one].mean));
        if rates.len() > 1 && rates.iter().any(|rate| rate.degrees_of_freedom < 1.0) {
            return Self { order, places: None };
        }
        let (mut places, mut leader) = (vec![0; rates.len()], 0);
        for (position, &entry) in order.iter().enumerate() {
            let lead = rates[order[leader]].over(rates[entry]).estimate(Self::tail(rates.len()));
            if lead.interval.is_some_and(|(lower, _)| lower > 1.0) {
                leader = position;
            }
            places[entry] = leader + 1;
        }
        Self { order, places: Some(places) }
    }

    /// The tail probability with Bonferroni's correction, so that all comparisons behind the places hold simultaneously.
    pub fn tail(rates: usize) -> f64 {
        TAIL / rates.saturating_sub(1).max(1) as f64
    }

    /// `None` if the noise is unknown, or there is no such rate.
    pub fn place(&self, index: usize) -> Option<usize> {
        self.places.as_ref()?.get(index).copied()
    }

    /// The rates that share a place with this one, fastest first, and itself.
    pub fn tied_with(&self, index: usize) -> Vec<usize> {
        let is_tied =
            |&other: &usize| other == index || self.places.is_some() && self.place(other) == self.place(index);
        self.order.iter().copied().filter(is_tied).collect()
    }

    /// Whether some rate overtakes another in `other`, beyond a tie.
    pub fn differ_from(&self, other: &Self) -> bool {
        self.order != other.order && (self.places.is_none() || self.places != other.places)
    }
}

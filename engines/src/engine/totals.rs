use crate::tools::sum_counters;
use crate::{Counters, RankReport};

/// Sums over the ranks, except that a collective, in which all take part, counts once.
pub fn totals(ranks: &[RankReport]) -> Counters {
    let mut figures = sum_counters(ranks);
    let collectives = ranks.iter().filter_map(|rank| rank.counters.get("collectives")).copied().reduce(f64::max);
    figures.extend(collectives.map(|count| ("collectives".to_owned(), count)));
    figures
}

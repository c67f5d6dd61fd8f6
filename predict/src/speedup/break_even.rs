//! What can be said of a trace whose events have no known cost: from which cost on more ranks pay.

use lapdes_results::units::seconds;

use super::prediction::{Prediction, Protocol};

/// Names the rank count that pays at the lowest cost.
pub fn conclusion(predictions: &[Prediction], protocol: Protocol) -> String {
    let own = predictions.iter().filter(|prediction| prediction.protocol == protocol);
    let paying = own.filter_map(|prediction| Some((prediction.break_even_event_seconds?, prediction)));
    let Some((cost, first)) = paying.min_by(|(one, _), (other, _)| one.total_cmp(other)) else {
        return format!(
            "{protocol}: never pays, whatever an event costs, since the busiest rank takes as long as a sequential run."
        );
    };
    format!("{protocol}: pays from {} an event, on {}.", seconds(cost), first.ranks_in_words())
}

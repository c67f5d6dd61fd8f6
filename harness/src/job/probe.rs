use std::time::Duration;

use lapdes_benchmark::Ranks;
use lapdes_predict::BspCosts;
use serde::{Deserialize, Serialize};

use super::traits::Job;
use crate::{Outcome, Registry};

#[derive(Clone, Serialize, Deserialize)]
pub struct ProbeJob {
    pub patience: Duration,
}

impl Job for ProbeJob {
    /// With whether ranks outnumbered cores.
    type Output = (BspCosts, bool);

    fn perform(&self, ranks: Ranks<'_>, _: &Registry) -> Outcome<Option<Self::Output>> {
        Ok(ranks.with_link(|link| {
            Ok(lapdes_predict::probe(link, self.patience)?.map(|costs| (costs, link.oversubscribed())))
        })?)
    }
}

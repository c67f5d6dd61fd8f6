//! Finds out which machines a site's ranks run on, and notes them in its records.

use lapdes_engines::{Allocation, available_cores};
use lapdes_results::{Measurement, Record, Setup};

use crate::failure::note_time_limit;
use crate::machines::Machines;
use crate::origin::origin;
use crate::request::Request;
use crate::{Cluster, Outcome, Site};

impl Cluster<'_> {
    /// The cores that the ranks of `site` have between them.
    pub fn cores(&self, site: Site) -> u32 {
        self.job().filter(|_| site.is_mpi()).map_or_else(|| local_cores(site), Machines::cores)
    }

    /// Where the ranks of `site` are, or will be. If they might be on other machines, an empty job is started once
    /// to find out.
    pub(crate) fn machines(&mut self, site: Site) -> Outcome<Machines> {
        let is_known = self.is_launched() || self.surveyed.contains_key(&site.processes());
        if site.is_mpi() && !is_known && may_leave_this_machine() {
            self.spawn(&Request::Survey(site), site, None)?;
        }
        Ok(self.known_machines(site))
    }

    /// The record of a run at `site` that has just ended, with the machines that it ran on.
    pub fn record(
        &self,
        mut setup: Setup,
        outcome: Result<Measurement, String>,
        site: Site,
        label: Option<&str>,
    ) -> Record {
        let mut origin = origin(site, label);
        let machines = self.known_machines(site);
        if !setup.is_external() {
            machines.note_in_setup(&mut setup, site);
        }
        machines.note_in_origin(&mut origin);
        let mut record = Record::new(setup, outcome, origin);
        note_time_limit(&mut record, self.time_limit);
        record
    }

    pub(crate) fn known_machines(&self, site: Site) -> Machines {
        let launched =
            self.job().filter(|job| site.processes() <= job.ranks()).map(|job| job.of_first(site.processes()));
        let surveyed = || self.surveyed.get(&site.processes()).filter(|_| site.is_mpi()).cloned();
        launched.or_else(surveyed).unwrap_or_else(|| Machines::here(site.processes()))
    }
}

/// The cores for ranks that this process starts itself: over MPI, those of its whole Slurm job.
pub fn local_cores(site: Site) -> u32 {
    Allocation::detect().filter(|_| site.is_mpi()).map_or_else(available_cores, |allocation| allocation.cores)
}

/// Whether a launcher that is started from here may put ranks on other machines.
fn may_leave_this_machine() -> bool {
    #[cfg(feature = "mpi")]
    return lapdes_engines::MpiLauncher::may_leave_this_machine();
    #[cfg(not(feature = "mpi"))]
    false
}

//! Sorts the hardware in some results into kinds of machine, whose rates must never be mixed.
//!
//! Hardware that differs in anything but its name is another kind, with one exception. The cores and nodes of an MPI
//! run follow from its rank count, so a scaling study on one cluster has different hardware at each point. Hardware
//! that ran nothing but MPI therefore joins a kind with the same root machine, unless both ran MPI on the same
//! rank and node count, which must then have had different cores.

use std::collections::{HashMap, HashSet};

use crate::group::group_by;
use crate::host::Host;
use crate::series::PointKey;
use crate::{Results, Setup};

#[doc(hidden)]
pub struct MachineKinds<'a> {
    /// Each kind is named by its first hardware.
    pub names: Vec<&'a str>,
    by_hardware: HashMap<&'a str, &'a str>,
}

/// The ranks, their threads for each process if that was given, and the nodes.
type MpiSite<'a> = (u32, Option<&'a String>, u32);

struct Kind<'a> {
    name: &'a str,
    root: Host,
    mpi_sites: HashSet<MpiSite<'a>>,
}

impl<'a> MachineKinds<'a> {
    #[doc(hidden)]
    pub fn of(files: impl IntoIterator<Item = &'a Results>) -> Self {
        let all = files.into_iter().flat_map(|file| {
            let rated = file.history().map(|series| (&*series.point, &series.platform, series.undated_origin()));
            // A point that was skipped never learnt its nodes.
            rated.chain(file.faults().map(|gap| (&*gap.point, &gap.platform, &gap.origin)))
        });
        let mut groups = group_by(all, |&(_, platform, _)| platform.hardware.as_str());
        let is_mpi = |point: &PointKey| point.setup.transport == "mpi";
        groups.sort_by_cached_key(|(_, runs)| runs.iter().all(|(point, ..)| is_mpi(point)));

        let mut kinds: Vec<Kind<'_>> = Vec::new();
        let mut by_hardware = HashMap::new();
        for (hardware, runs) in groups {
            let root = Host { available_cores: 0, ..runs[0].2.host.clone() };
            let over_mpi = runs.iter().filter(|(point, ..)| is_mpi(point)).map(|(point, ..)| &point.setup);
            let site = |setup: &'a Setup| (setup.ranks, setup.options.get("threads-per-process"), setup.nodes);
            let mpi_sites: HashSet<_> = over_mpi.map(site).collect();
            let may_join = runs.iter().all(|(point, ..)| is_mpi(point));
            let fits = |kind: &&mut Kind<'_>| {
                may_join && kind.root.hardware() == root.hardware() && kind.mpi_sites.is_disjoint(&mpi_sites)
            };
            let kind = match kinds.iter_mut().find(fits) {
                Some(kind) => kind,
                None => kinds.push_mut(Kind { name: hardware, root, mpi_sites: HashSet::new() }),
            };
            kind.mpi_sites.extend(mpi_sites);
            by_hardware.insert(hardware, kind.name);
        }
        Self { names: kinds.iter().map(|kind| kind.name).collect(), by_hardware }
    }

    #[doc(hidden)]
    pub fn are_several(&self) -> bool {
        self.names.len() > 1
    }

    /// The name of the kind that `hardware` belongs to. Hardware with only skipped points goes with the first kind.
    pub fn of_hardware(&self, hardware: &str) -> &'a str {
        self.by_hardware.get(hardware).or(self.names.first()).copied().unwrap_or_default()
    }

    /// A point's name, followed by its kind of machine if there are several.
    pub fn full_name(&self, (name, hardware): (&str, &str)) -> String {
        if self.are_several() { format!("{name} on {}", self.of_hardware(hardware)) } else { name.to_owned() }
    }
}

//! Which points of several files a report shows.

use std::collections::{HashMap, HashSet};

use super::entries::entries;
use crate::group::{distinct, group_by};
use crate::machine_kinds::MachineKinds;
use crate::results::check_together;
use crate::{Gap, Results, Series};

/// The files, oldest first, without the rate of any point that another file proves wrong, for each kind of machine.
pub struct Selection {
    kinds: Vec<(String, Vec<Results>)>,
}

impl Selection {
    pub fn new(files: &[Results]) -> Self {
        let mut files = files.to_vec();
        files.sort_by(|one, other| one.date.cmp(&other.date));
        // Each file has already been checked against itself.
        if files.len() > 1 {
            check_together(&mut files);
        }
        let kinds = MachineKinds::of(&files);
        if !kinds.are_several() {
            let name = kinds.names.concat();
            return Self { kinds: vec![(name, files)] };
        }
        let of_kind = |&name: &&str| {
            let own = files.iter().map(|file| file.select(|(_, hardware)| kinds.of_hardware(hardware) == name));
            (name.to_owned(), own.filter(|file| file.history().next().is_some() || !file.gaps().is_empty()).collect())
        };
        Self { kinds: kinds.names.iter().map(of_kind).collect() }
    }

    /// One for each kind of machine.
    pub fn reports(&self) -> Vec<Report<'_>> {
        self.kinds.iter().map(|(machine, files)| Report::new(machine, files, self.kinds.len() > 1)).collect()
    }
}

/// What is reported of one kind of machine.
pub struct Report<'a> {
    pub machine: &'a str,
    /// Whether other kinds of machine are reported too.
    pub is_one_of_several: bool,
    pub files: &'a [Results],
    /// Each point from the newest file that has it, unless it is wrong or failed there.
    pub latest: Vec<&'a Series>,
    /// The same without the points whose clocks are in doubt, which must not be set beside others.
    pub credible: Vec<&'a Series>,
    /// The wrong and failed points for which no newer file has a good result.
    pub faults: Vec<&'a Gap>,
    /// The engine that the user wants scores to be against.
    pub baseline: Option<&'a str>,
}

impl<'a> Report<'a> {
    fn new(machine: &'a str, files: &'a [Results], is_one_of_several: bool) -> Self {
        let all = || files.iter().flat_map(|file| file.series.iter().map(move |series| (&file.date, series)));
        let newest: HashMap<_, _> = all().map(|(date, series)| (&series.point.name, (date, series))).collect();
        let mut faults = Vec::new();
        for file in files {
            let is_unresolved =
                |fault: &&Gap| newest.get(&fault.point.name).is_none_or(|(rated, _)| file.date >= **rated);
            faults.extend(file.faults().filter(is_unresolved));
        }
        let faulty: HashSet<_> = faults.iter().map(|fault| &fault.point.name).collect();
        let names = distinct(all().map(|(_, series)| &series.point.name));
        let latest: Vec<_> = names.iter().filter(|name| !faulty.contains(*name)).map(|name| newest[name].1).collect();
        let credible = latest.iter().copied().filter(|series| series.doubt_about_clock().is_none()).collect();
        Self { machine, is_one_of_several, files, latest, credible, faults, baseline: None }
    }

    /// The names that a baseline may have: those in the ranking, and those of engines with their options.
    pub fn engine_names(&self) -> Vec<String> {
        entries(&self.credible)
            .into_iter()
            .flat_map(|entry| [entry.series[0].point.engine.clone(), entry.label])
            .collect()
    }

    /// A point's name, followed by the machine if that is needed to make it unique.
    pub fn full_name(&self, name: &str) -> String {
        if self.is_one_of_several { format!("{name} on {}", self.machine) } else { name.to_owned() }
    }
}

pub fn by_scenario<'a>(series: &[&'a Series]) -> Vec<(&'a str, Vec<&'a Series>)> {
    group_by(series.iter().copied(), |series| series.setup().scenario.as_str())
}

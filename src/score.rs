//! Plans a score: one system on a class's workloads, whose answers are known.

use std::path::Path;
use std::rc::Rc;
use std::time::SystemTime;

use lapdes_benchmark::{Parameters, RunOptions, Scenario, Workload};
use lapdes_protocols::EngineKind;
use lapdes_results::internal::{Class, Host, PinnedWorkload, Score, Sitting};
use lapdes_results::{Measurement, Outcome, Record};

use crate::adapter::identity::{launcher_version, launcher_words};
use crate::cluster::Cluster;
use crate::cluster::machines::THIS_HOST;
use crate::failure::{Failure, Result};
use crate::job::RunJob;
use crate::output::ResultFile;
use crate::own_program;
use crate::run::admit::admit;
use crate::run::execute::execute;
use crate::run::expected::Expected;
use crate::run::plan::{Group, Plan, PlannedPoint, Purpose};
use crate::run::resume::{is_same_machine, resume};
use crate::run::system::SystemUnderTest;
use crate::site::{Site, TransportKind};

/// All the runs of a score, and the records of those that have been made.
pub struct ScorePlan {
    pub plan: Plan,
    sitting: Sitting,
    anonymiser: Anonymiser,
    records: Vec<Record>,
}

impl ScorePlan {
    /// It fails if the system cannot run every workload of the class, on these ranks and in this much memory.
    pub fn new(
        cluster: &mut Cluster,
        system: SystemUnderTest,
        class: Class,
        (ranks, transport): (u32, Option<TransportKind>),
        repeat: u32,
    ) -> Result<Self> {
        if let SystemUnderTest::Adapter(adapter) = &system
            && !adapter.has_digest()
        {
            return Err(Failure::BadInput(format!("{} gives no digest, and a score must be proven", adapter.name())));
        }
        let system = with_patience_for(class, system);
        let site = system.site(cluster, ranks, transport)?;
        let mut plan = Plan::new(Purpose::Score, repeat, None);
        for pinned in class.workloads(Class::VERSION)? {
            let (workload, name) = (pinned_workload(&pinned)?, &pinned.name);
            let mut planned = PlannedPoint::new(cluster, (name, Parameters::new()), &workload, &system, site);
            if let Some(reason) = planned.admit(cluster, &workload, repeat)? {
                let system = system.name();
                return Err(Failure::BadInput(format!(
                    "{system} cannot run `{name}` of class {class}, so it has no score: {reason}"
                )));
            }
            planned.identify(&workload)?;
            plan.groups.push(Group::new(workload, planned, Expected::Pinned(pinned.answer())));
        }
        plan.estimate_times(cluster, transport);
        let began = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let anonymiser = Anonymiser::new(&system, &plan.groups[0].workload, ranks);
        Ok(Self {
            plan,
            sitting: Sitting::new(class, repeat, own_program::hash()?, began),
            anonymiser,
            records: Vec::new(),
        })
    }

    /// Goes on with the last sitting among `records` that is of this class, repeats, system, build and kind of machine. Its
    /// disturbed runs are made again. Returns whether there is one.
    pub fn resume(&mut self, cluster: &Cluster, records: &[Record]) -> bool {
        let here = cluster.origin(Site::ALONE, None).host;
        let Some(sitting) = records.iter().rev().find_map(|record| self.sitting_to_continue(record, &here)) else {
            return false;
        };
        self.sitting = sitting.clone();
        self.records =
            records.iter().filter(|record| record.origin.score.as_deref() == Some(sitting)).cloned().collect();
        let is_clean = |record: &&Record| record.outcome.run().is_ok_and(|run| !run.is_disturbed());
        resume(&mut self.plan, cluster, &Vec::from_iter(self.records.iter().filter(is_clean).cloned()));
        true
    }

    fn sitting_to_continue<'r>(&self, record: &'r Record, here: &Host) -> Option<&'r Sitting> {
        let sitting = record.origin.score.as_deref()?;
        let planned = self.plan.all_points().find(|planned| planned.setup.name() == record.setup.name())?;
        let simulator = record.origin.simulator.as_ref().map(|simulator| &simulator.id);
        let is_alike = sitting.has_terms_of(&self.sitting)
            && is_same_machine(record, here)
            && simulator == planned.simulator.as_ref().map(|simulator| &simulator.id);
        is_alike.then_some(sitting)
    }

    fn score(&self) -> Result<Score> {
        Score::all_in(&self.records)?.pop().ok_or_else(|| Failure::Failed("nothing ran".into()))
    }

    /// Whether the sitting that it goes on with has a wrong or failed run, and so can give no score.
    pub fn has_faulted(&self) -> bool {
        self.score().is_ok_and(|earlier| earlier.faulty)
    }

    /// Makes the runs, up to the first that is wrong or fails. Each record is made fit to publish, and appended to `out`,
    /// which is the open `file`.
    pub fn execute(mut self, cluster: &mut Cluster, mut out: Option<ResultFile>, file: Option<&Path>) -> Result<Score> {
        if !self.has_faulted() {
            let mut store = |mut record: Record| {
                record.origin.score = Some(Box::new(self.sitting.clone()));
                self.anonymiser.anonymise(&mut record);
                out.as_mut().map_or(Ok(()), |out| out.append(&record))?;
                self.records.push(record);
                Ok(())
            };
            execute(&mut self.plan, cluster, Some(&mut store), file)?;
        }
        self.score()
    }
}

fn pinned_workload(pinned: &PinnedWorkload) -> Result<Workload> {
    let mut scenario = Scenario::parse(&format!("model = '{}'", pinned.model), &pinned.name)?;
    pinned.settings().iter().try_for_each(|setting| scenario.set_from(setting, &pinned.name))?;
    Ok(scenario.workload()?)
}

/// An adapter's own time limit is meant for a suite's points, and would cut off a slow simulator in a larger class.
fn with_patience_for(class: Class, system: SystemUnderTest) -> SystemUnderTest {
    let SystemUnderTest::Adapter(adapter) = &system else { return system };
    let factor = match class {
        Class::Small => 1,
        Class::Standard => 10,
        _ => 300,
    };
    SystemUnderTest::Adapter(Rc::new(adapter.with_patience(factor)))
}

/// Holds each answer against the reference. The class `large` would take that many hours, and is held against two
/// engines instead: `sequential`, and `conservative` at `site` or on two threads. Returns what gave the answers.
/// It fails if a run fails, or gives another answer.
pub fn check_pins(class: Class, site: Site, cluster: &mut Cluster) -> Result<&'static str> {
    let parallel = if site.ranks > 1 { site } else { Site::new(2, Some(TransportKind::Threads)) };
    for pinned in class.workloads(Class::VERSION)? {
        let workload = pinned_workload(&pinned)?;
        let check = |witness: &str, run: Measurement| match run.disagreement(&pinned.answer()) {
            Some(difference) => {
                Err(Failure::Failed(format!("{}: {witness} and the pin have {difference}", pinned.name)))
            }
            None => Ok(()),
        };
        if class == Class::Large {
            for (engine, site) in [(EngineKind::Sequential, Site::ALONE), (EngineKind::Conservative, parallel)] {
                let job = RunJob::new(workload.clone(), RunOptions::new(engine));
                admit(cluster, &job, site, 1)?;
                check(engine.name(), cluster.run(job, site)?.0)?;
            }
        } else {
            check("the reference", cluster.reference(&workload)?)?;
        }
        tell!("note: {} is right", pinned.name);
    }
    Ok(if class == Class::Large { "the sequential and the conservative engine" } else { "the reference" })
}

/// What a failed run printed may hold anything, so only its user sees that.
const FAILURE: &str = "its output is not kept";
const HIDDEN: &str = "NAME";

pub struct Anonymiser {
    /// How many words of another simulator's command are its launcher's, which may list any hosts.
    launcher_words: usize,
    /// What the launcher of another simulator says that it is.
    launcher_version: Option<String>,
    names: Vec<String>,
}

impl Anonymiser {
    pub fn new(system: &SystemUnderTest, workload: &Workload, ranks: u32) -> Self {
        let (launcher_words, launcher_version) = match system {
            SystemUnderTest::Adapter(adapter) if ranks > 1 => {
                (launcher_words(adapter, workload), launcher_version(adapter, workload))
            }
            _ => (0, None),
        };
        let users = ["USER", "LOGNAME"].into_iter().filter_map(|variable| std::env::var(variable).ok());
        let short_host = THIS_HOST.name.split('.').next().unwrap_or_default().to_owned();
        let names = users.chain([THIS_HOST.name.clone(), short_host]).filter(|name| !name.is_empty()).collect();
        Self { launcher_words, launcher_version, names }
    }

    pub fn anonymise(&self, record: &mut Record) {
        let origin = &mut record.origin;
        origin.host.name.clear();
        origin.hosts.iter_mut().for_each(|kind| kind.host.name.clear());
        origin.command = repeatable_command(&origin.command);
        if let Some(simulator) = &mut origin.simulator {
            let own_words = simulator.command.iter().skip(self.launcher_words);
            simulator.command = own_words.map(|word| self.clean(word)).collect();
            simulator.version = simulator.version.as_deref().map(|version| self.clean(version));
            origin.mpi_library = self.launcher_version.as_deref().map(|version| self.clean(version));
        }
        if let Outcome::Failed(reason) | Outcome::Skipped(reason) = &mut record.outcome {
            FAILURE.clone_into(reason);
        }
    }

    /// Of a path it keeps the last part, and a flag that stands before it.
    fn clean(&self, text: &str) -> String {
        let flag_length = match text.find(['/', '\\']) {
            None => 0,
            Some(slash) if text.starts_with('-') => text[..slash].find('=').map_or(slash.min(2), |equals| equals + 1),
            Some(slash) => text[..slash].rfind([' ', '=']).map_or(0, |separator| separator + 1),
        };
        let (flag, rest) = text.split_at_checked(flag_length).unwrap_or(("", text));
        let hide_names = |part: &str| self.names.iter().fold(part.to_owned(), |part, name| hide(&part, name));
        hide_names(flag) + &hide_names(file_name(rest))
    }
}

/// Replaces `name` wherever it is not part of a longer word, together with any domain that follows it.
fn hide(text: &str, name: &str) -> String {
    let is_in_word = |letter: char| letter.is_alphanumeric();
    let (mut hidden, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once(name) {
        hidden += before;
        let is_whole = !hidden.ends_with(is_in_word) && !after.starts_with(is_in_word);
        hidden += if is_whole { HIDDEN } else { name };
        let has_domain = is_whole && after.starts_with('.');
        rest = after.trim_start_matches(|letter| has_domain && (is_in_word(letter) || ".-".contains(letter)));
    }
    hidden + rest
}

fn file_name(path: &str) -> &str {
    path.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or_default()
}

/// Without the program's folder, the adapter's folder, and the flags that say where results go.
fn repeatable_command(command: &[String]) -> Vec<String> {
    let mut kept = Vec::new();
    let mut words = command.iter().map(String::as_str);
    while let Some(word) = words.next() {
        match word.split_once('=').unwrap_or((word, "")) {
            ("--out", "") => _ = words.next(),
            ("--out" | "--resume" | "--json", _) => {}
            ("--external", path) if !path.is_empty() => kept.push(format!("--external={}", file_name(path))),
            _ => kept.push(file_name(word).to_owned()),
        }
    }
    kept
}

#[test]
fn names_and_folders_are_hidden_however_they_stand() {
    let names = ["alice", "vm"].map(str::to_owned).to_vec();
    let anonymiser = Anonymiser { launcher_words: 0, launcher_version: None, names };
    for (given, kept) in [
        ("alice@vm.lab.example.org:22", "NAME@NAME:22"),
        ("--me=vm-ib0", "--me=NAME-ib0"),
        ("--log=/home/alice/Secret Grant/log", "--log=log"),
        ("-I/home/alice/", "-INAME"),
        ("1.0 (/home/alice)", "1.0 NAME)"),
        ("kvm malice n_ent=4", "kvm malice n_ent=4"),
    ] {
        assert_eq!(anonymiser.clean(given), kept);
    }
}

//! The runs of a score: a suite of one system on a class's workloads, whose answers are known.

use std::rc::Rc;
use std::time::SystemTime;

use lapdes_benchmark::{Kernel, Point, Scenario};
use lapdes_results::{Class, PinnedWorkload, Record, Score, Sitting};

use super::configurations::Configuration;
use super::plan::{Plan, Status, SuiteOptions};
use super::resume::is_same_machine;
use crate::anonymous::Anonymiser;
use crate::{Cluster, Failure, Outcome, ResultFile, Site, SystemUnderTest, TransportKind, own_program};

/// What is to be scored.
#[derive(Clone)]
#[non_exhaustive]
pub struct ScoreOptions {
    /// An engine with its options, or another simulator.
    pub system: SystemUnderTest,
    /// The work.
    pub class: Class,
    /// How many ranks.
    pub ranks: u32,
    /// The transport, if not the default.
    pub transport: Option<TransportKind>,
    /// How many times to run each workload.
    pub repeat: u32,
}

impl ScoreOptions {
    /// On one rank, with the fewest repeats that are valid.
    pub fn new(system: SystemUnderTest, class: Class) -> Self {
        Self { system, class, ranks: 1, transport: None, repeat: Sitting::FEWEST_REPEATS }
    }
}

/// What a plan keeps if it is for a score.
pub(super) struct Scoring {
    sitting: Sitting,
    anonymiser: Anonymiser,
    records: Vec<Record>,
}

impl Scoring {
    /// Makes a record fit to publish as part of the score, and keeps a copy.
    pub fn adopt(&mut self, record: &mut Record) {
        record.origin.score = Some(Box::new(self.sitting.clone()));
        self.anonymiser.anonymise(record);
        self.records.push(record.clone());
    }

    fn score(&self) -> Outcome<Score> {
        Score::all_in(&self.records)?.pop().ok_or_else(|| Failure::Failed("nothing ran".into()))
    }
}

/// A class's workload, ready to run.
pub fn pinned_point(pinned: &PinnedWorkload) -> Outcome<Point> {
    let mut scenario = Scenario::parse(&format!("model = '{}'", pinned.model), &pinned.name)?;
    pinned.settings().iter().try_for_each(|setting| scenario.set_from(setting, &pinned.name))?;
    Ok(scenario.point()?)
}

/// All the runs of a score.
pub struct ScorePlan<'c, 'a> {
    plan: Plan<'c, 'a>,
    scoring: Scoring,
}

impl<'c, 'a> ScorePlan<'c, 'a> {
    /// # Errors
    /// If the system cannot run every workload of the class, on these ranks and in this much memory.
    pub fn new(options: &ScoreOptions, cluster: &'c mut Cluster<'a>) -> Outcome<Self> {
        let ScoreOptions { system, class, ranks, transport, repeat } = options.clone();
        check_system(&system, ranks)?;
        let suite = SuiteOptions { ranks: vec![ranks], repeat, without_reference: true, ..SuiteOptions::default() };
        let mut plan = Plan::empty(&suite, transport, cluster);
        let configuration = Configuration { system: with_patience_for(class, system), transport };
        for pinned in class.workloads(Class::VERSION)? {
            let point = pinned_point(&pinned)?;
            let refuse = |reason: &str| {
                let (system, name) = (configuration.system.name(), &pinned.name);
                Failure::BadInput(format!(
                    "{system} cannot run `{name}` of class {class}, so it has no score: {reason}"
                ))
            };
            if matches!(&configuration.system, SystemUnderTest::Adapter(adapter) if !adapter.runs(&pinned.model)) {
                return Err(refuse(&format!("its adapter does not list the model {}", pinned.model)));
            }
            let planned = plan.plan_point(&suite, (&pinned.name, &point), &point.workload, &configuration, ranks)?;
            if let Status::Skipped { reason, .. } = &planned.status {
                return Err(refuse(reason));
            }
            plan.add_pinned(planned, point.workload, pinned.answer());
        }
        plan.estimate_times();
        let began = humantime::format_rfc3339_millis(SystemTime::now()).to_string();
        let anonymiser = Anonymiser::new(&configuration.system, &plan.groups[0].workload, ranks);
        let scoring = Scoring {
            sitting: Sitting::new(class, repeat, own_program::hash()?, began),
            anonymiser,
            records: Vec::new(),
        };
        Ok(Self { plan, scoring })
    }

    /// How many runs there are and how long they will take, in a sentence.
    pub fn describe(&self) -> String {
        self.plan.describe()
    }

    /// Goes on with the last sitting among `records` that is of this class, repeats, system, build and kind of machine. Its
    /// disturbed runs are made again. Returns whether there is one.
    pub fn resume(&mut self, records: &[Record]) -> bool {
        let Some(sitting) = records.iter().rev().find_map(|record| self.sitting_to_continue(record)) else {
            return false;
        };
        let own = records.iter().filter(|record| record.origin.score.as_deref() == Some(sitting));
        self.scoring.sitting = sitting.clone();
        self.scoring.records = own.cloned().collect();
        let is_clean = |record: &&Record| record.outcome.as_ref().is_ok_and(|run| !run.is_disturbed());
        self.plan.resume(&Vec::from_iter(self.scoring.records.iter().filter(is_clean).cloned()));
        true
    }

    fn sitting_to_continue<'r>(&self, record: &'r Record) -> Option<&'r Sitting> {
        let (sitting, own) = (record.origin.score.as_deref()?, &self.scoring.sitting);
        let planned = self.plan.all_points().find(|planned| planned.setup.name() == record.setup.name())?;
        let machines = self.plan.cluster.known_machines(Site::ALONE);
        let simulator = record.origin.simulator.as_ref().map(|simulator| &simulator.id);
        let is_alike = sitting.has_terms_of(own)
            && is_same_machine(record, &machines.0[0].host)
            && simulator == planned.simulator.as_ref().map(|simulator| &simulator.id);
        is_alike.then_some(sitting)
    }

    /// Whether the sitting that it goes on with has a wrong or failed run, and so can give no score.
    pub fn has_faulted(&self) -> bool {
        self.scoring.score().is_ok_and(|earlier| earlier.faulty)
    }

    /// Makes the runs, up to the first that is wrong or fails, and appends each one's record to `out`.
    ///
    /// # Errors
    /// If a record cannot be stored.
    pub fn execute(mut self, out: Option<&mut ResultFile>) -> Outcome<Score> {
        if !self.has_faulted() {
            self.plan.execute_into(out, Some(&mut self.scoring))?;
        }
        self.scoring.score()
    }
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

fn check_system(system: &SystemUnderTest, ranks: u32) -> Outcome {
    let problem = match system {
        SystemUnderTest::Engine(method) => return Ok(Kernel::new(method.kernel).map(drop)?),
        SystemUnderTest::Adapter(adapter) if !adapter.has_digest() => "gives no digest, and a score must be proven",
        SystemUnderTest::Adapter(adapter) if ranks > 1 && !adapter.is_parallel() => "runs on one rank only",
        SystemUnderTest::Adapter(_) => return Ok(()),
    };
    Err(Failure::BadInput(format!("{} {problem}", system.name())))
}

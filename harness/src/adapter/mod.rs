//! Adapters, which put another simulator into the suite. `docs/adapters.md` describes the format.

mod command_line;
mod dials;
mod excerpt;
mod file;
mod identity;
mod output;
mod probe;
mod process;
mod rank_reports;
mod standard_line;
mod template;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use command_line::CommandLine;
use lapdes_benchmark::{Scenario, Workload};
use lapdes_engines::{Allocation, Placement, available_cores, launcher_variables};
use lapdes_files::{Entry, InputError, Table, Value};
use lapdes_results::{Measurement, Setup};
use output::Reader;
use probe::Start;
pub(crate) use probe::{Startup, Work};
use process::{Finished, Process};
use template::Values;

use crate::machines::THIS_HOST;
use crate::usage::note_usage;
use crate::{Listener, Outcome};

/// The environment variable that names the file to which a port writes its trace. It is empty when no trace is wanted.
const TRACE_VARIABLE: &str = "LAPDES_TRACE";

/// How to run another simulator and read its output.
#[derive(Clone)]
pub struct Adapter {
    name: String,
    /// Empty if the file has no variants.
    variant: String,
    version: Option<Entry>,
    models: Vec<&'static str>,
    rules: Option<String>,
    command: Vec<Entry>,
    /// The words, such as `mpiexec -n {ranks}`, that go before the command when there is more than one rank.
    launcher: Vec<Entry>,
    has_threads: bool,
    needs_lookahead: bool,
    pads_events: bool,
    environment: Table,
    scratch_folder: bool,
    reader: Reader,
    timeout: Duration,
    placement: Placement,
    threads_per_process: u32,
    /// By rank count, as far as they have been probed.
    starts: Arc<Mutex<HashMap<u32, Start>>>,
}

impl Adapter {
    /// Gives the simulator the user's placement and threads for each process, through its placeholders. `listener` is
    /// told of any that it has no placeholder for.
    pub fn tune(&mut self, placement: Placement, threads_per_process: u32, listener: &dyn Listener) {
        self.place(placement, listener);
        let takes_threads = threads_per_process > 1 && self.accepts("threads-per-process", listener);
        self.threads_per_process = if takes_threads { threads_per_process } else { 1 };
    }

    pub(crate) fn place(&mut self, placement: Placement, listener: &dyn Listener) {
        let takes_it = placement != Placement::default() && self.accepts("placement", listener);
        self.placement = if takes_it { placement } else { Placement::default() };
    }

    fn accepts(&self, flag: &str, listener: &dyn Listener) -> bool {
        let (name, placeholder) = (&self.name, flag.replace('-', "_"));
        let has_placeholder = self.mentions(&placeholder);
        if self.is_parallel() && !has_placeholder {
            listener.tell(&format!("note: {name} runs without --{flag}, as its adapter has no {{{placeholder}}}"));
        }
        has_placeholder
    }

    fn mentions(&self, placeholder: &str) -> bool {
        self.templates().any(|word| template::mentions(word, placeholder))
    }

    fn templates(&self) -> impl Iterator<Item = &Entry> {
        self.launcher.iter().chain(&self.command).chain(self.environment.entries())
    }

    /// The flags that it runs with, as far as they are not at their defaults.
    pub(crate) fn changed_flags(&self) -> BTreeMap<String, String> {
        let placement = (self.placement != Placement::default()).then(|| ("placement", self.placement.to_string()));
        let threads =
            (self.threads_per_process > 1).then(|| ("threads-per-process", self.threads_per_process.to_string()));
        placement.into_iter().chain(threads).map(|(flag, value)| (flag.to_owned(), value)).collect()
    }

    /// The engine's name in results.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Gives its records this version, word for word, in place of any that its file has.
    pub fn set_version(&mut self, version: &str) {
        let value = Value::Text(template::literal(version));
        self.version = Some(Entry { key: "version".to_owned(), value, place: "--simulator-version".to_owned() });
    }

    /// Whether its records will say which version of the simulator ran.
    pub fn has_version(&self) -> bool {
        self.version.is_some()
    }

    pub(crate) fn models(&self) -> &[&'static str] {
        &self.models
    }

    pub(crate) fn rules(&self) -> Option<&str> {
        self.rules.as_deref()
    }

    pub(crate) fn runs(&self, model: &str) -> bool {
        self.models.contains(&model)
    }

    pub(crate) fn is_parallel(&self) -> bool {
        self.has_threads || !self.launcher.is_empty()
    }

    /// Those that its ranks can have: with a launcher, all of a Slurm job's.
    pub(crate) fn cores(&self) -> u32 {
        Allocation::detect().filter(|_| !self.launcher.is_empty()).map_or_else(available_cores, |job| job.cores)
    }

    pub(crate) fn has_digest(&self) -> bool {
        self.reader.has_digest()
    }

    /// Sets the scenario's `rules` to those that this simulator follows, so that all engines of the suite do the same
    /// work. A value that the user set is kept.
    pub(crate) fn impose_rules(
        &self,
        scenario: &mut Scenario,
        settings: &[String],
        listener: &dyn Listener,
    ) -> Outcome {
        let applies = self.runs(scenario.model().name()) && scenario.model().keys().contains(&"rules");
        let Some(rules) = self.rules.as_ref().filter(|_| applies) else { return Ok(()) };
        if !settings.iter().any(|setting| Entry::assignment(setting, "").is_ok_and(|entry| entry.is("rules"))) {
            let (name, scenario_name) = (&self.name, scenario.name());
            listener.tell(&format!("note: {name} follows the {rules} rules, so all engines do in {scenario_name}"));
            scenario.set_from(&format!("rules={rules}"), &format!("adapter {name}"))?;
        }
        Ok(())
    }

    /// Why the simulator cannot run this workload, if it cannot. Fails if the adapter itself is invalid.
    pub(crate) fn skip_reason(&self, workload: &Workload, ranks: u32) -> Outcome<Option<String>> {
        let mut values = Values::new(self, workload, ranks);
        let Process { real, shown, .. } = self.process(&mut values, None)?;
        let program = |line: &CommandLine| line.words().next().cloned().unwrap_or_default();
        if !cfg!(windows) && process::find_program(&program(&real)).is_none() {
            let problem = format!("cannot find the program `{}`", program(&shown));
            return Err(InputError::new(&self.command[0].place, problem).into());
        }
        let differs = |rules: &&String| workload.parameters().get("rules").is_some_and(|own| own != rules.as_str());
        if let Some(rules) = self.rules.as_ref().filter(differs) {
            return Ok(Some(format!("{} follows the {rules} rules only", self.name)));
        }
        if let Some(reason) = self.missing_dial(workload) {
            return Ok(Some(reason));
        }
        if self.placement == Placement::Adaptive {
            return Ok(Some(format!("{} can take only a fixed placement", self.name)));
        }
        if self.needs_lookahead && ranks > 1 && workload.lookahead() == 0.0 {
            return Ok(Some(format!("{} needs a lookahead above 0", self.name)));
        }
        Ok(values.skip_reason)
    }

    fn process(&self, values: &mut Values, trace: Option<&Path>) -> Outcome<Process> {
        let real = self.command_line(values, Values::fill, trace)?;
        let shown = self.command_line(values, Values::fill_to_show, trace)?;
        let secrets = std::mem::take(&mut values.secrets);
        Ok(Process { real, shown, secrets, ranks: values.ranks, in_scratch_folder: self.scratch_folder })
    }

    fn command_line(
        &self,
        values: &mut Values,
        fill: fn(&mut Values, &Entry) -> Result<String, InputError>,
        trace: Option<&Path>,
    ) -> Outcome<CommandLine> {
        let mut environment = vec![(TRACE_VARIABLE.to_owned(), trace.unwrap_or(Path::new("")).display().to_string())];
        if !self.launcher.is_empty() {
            let defaults = launcher_variables(values.ranks).into_iter();
            environment.extend(defaults.map(|(name, value)| (name.to_owned(), value.to_owned())));
        }
        for variable in self.environment.entries() {
            environment.push((variable.key.clone(), fill(values, variable)?));
        }
        let launcher = if self.is_launched(values.ranks) { &self.launcher[..] } else { &[] };
        let [launcher, command] = [launcher, &self.command].map(|templates| {
            let mut words = templates.iter().map(|word| fill(values, word)).collect::<Result<Vec<_>, _>>()?;
            words.retain(|word| !word.is_empty());
            // The folder of a program that is not shown may be absolute already.
            let program = words.first_mut().filter(|program| !program.starts_with('{'));
            program.into_iter().for_each(|program| *program = process::absolute_program(program));
            Ok::<_, InputError>(words)
        });
        Ok(CommandLine { environment, launcher: launcher?, command: command? })
    }

    fn is_launched(&self, ranks: u32) -> bool {
        ranks > 1 && !self.launcher.is_empty()
    }

    /// The same adapter, with its own time limit multiplied.
    pub(crate) fn with_patience(&self, factor: u32) -> Self {
        Self { timeout: self.timeout * factor, ..self.clone() }
    }

    /// The user's limit, or else the adapter's own.
    pub(crate) fn time_limit(&self, given: Option<Duration>) -> Duration {
        given.unwrap_or(self.timeout)
    }

    /// Notes the nodes of a run: those that its ranks report, or else all that its launcher may use.
    pub(crate) fn note_nodes(&self, setup: &mut Setup, time_limit: Option<Duration>) {
        let ranks = setup.ranks;
        let reported = self.is_launched(ranks).then(|| self.start(ranks, time_limit).ranks_per_node).flatten();
        let job = Allocation::detect().filter(|job| job.nodes > 1 && self.is_launched(ranks));
        (setup.nodes, setup.ranks_per_node) = match (reported, job) {
            (Some(ranks_per_node), _) => (ranks_per_node.len() as u32, ranks_per_node),
            (None, Some(job)) => (job.nodes.min(ranks), Vec::new()),
            (None, None) => (1, vec![ranks]),
        };
    }

    /// Runs the simulator and parses its output.
    pub(crate) fn run(
        &self,
        workload: &Workload,
        ranks: u32,
        time_limit: Option<Duration>,
        trace: Option<&Path>,
    ) -> Outcome<Measurement> {
        let with_rank_reports = self.start(ranks, time_limit).ranks_per_node.is_some();
        let process = self.process(&mut Values::new(self, workload, ranks), trace)?;
        let finished = process.run(self.time_limit(time_limit), with_rank_reports)?;
        let mut measured = self.read_result(&finished, workload, ranks)?;
        let Finished { account, rank_reports, .. } = finished;
        let (seconds, largest_process_bytes) = (account.sample.seconds(), account.sample.largest_process_bytes);
        measured.note_process_times(seconds, self.startup_seconds_after_a_run(ranks, seconds));

        let job = Allocation::detect().filter(|_| self.is_launched(ranks));
        let is_all_here = match &rank_reports[..] {
            [] => job.is_none_or(|job| job.nodes == 1 && job.is_here),
            reports => reports.iter().all(|report| report.host == THIS_HOST.name),
        };
        let ranks_cpu_seconds = rank_reports.iter().map(|report| report.cpu_seconds).reduce(|sum, own| sum + own);
        if is_all_here {
            let claimed = measured.run_seconds + measured.setup_seconds.unwrap_or(0.0);
            note_usage(&mut measured, account.sample.usage(ranks_cpu_seconds.unwrap_or(0.0), claimed));
            measured.oversubscribed = ranks > available_cores();
        } else {
            measured.cpu_seconds = ranks_cpu_seconds;
            let nodes = rank_reports::processes_per_node(&rank_reports).len() as u32;
            measured.oversubscribed = ranks > job.map_or(nodes * available_cores(), |job| job.cores);
        }
        // The system knows only the largest process, which is the whole simulator if that is one process.
        let is_one_process = !self.is_launched(ranks) && measured.cpu_seconds.is_some();
        measured.peak_memory_bytes = measured.peak_memory_bytes.or(largest_process_bytes.filter(|_| is_one_process));
        Ok(measured)
    }

    fn read_result(&self, finished: &Finished, workload: &Workload, ranks: u32) -> Outcome<Measurement> {
        if let Some(status) = &finished.account.failure {
            return Err(finished.failure(&format!("it failed with {status}")));
        }
        self.reader.measure(&finished.output, workload, ranks).map_err(|problem| finished.failure(&problem))
    }
}

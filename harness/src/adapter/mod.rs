//! Adapters, which put another simulator into the suite. `docs/adapters.md` describes the format.

mod identity;
mod output;
mod probe;
mod process;
mod template;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use lapdes_benchmark::{ModelKind, Scenario, Workload};
use lapdes_engines::available_cores;
use lapdes_files::{Entry, InputError, Range, Table, Value, suggest};
use lapdes_results::Measurement;
use output::Patterns;
pub(crate) use probe::Work;
use process::Finished;
use template::Values;

use crate::cluster::may_leave_this_machine;
use crate::request::Invocation;
use crate::usage::note_usage;
use crate::{Listener, Outcome, Registry};

const FORMAT: u32 = 1;
const KEYS: &[&str] = &[
    "format",
    "name",
    "version",
    "model",
    "rules",
    "command",
    "launcher",
    "threads",
    "needs_lookahead",
    "environment",
    "scratch_folder",
    "events",
    "seconds",
    "setup_seconds",
    "digest",
    "extra_events_per_entity",
    "timeout_seconds",
];
/// The environment variable that names the file to which a port writes its trace. It is empty when no trace is wanted.
const TRACE_VARIABLE: &str = "LAPDES_TRACE";

/// How to run another simulator and read its output.
pub struct Adapter {
    name: String,
    version: Option<Entry>,
    models: Vec<&'static str>,
    rules: Option<String>,
    command: Vec<Entry>,
    /// The words, such as `mpiexec -n {ranks}`, that go before the command when there is more than one rank.
    launcher: Vec<Entry>,
    has_threads: bool,
    needs_lookahead: bool,
    environment: Table,
    scratch_folder: bool,
    patterns: Patterns,
    timeout: Duration,
    /// The seconds that it takes to start, by rank count, as far as they have been measured.
    startups: Mutex<HashMap<u32, Option<f64>>>,
}

impl Adapter {
    /// Reads an adapter file, or a built-in adapter.
    ///
    /// # Errors
    /// If there is no such adapter, or it is invalid.
    pub fn load(path: &Path, registry: &Registry) -> Outcome<Self> {
        let file = Table::parse_filled(&registry.adapters().read(path)?, &path.display().to_string())?;
        file.check_format(FORMAT)?;
        file.allow_only(KEYS)?;
        let name = file.require("name")?;
        let text = name.text()?;
        if text.trim().is_empty() || registry.engines().iter().any(|engine| engine.eq_ignore_ascii_case(text)) {
            return Err(name.must_be("a name that no built-in engine and no registered one has").into());
        }
        let models = file.get("model").map(|entry| models(entry, registry)).transpose()?;
        Ok(Self {
            name: text.to_owned(),
            version: file.get("version").map(|version| version.text().map(|_| version.clone())).transpose()?,
            models: models.unwrap_or(vec![ModelKind::default().name()]),
            rules: file.text("rules")?.map(|rules| rules.trim().to_lowercase()),
            command: words(file.require("command")?)?,
            launcher: file.get("launcher").map(words).transpose()?.unwrap_or_default(),
            has_threads: file.flag("threads")?.unwrap_or(false),
            needs_lookahead: file.flag("needs_lookahead")?.unwrap_or(false),
            environment: file.table("environment")?,
            scratch_folder: file.flag("scratch_folder")?.unwrap_or(false),
            patterns: Patterns::read(&file)?,
            timeout: Duration::from_secs_f64(file.number("timeout_seconds", Range::positive(1e7))?.unwrap_or(600.0)),
            startups: Mutex::default(),
        })
    }

    /// The engine's name in results.
    pub fn name(&self) -> &str {
        &self.name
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

    pub(crate) fn has_digest(&self) -> bool {
        self.patterns.digest.is_some()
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
        let mut values = Values::new(workload, ranks);
        let invocation = self.invocation(&mut values, None)?;
        process::check_program(&invocation.program)
            .map_err(|problem| InputError::new(&self.command[0].place, problem))?;
        let differs = |rules: &&String| workload.parameters().get("rules").is_some_and(|own| own != rules.as_str());
        if let Some(rules) = self.rules.as_ref().filter(differs) {
            return Ok(Some(format!("{} follows the {rules} rules only", self.name)));
        }
        let payload_bytes = workload.parameters().get("payload_bytes").and_then(serde_json::Value::as_u64);
        if workload.model() == ModelKind::Graph && payload_bytes > Some(8) {
            return Ok(Some("an event of a port carries at most 8 bytes of payload".to_owned()));
        }
        if self.needs_lookahead && workload.lookahead() == 0.0 {
            return Ok(Some(format!("{} needs a lookahead above 0", self.name)));
        }
        Ok(values.skip_reason)
    }

    fn invocation(&self, values: &mut Values, trace: Option<&Path>) -> Outcome<Invocation> {
        let launcher = if values.ranks > 1 { &self.launcher[..] } else { &[] };
        let words =
            launcher.iter().chain(&self.command).map(|word| values.fill(word)).collect::<Result<Vec<_>, _>>()?;
        let mut words = words.into_iter().filter(|word| !word.is_empty());
        let program = process::absolute_program(&words.next().unwrap_or_default()).into();
        let mut environment = vec![(TRACE_VARIABLE.to_owned(), trace.unwrap_or(Path::new("")).into())];
        for variable in self.environment.entries() {
            environment.push((variable.key.clone(), values.fill(variable)?.into()));
        }
        Ok(Invocation {
            program,
            arguments: words.collect(),
            environment,
            folder: None,
            ranks: values.ranks,
            timing_file: OsString::new(),
        })
    }

    /// The user's limit, or else the adapter's own.
    pub(crate) fn time_limit(&self, given: Option<Duration>) -> Duration {
        given.unwrap_or(self.timeout)
    }

    fn run_process(&self, workload: &Workload, ranks: u32, limit: Duration, trace: Option<&Path>) -> Outcome<Finished> {
        process::run(self.invocation(&mut Values::new(workload, ranks), trace)?, limit, self.scratch_folder)
    }

    /// Runs the simulator and parses its output.
    pub(crate) fn run(
        &self,
        workload: &Workload,
        ranks: u32,
        time_limit: Option<Duration>,
        trace: Option<&Path>,
    ) -> Outcome<Measurement> {
        let startup_seconds = self.startup_seconds(ranks, time_limit);
        let finished = self.run_process(workload, ranks, self.time_limit(time_limit), trace)?;
        finished.failure().map_or(Ok(()), Err)?;
        let mut measured = self.patterns.measure(&finished.output, workload)?;
        measured.oversubscribed = ranks > available_cores();
        measured.note_process_times(finished.timing.seconds, startup_seconds);
        // Other nodes cannot be seen from here, and ranks that a daemon starts on this one would count as strangers.
        let may_be_elsewhere = ranks > 1 && !self.launcher.is_empty() && may_leave_this_machine();
        if !may_be_elsewhere {
            note_usage(&mut measured, finished.timing.usage);
        }
        Ok(measured)
    }
}

fn models(entry: &Entry, registry: &Registry) -> Result<Vec<&'static str>, InputError> {
    let known = registry.model_names();
    let model = |item: &Entry| {
        let text = item.text()?.trim();
        let found = known.iter().copied().find(|name| name.eq_ignore_ascii_case(text));
        found.ok_or_else(|| item.must_be(format!("a model; {}", suggest(text, &known))))
    };
    if entry.items().is_empty() {
        return Err(entry.must_be("a model, or a list of at least one"));
    }
    entry.items().iter().map(model).collect()
}

fn words(entry: &Entry) -> Result<Vec<Entry>, InputError> {
    let is_list = matches!(entry.value, Value::List(_)) && !entry.items().is_empty();
    is_list
        .then(|| entry.items().to_vec())
        .ok_or_else(|| entry.must_be("a list of a program and its arguments; no shell splits them"))
}

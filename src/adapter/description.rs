//! What an adapter says of its simulator: how to start it, and what it can run.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lapdes_benchmark::{InputError, Scenario, Workload};
use lapdes_files::{Entry, Range, Table, Value, suggest};
use lapdes_protocols::Placement;
use lapdes_protocols::system::allocation::Allocation;
use lapdes_protocols::system::cores::available_cores;
use lapdes_protocols::system::launch::launcher_variables;

use super::file::{FILE_KEYS, FORMAT, KEYS, listed_models, split_off_variant, variants, words};
use super::output::Reader;
use super::process::{Process, absolute_program, find_program};
use super::template;
use super::template::{CommandLine, PORT_PAYLOAD_BYTES, Values, dials};
use crate::built_in::ADAPTERS;
use crate::failure::{Failure, Result};
use crate::registry::Registry;

/// The environment variable that names the file to which a port writes its trace. It is empty when no trace is wanted.
const TRACE_VARIABLE: &str = "LAPDES_TRACE";

/// How to run another simulator and read its output.
#[derive(Clone)]
pub struct Adapter {
    name: String,
    /// Empty if the file has no variants.
    pub(super) variant: String,
    pub(super) version: Option<Entry>,
    pub(super) models: Vec<&'static str>,
    rules: Option<String>,
    pub(super) command: Vec<Entry>,
    /// The words, such as `mpiexec -n {ranks}`, that go before the command when there is more than one rank.
    pub(super) launcher: Vec<Entry>,
    has_threads: bool,
    needs_lookahead: bool,
    pads_events: bool,
    pub(super) environment: Table,
    pub(super) scratch_folder: bool,
    pub(super) reader: Reader,
    timeout: Duration,
    placement: Placement,
    pub(super) threads_per_process: u32,
    /// By rank count, as far as they have been probed.
    pub(super) starts: Arc<Mutex<HashMap<u32, Start>>>,
}

impl Adapter {
    /// Reads an adapter file, or a built-in adapter. If it has several variants, `path` must end in `:VARIANT`.
    /// It fails if there is no such adapter, or it is invalid.
    pub fn load(path: &Path, registry: &Registry) -> Result<Self> {
        <[Self; 1]>::try_from(Self::load_variants(path, registry)?).map(|[only]| only).map_err(|all| {
            let variants: Vec<_> = all.iter().map(|adapter| adapter.variant.as_str()).collect();
            let (path, first, variants) = (path.display(), variants[0], variants.join(", "));
            Failure::BadInput(format!("{path} has the variants {variants}; choose one, as in {path}:{first}"))
        })
    }

    /// Like [`load`](Self::load), but gives every variant unless `path` names one.
    ///
    /// As for [`load`](Self::load).
    pub fn load_variants(path: &Path, registry: &Registry) -> Result<Vec<Self>> {
        let (path, wanted) = split_off_variant(path);
        let file = Table::parse_filled(&ADAPTERS.read(path)?, &path.display().to_string())?;
        file.check_format(FORMAT)?;
        file.allow_only(&[FILE_KEYS, KEYS].concat())?;
        let mut variants = variants(&file)?;
        if let Some(wanted) = wanted {
            let names: Vec<_> =
                variants.iter().map(|(name, _)| name.as_str()).filter(|name| !name.is_empty()).collect();
            let advice = if names.is_empty() { "it has none".to_owned() } else { suggest(wanted, &names) };
            variants.retain(|(name, _)| name == wanted);
            if variants.is_empty() {
                return Err(InputError::new(path.display(), format!("there is no variant `{wanted}`; {advice}")).into());
            }
        }
        variants.into_iter().map(|(variant, settings)| Self::read(variant, &settings, registry)).collect()
    }

    /// Whether [`load_variants`](Self::load_variants) would find a file.
    pub fn exists(path: &Path) -> bool {
        let (path, _) = split_off_variant(path);
        path.exists() || ADAPTERS.find(path).is_some()
    }

    fn read(variant: String, file: &Table, registry: &Registry) -> Result<Self> {
        let entry = file.require("name")?;
        let stem = entry.text()?;
        let name = if variant.is_empty() { stem.to_owned() } else { format!("{stem}-{variant}") };
        if stem.trim().is_empty() || registry.engines.iter().any(|engine| engine.eq_ignore_ascii_case(&name)) {
            return Err(entry.must_be("a name that no built-in engine and no registered one has").into());
        }
        let reader = Reader::read(file)?;
        let models = match (file.get("model"), &reader) {
            (Some(entry), _) => listed_models(entry)?,
            (None, Reader::StandardLine) => lapdes_benchmark::internal::models()
                .filter(|model| model.is_built_in())
                .map(|model| model.name)
                .collect(),
            (None, Reader::Patterns(_)) => vec!["lapdes"],
        };
        Ok(Self {
            name,
            variant,
            version: file.get("version").map(|version| version.text().map(|_| version.clone())).transpose()?,
            models,
            rules: file.text("rules")?.map(|rules| rules.trim().to_lowercase()),
            command: words(file.require("command")?)?,
            launcher: file.get("launcher").map(words).transpose()?.unwrap_or_default(),
            has_threads: file.flag("threads")?.unwrap_or(false),
            needs_lookahead: file.flag("needs_lookahead")?.unwrap_or(false),
            pads_events: file.flag("pads_events")?.unwrap_or(false),
            environment: file.table("environment")?,
            scratch_folder: file.flag("scratch_folder")?.unwrap_or(false),
            reader,
            timeout: Duration::from_secs_f64(file.number("timeout_seconds", Range::positive(1e7))?.unwrap_or(600.0)),
            placement: Placement::default(),
            threads_per_process: 1,
            starts: Arc::default(),
        })
    }

    /// If the simulator would not get some parameter of `workload`, the reason to skip it.
    fn missing_dial(&self, workload: &Workload) -> Option<String> {
        let name = &self.name;
        let gets_all = self.mentions("workload");
        let gets_payload = self.pads_events || (!gets_all && self.mentions("payload_bytes"));
        if workload.model().is_built_in() && workload.payload_bytes() > PORT_PAYLOAD_BYTES && !gets_payload {
            return Some(format!("an event of {name} carries at most {PORT_PAYLOAD_BYTES} bytes of payload"));
        }
        let (used, _) = dials(workload);
        let missing = used.into_iter().find(|dial| !gets_all && !self.mentions(dial))?;
        Some(format!("{name} would run without `{missing}`, as its adapter has no {{{missing}}}"))
    }

    pub(super) fn values(&self, workload: &Workload, ranks: u32) -> Values {
        Values::new(workload, ranks, &self.variant, self.placement, self.threads_per_process)
    }

    /// Gives the simulator the user's placement and threads for each process, through its placeholders. `listener` is
    /// told of any that it has no placeholder for.
    pub fn tune(&mut self, placement: Placement, threads_per_process: u32) {
        self.place(placement);
        let takes_threads = threads_per_process > 1 && self.accepts("threads-per-process");
        self.threads_per_process = if takes_threads { threads_per_process } else { 1 };
    }

    pub fn place(&mut self, placement: Placement) {
        let takes_it = placement != Placement::default() && self.accepts("placement");
        self.placement = if takes_it { placement } else { Placement::default() };
    }

    fn accepts(&self, flag: &str) -> bool {
        let (name, placeholder) = (&self.name, flag.replace('-', "_"));
        let has_placeholder = self.mentions(&placeholder);
        if self.is_parallel() && !has_placeholder {
            tell!("note: {name} runs without --{flag}, as its adapter has no {{{placeholder}}}");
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
    pub fn changed_flags(&self) -> BTreeMap<String, String> {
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

    pub fn models(&self) -> &[&'static str] {
        &self.models
    }

    pub fn rules(&self) -> Option<&str> {
        self.rules.as_deref()
    }

    pub fn runs(&self, model: &str) -> bool {
        self.models.contains(&model)
    }

    pub fn is_parallel(&self) -> bool {
        self.has_threads || !self.launcher.is_empty()
    }

    /// Those that its ranks can have: with a launcher, all of a Slurm job's.
    pub fn cores(&self) -> u32 {
        Allocation::detect().filter(|_| !self.launcher.is_empty()).map_or_else(available_cores, |job| job.cores)
    }

    pub fn has_digest(&self) -> bool {
        self.reader.has_digest()
    }

    /// Sets the scenario's `rules` to those that this simulator follows, so that all engines of the suite do the same
    /// work. A value that the user set is kept.
    pub fn impose_rules(&self, scenario: &mut Scenario, settings: &[String]) -> Result {
        let applies = self.runs(scenario.model().name) && scenario.model().keys.contains(&"rules");
        let Some(rules) = self.rules.as_ref().filter(|_| applies) else { return Ok(()) };
        if !settings.iter().any(|setting| Entry::assignment(setting, "").is_ok_and(|entry| entry.is("rules"))) {
            let (name, scenario_name) = (&self.name, scenario.name());
            tell!("note: {name} follows the {rules} rules, so all engines do in {scenario_name}");
            scenario.set_from(&format!("rules={rules}"), &format!("adapter {name}"))?;
        }
        Ok(())
    }

    /// Why the simulator cannot run this workload, if it cannot. Fails if the adapter itself is invalid.
    pub fn skip_reason(&self, workload: &Workload, ranks: u32) -> Result<Option<String>> {
        if !self.runs(workload.model().name) {
            return Ok(Some(format!("{} needs a scenario of model {}", self.name, self.models.join(" or "))));
        }
        if ranks > 1 && !self.is_parallel() {
            return Ok(Some(format!("{} runs on one rank only", self.name)));
        }
        let mut values = self.values(workload, ranks);
        let Process { real, shown, .. } = self.process(&mut values, None)?;
        let program = |line: &CommandLine| line.words().next().cloned().unwrap_or_default();
        if !cfg!(windows) && find_program(&program(&real)).is_none() {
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

    pub(super) fn process(&self, values: &mut Values, trace: Option<&Path>) -> Result<Process> {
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
    ) -> Result<CommandLine> {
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
            program.into_iter().for_each(|program| *program = absolute_program(program));
            Ok::<_, InputError>(words)
        });
        Ok(CommandLine { environment, launcher: launcher?, command: command? })
    }

    pub(super) fn is_launched(&self, ranks: u32) -> bool {
        ranks > 1 && !self.launcher.is_empty()
    }

    /// The same adapter, with its own time limit multiplied.
    pub fn with_patience(&self, factor: u32) -> Self {
        Self { timeout: self.timeout * factor, ..self.clone() }
    }

    /// The user's limit, or else the adapter's own.
    pub fn time_limit(&self, given: Option<Duration>) -> Duration {
        given.unwrap_or(self.timeout)
    }
}

/// What a simulator showed on next to no work.
#[derive(Clone, Default)]
pub struct Start {
    pub startup: Startup,
    /// If each process that its launcher started has reported its machine.
    pub ranks_per_node: Option<Vec<u32>>,
}

/// How long its process took.
#[derive(Clone, Copy, Default)]
pub enum Startup {
    Seconds(f64),
    /// It starts slowly or hangs. After a run that ends, it is given longer.
    Overdue,
    /// It runs no built-in model, or hangs on so little work.
    #[default]
    Unknown,
}

impl Startup {
    pub fn seconds(self) -> Option<f64> {
        if let Self::Seconds(seconds) = self { Some(seconds) } else { None }
    }
}

//! Adapters, which put another simulator into the suite. `docs/results.md` describes the format.

mod process;
mod template;

use std::path::Path;
use std::time::Duration;

use lapdes_benchmark::input::{Entry, InputError, Library, Range, Table, embed, excerpt};
use lapdes_benchmark::{ModelKind, Scenario, Workload};
use lapdes_engines::{EngineKind, available_cores};
use lapdes_results::Measurement;
use regex_lite::Regex;
use template::Values;

use crate::failure::{Failure, Outcome};

const FORMAT: u32 = 1;
const KEYS: &[&str] = &[
    "format",
    "name",
    "model",
    "rules",
    "command",
    "launcher",
    "environment",
    "scratch_folder",
    "events",
    "seconds",
    "extra_events_per_entity",
    "timeout_seconds",
];

pub const BUILT_IN: Library = Library {
    kind: "adapter",
    files: embed!(
        "adapters/simian-lua.toml",
        "adapters/simian-python.toml",
        "adapters/ross-lapdes.toml",
        "adapters/ross-phold.toml"
    ),
};

pub struct Adapter {
    pub name: String,
    pub model: ModelKind,
    rules: Option<String>,
    command: Vec<Entry>,
    /// Goes before the command when there is more than one rank.
    launcher: Vec<Entry>,
    environment: Table,
    scratch_folder: bool,
    events: Regex,
    seconds: Regex,
    extra_events_per_entity: f64,
    timeout: Duration,
}

impl Adapter {
    pub fn load(path: &Path) -> Outcome<Self> {
        let file = Table::parse(&BUILT_IN.read(path)?, &path.display().to_string())?;
        file.check_format(FORMAT)?;
        file.allow_only(KEYS)?;
        let name = file.require("name")?;
        if name.text()?.trim().is_empty() || name.text()?.parse::<EngineKind>().is_ok() {
            return Err(name.must_be("a name that no built-in engine has").into());
        }
        Ok(Self {
            name: name.text()?.to_owned(),
            model: file.choice("model")?.unwrap_or_default(),
            rules: file.text("rules")?.map(|rules| rules.trim().to_lowercase()),
            command: words(file.require("command")?)?,
            launcher: file.get("launcher").map(words).transpose()?.unwrap_or_default(),
            environment: file.table("environment")?,
            scratch_folder: file.flag("scratch_folder")?.unwrap_or(false),
            events: pattern(file.require("events")?)?,
            seconds: pattern(file.require("seconds")?)?,
            extra_events_per_entity: file.number("extra_events_per_entity", Range::new(0.0, 1e6))?.unwrap_or(0.0),
            timeout: Duration::from_secs_f64(file.number("timeout_seconds", Range::positive(1e7))?.unwrap_or(600.0)),
        })
    }

    pub fn is_parallel(&self) -> bool {
        !self.launcher.is_empty()
    }

    /// Makes every engine of the suite do the work that this simulator does, unless the user chose.
    pub fn impose_rules(&self, scenario: &mut Scenario, settings: &[String]) -> Outcome {
        let Some(rules) = self.rules.as_ref().filter(|_| scenario.model() == self.model) else { return Ok(()) };
        if !settings.iter().any(|setting| Entry::assignment(setting, "").is_ok_and(|entry| entry.is("rules"))) {
            tell!("note: {} follows the {rules} rules, so all engines do in {}", self.name, scenario.name());
            scenario.set_from(&format!("rules={rules}"), &format!("adapter {}", self.name))?;
        }
        Ok(())
    }

    /// Why the simulator cannot do this work, if it cannot. Fails if the adapter itself is at fault.
    pub fn obstacle(&self, workload: &Workload, ranks: u32) -> Outcome<Option<String>> {
        let mut values = Values::new(workload, ranks);
        let command = self.build_command(&mut values)?;
        process::check_program(command.get_program())
            .map_err(|problem| InputError::new(&self.command[0].place, problem))?;
        let other_rules = self
            .rules
            .as_ref()
            .filter(|&rules| workload.parameters().get("rules").is_some_and(|own| own != rules.as_str()));
        Ok(other_rules.map(|rules| format!("{} follows the {rules} rules only", self.name)).or(values.obstacle))
    }

    fn build_command(&self, values: &mut Values) -> Outcome<std::process::Command> {
        let launcher = if values.ranks > 1 { &self.launcher[..] } else { &[] };
        let words =
            launcher.iter().chain(&self.command).map(|word| values.fill(word)).collect::<Result<Vec<_>, _>>()?;
        let mut words = words.into_iter().filter(|word| !word.is_empty());
        let mut command = std::process::Command::new(process::anchored(&words.next().unwrap_or_default()));
        command.args(words);
        for variable in self.environment.entries() {
            command.env(&variable.key, values.fill(variable)?);
        }
        Ok(command)
    }

    pub fn run(&self, workload: &Workload, ranks: u32) -> Outcome<Measurement> {
        let command = self.build_command(&mut Values::new(workload, ranks))?;
        let (output, wall_time) = process::run(command, self.timeout, self.scratch_folder).map_err(Failure::Failed)?;
        let figure = |key: &str, pattern: &Regex| {
            let text =
                pattern.captures_iter(&output).last().and_then(|found| found.get(1)).map(|group| group.as_str().trim());
            let number = text.and_then(|text| text.parse::<f64>().ok()).filter(|number| (1e-12..1e18).contains(number));
            number.ok_or_else(|| {
                Failure::Failed(format!(
                    "its output has no positive number for `{key}`; it ends: {}",
                    process::last_words(&output)
                ))
            })
        };
        let (events, seconds) = (figure("events", &self.events)?, figure("seconds", &self.seconds)?);
        let entities = workload.expectation().entities;
        let events = events - entities * self.extra_events_per_entity;
        check_event_count(events, workload)?;

        let mut measured = Measurement::default();
        (measured.events, measured.run_seconds, measured.events_per_second) =
            (events as u64, seconds, events / seconds);
        measured.oversubscribed = ranks > available_cores();
        measured.counters.insert("wall_seconds".to_owned(), wall_time.as_secs_f64());
        Ok(measured)
    }
}

/// Events come in pairs at most, so their count varies by no more than twice a Poisson count.
fn check_event_count(events: f64, workload: &Workload) -> Outcome {
    let expected = workload.expectation().events;
    if events >= 1.0 && (events - expected).abs() <= 6.0 * (2.0 * expected).sqrt() + 0.01 * expected {
        return Ok(());
    }
    Err(Failure::Failed(format!(
        "it reports {events} events where about {expected:.0} are expected, so it did other work"
    )))
}

fn words(entry: &Entry) -> Result<Vec<Entry>, InputError> {
    let is_list = matches!(entry.value, lapdes_benchmark::input::Value::List(_)) && !entry.items().is_empty();
    is_list
        .then(|| entry.items().to_vec())
        .ok_or_else(|| entry.must_be("a list of a program and its arguments; no shell splits them"))
}

fn pattern(entry: &Entry) -> Result<Regex, InputError> {
    let pattern = Regex::new(entry.text()?)
        .map_err(|error| entry.must_be(format!("a regular expression: {}", excerpt(&error.to_string()))))?;
    if pattern.captures_len() == 2 {
        Ok(pattern)
    } else {
        Err(entry.must_be("a regular expression with one group, around the number"))
    }
}

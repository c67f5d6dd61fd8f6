//! The command that runs a simulator: its placeholders filled in, and the form of it that may be shown.

use std::collections::BTreeMap;

use lapdes_benchmark::{Parameters, Workload};
use lapdes_files::{Entry, InputError, excerpt, normalize_key, suggest};
use lapdes_protocols::Placement;
use regex_lite::{Captures, Regex};
use serde_json::Value;

use crate::failure::Result;

pub struct Values {
    known: Parameters,
    pub ranks: u32,
    /// Why the point must be skipped. It is set if a placeholder was used that has no exact value for this point.
    pub skip_reason: Option<String>,
    /// Those that it has filled in.
    pub secrets: Secrets,
}

impl Values {
    pub fn new(workload: &Workload, ranks: u32, variant: &str, placement: Placement, threads_per_process: u32) -> Self {
        let mut known = workload.parameters();
        // The simulator may run in another folder.
        if let Some(edges) = known.get_mut("edges").filter(|_| workload.graph_summary().is_some())
            && let Ok(path) = std::path::absolute(plain(edges))
        {
            *edges = path.display().to_string().into();
        }
        let unused = unused_dials(workload);
        let settings = known.iter().filter(|(key, _)| !unused.contains(&key.as_str()));
        let settings = settings.map(|(key, value)| format!(" {key}={}", plain(value)));
        let description = format!("model={}{}", workload.model().name, settings.collect::<String>());
        let number = |key: &str| known.get(key).and_then(Value::as_f64);
        // A sweep's small counts fit in one process.
        let threads = threads_per_process.min(ranks);
        let derived = [
            ("n_ent_per_rank", number("n_ent").map(|entities| entities / f64::from(ranks))),
            ("mean_step", number("mean").map(|mean| mean + workload.lookahead())),
            ("event_capacity", Some((2.0 * workload.expectation().pending_events).ceil() + 1e4)),
            ("ranks", Some(ranks.into())),
            ("threads_per_process", Some(threads.into())),
            ("processes", Some((ranks / threads).into())),
        ];
        known.extend(derived.into_iter().filter_map(|(key, value)| Some((key.to_owned(), value?.to_string().into()))));
        known.insert("parallel".to_owned(), (ranks > 1).into());
        known.insert("model".to_owned(), workload.model().name.into());
        known.insert("workload".to_owned(), description.into());
        known.insert("variant".to_owned(), variant.into());
        // An empty argument is dropped, so at the default a port needs no argument for it.
        let placement = if placement == Placement::default() { "" } else { placement.name() };
        known.insert("placement".to_owned(), placement.into());
        let skip_reason = (!ranks.is_multiple_of(threads))
            .then(|| format!("{ranks} ranks do not fill processes of {threads} threads"));
        Self { known, ranks, skip_reason, secrets: Secrets::default() }
    }

    pub fn fill(&mut self, template: &Entry) -> Result<String, InputError> {
        self.fill_some(template, |_| true)
    }

    /// Fills in all but the secrets. One that is empty is none, and drops its word as it does in the real command.
    pub fn fill_to_show(&mut self, template: &Entry) -> Result<String, InputError> {
        let is_empty = |name: &str| std::env::var_os(name).is_none_or(|value| value.is_empty());
        self.fill_some(template, |placeholder| placeholder.strip_prefix("env:").is_none_or(is_empty))
    }

    /// Fills in only the placeholders that are the same at every point.
    pub fn fill_from_environment(&mut self, template: &Entry) -> Result<String, InputError> {
        self.fill_some(template, |placeholder| placeholder.starts_with("env:") || placeholder.starts_with("path:"))
    }

    /// Also fills in the variant, and choices between one rank and several.
    pub fn fill_but_for_the_point(&mut self, template: &Entry) -> Result<String, InputError> {
        self.fill_some(template, |key| {
            ["env:", "path:", "parallel?", "variant"].iter().any(|start| key.starts_with(start))
        })
    }

    fn fill_some(&mut self, template: &Entry, is_wanted: impl Fn(&str) -> bool) -> Result<String, InputError> {
        let (mut filled, mut rest) = (String::new(), template.text()?);
        while let Some((before, after)) = rest.split_once('{') {
            filled += &before.replace("}}", "}");
            if let Some(after) = after.strip_prefix('{') {
                filled.push('{');
                rest = after;
                continue;
            }
            let (placeholder, after) =
                after.split_once('}').ok_or_else(|| template.must_be("text in which every { is closed or doubled"))?;
            let text =
                if is_wanted(placeholder) { self.resolve(placeholder) } else { Ok(format!("{{{placeholder}}}")) };
            filled += &text.map_err(|problem| InputError::new(&template.place, problem))?;
            rest = after;
        }
        Ok(filled + &rest.replace("}}", "}"))
    }

    fn resolve(&mut self, placeholder: &str) -> Result<String, String> {
        let variable = |name: &str| {
            std::env::var(name).map_err(|_| format!("this adapter needs the environment variable {}", excerpt(name)))
        };
        if let Some(name) = placeholder.strip_prefix("env:") {
            return variable(name).inspect(|value| self.secrets.add(name, value));
        }
        if let Some(name) = placeholder.strip_prefix("path:") {
            let path = variable(name)?;
            return std::fs::canonicalize(&path)
                .map(|path| path.display().to_string())
                .map_err(|error| format!("{name} is {path}: {error}"));
        }
        let (key, choices) =
            placeholder.split_once('?').map_or((placeholder, None), |(key, choices)| (key, Some(choices)));
        let Some((key, value)) = self.known.iter().find(|(known, _)| normalize_key(known) == normalize_key(key)) else {
            return Err(format!(
                "unknown placeholder `{}`; {}",
                excerpt(key),
                suggest(key, &self.known.keys().map(String::as_str).collect::<Vec<_>>())
            ));
        };
        let text = plain(value);
        if key == "n_ent_per_rank" && text.contains('.') {
            self.skip_reason = Some(format!("the simulator needs n_ent to be a multiple of the {} ranks", self.ranks));
        }
        match (choices.map(|choices| choices.split_once(':').unwrap_or((choices, ""))), value.as_bool()) {
            (None, _) => Ok(text),
            (Some((if_true, if_false)), Some(flag)) => Ok(if flag { if_true } else { if_false }.to_owned()),
            (Some(_), None) => Err(format!("`{key}` is not true or false, so it cannot choose with ?")),
        }
    }
}

/// The template that is filled in as `text`.
pub fn literal(text: &str) -> String {
    text.replace('{', "{{").replace('}', "}}")
}

/// Whether `template` has the placeholder, however its key is spelt.
pub fn mentions(template: &Entry, key: &str) -> bool {
    let placeholders = template.value.text().unwrap_or_default().split('{').skip(1);
    placeholders.filter_map(|rest| rest.split_once('}')).any(|(found, _)| normalize_key(found) == normalize_key(key))
}

fn plain(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

/// The parameters that another simulator may not know. It must never run without one that is set, and so look fast.
/// Release 0.1 did not have these, and neither has a port that was built against it.
const PHOLD_DIALS: [&str; 5] = ["ops_ent", "m_ent", "payload_bytes", "hot_share", "hot_ent"];
/// What an event of the library holds.
pub const PORT_PAYLOAD_BYTES: usize = 8;

/// Those that are set, and those that are at their defaults.
pub fn dials(workload: &Workload) -> (Vec<&'static str>, Vec<&'static str>) {
    if workload.model().name != "phold" {
        return Default::default();
    }
    let changed = workload.distinguishing_keys();
    PHOLD_DIALS.into_iter().partition(|dial| changed.iter().any(|key| key == dial))
}

/// The dials that `{workload}` leaves out, so that a port that does not know them still runs.
pub fn unused_dials(workload: &Workload) -> Vec<&'static str> {
    dials(workload).1
}

// The command that runs a simulator, and the form of it that may be shown.
//
// What an adapter takes from `{env:NAME}` may be a secret, such as a licence key. Only the simulator gets the value.
// Records and messages have the placeholder instead, also where the simulator has printed the value.

pub struct CommandLine {
    pub environment: Vec<(String, String)>,
    /// It is empty on one rank.
    pub launcher: Vec<String>,
    pub command: Vec<String>,
}

impl CommandLine {
    pub fn words(&self) -> impl Iterator<Item = &String> {
        self.launcher.iter().chain(&self.command)
    }
}

/// The values of environment variables, by name.
#[derive(Default)]
pub struct Secrets(BTreeMap<String, String>);

fn placeholder(name: &str) -> String {
    format!("{{env:{name}}}")
}

impl Secrets {
    pub fn add(&mut self, name: &str, value: &str) {
        self.0.insert(name.to_owned(), value.to_owned());
    }

    /// Replaces each line of a value by itself, since a launcher may put its tag between them.
    pub fn hide_in(&self, text: &str) -> String {
        let lines = self.0.iter().flat_map(|(name, value)| value.lines().map(move |line| (line.trim(), name)));
        let names: BTreeMap<_, _> = lines.filter(|(line, _)| !line.is_empty()).collect();
        if names.is_empty() {
            return text.to_owned();
        }
        // In reverse order a line comes before any that it starts with, and so is replaced whole.
        let any = Vec::from_iter(names.keys().rev().map(|line| regex_lite::escape(line))).join("|");
        let replace = |any: Regex| any.replace_all(text, |found: &Captures<'_>| placeholder(names[&found[0]])).into();
        Regex::new(&any).map(replace).unwrap_or_default()
    }

    /// `shown` as a line for a shell, which takes the secrets from its own variables. Empty variables are left out.
    pub fn shell_line(&self, shown: &CommandLine) -> String {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-+=.,:/@%".contains(letter);
        let quote = |word: &String| {
            if word.chars().all(is_plain) {
                return word.clone();
            }
            let expand = |word: String, name: &String| word.replace(&placeholder(name), &format!("'\"${name}\"'"));
            let quoted = format!("'{}'", self.0.keys().fold(word.replace('\'', r"'\''"), expand));
            let quoted = quoted.strip_prefix("''").unwrap_or(&quoted);
            quoted.strip_suffix("''").unwrap_or(quoted).to_owned()
        };
        let variables = shown.environment.iter().filter(|(_, value)| !value.is_empty());
        let variables = variables.map(|(name, value)| format!("{name}={}", quote(value)));
        Vec::from_iter(variables.chain(shown.words().map(quote))).join(" ")
    }
}

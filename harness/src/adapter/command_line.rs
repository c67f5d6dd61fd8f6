//! The command that runs a simulator, and the form of it that may be shown.
//!
//! What an adapter takes from `{env:NAME}` may be a secret, such as a licence key. Only the simulator gets the value.
//! Records and messages have the placeholder instead, also where the simulator has printed the value.

use std::collections::BTreeMap;

use regex_lite::{Captures, Regex};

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

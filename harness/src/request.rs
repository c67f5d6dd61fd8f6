//! What a lapdes process asks of a fresh copy of itself.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use serde::{Deserialize, Serialize};

use crate::job::{Task, encode};
use crate::{Outcome, Site};

/// The prefixes of the lines on a worker's stdout that carry its result, its progress and its machines.
pub const OUTPUT_LINE: &str = "lapdes-output ";
const PROGRESS_LINE: &str = "lapdes-progress ";
pub const MACHINES_LINE: &str = "lapdes-machines ";

/// The line that gives the fraction of a job that is done, and its stage, which may be empty.
pub fn progress_line(fraction: f64, stage: &str) -> String {
    format!("{PROGRESS_LINE}{fraction} {stage}")
}

pub fn parse_progress_line(line: &str) -> Option<(f64, &str)> {
    let (fraction, stage) = line.strip_prefix(PROGRESS_LINE)?.split_once(' ')?;
    Some((fraction.parse().ok()?, stage.trim()))
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    Perform(Box<Task>, Site),
    /// Run nothing, and report which machines the ranks are on.
    Survey(Site),
    /// Run another simulator, and end any processes that it leaves behind.
    Guard(Invocation),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Invocation {
    pub program: OsString,
    pub arguments: Vec<String>,
    pub environment: Vec<(String, OsString)>,
    pub folder: Option<OsString>,
    pub ranks: u32,
    /// Where the guard writes its [`Account`](crate::guard::Account).
    pub account_file: OsString,
}

impl Request {
    /// The command-line arguments that pass this request to a worker.
    pub fn arguments(&self) -> Outcome<[String; 2]> {
        Ok(["worker".to_owned(), encode(self)?])
    }
}

impl Invocation {
    /// The same as a line for a shell. It leaves out variables that are empty.
    pub fn to_shell(&self) -> String {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-+=.,:/@%".contains(letter);
        let quote = |word: &str| match word.chars().all(is_plain) {
            true => word.to_owned(),
            false => format!("'{}'", word.replace('\'', r"'\''")),
        };
        let variables = self.environment.iter().filter(|(_, value)| !value.is_empty());
        let variables = variables.map(|(name, value)| format!("{name}={}", quote(&value.to_string_lossy())));
        let words =
            [quote(&self.program.to_string_lossy())].into_iter().chain(self.arguments.iter().map(|word| quote(word)));
        variables.chain(words).collect::<Vec<_>>().join(" ")
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).envs(self.environment.iter().cloned());
        if let Some(folder) = &self.folder {
            command.current_dir(Path::new(folder));
        }
        command
    }
}

//! What a lapdes process asks of a fresh copy of itself.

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
    /// Run another simulator, and end any processes that it leaves behind. Which one is said on stdin, since anybody can
    /// read a command line.
    Guard,
}

impl Request {
    /// The command-line arguments that pass this request to a worker.
    pub fn arguments(&self) -> Outcome<[String; 2]> {
        Ok(["worker".to_owned(), encode(self)?])
    }
}

//! Logs the start and end of each run within a cluster's job. A crashed rank or the wall time ends the job before it
//! can write a record, so without this log every resumed job would end in the same run.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use lapdes_files::Appender;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Line {
    Began(String),
    Ended(String),
}

/// The log, in a file beside the results. It is best-effort: a failure to write it never stops a suite.
pub struct RunLog {
    path: PathBuf,
    /// Part of each key, because several builds may share a results file.
    build: String,
}

impl RunLog {
    pub fn beside(results: &Path, build: String) -> Self {
        let mut path = results.as_os_str().to_owned();
        path.push(".unfinished");
        Self { path: path.into(), build }
    }

    fn key(&self, point: &str) -> String {
        format!("{point} by {}", self.build)
    }

    pub fn around<T>(&self, point: &str, run: impl FnOnce() -> T) -> T {
        self.note(&Line::Began(self.key(point)));
        let value = run();
        self.note(&Line::Ended(self.key(point)));
        value
    }

    fn note(&self, line: &Line) {
        let text = serde_json::to_string(line).unwrap_or_default() + "\n";
        let _ = Appender::open(&self.path).and_then(|mut file| file.append(&text));
    }

    /// Returns a function that gives, for a point's name, how many jobs in a row have ended while it ran.
    pub fn interruptions(&self) -> impl Fn(&str) -> u32 {
        let mut counts = HashMap::new();
        let text = std::fs::read_to_string(&self.path).unwrap_or_default();
        for line in text.lines().filter_map(|line| serde_json::from_str(line).ok()) {
            match line {
                Line::Began(key) => *counts.entry(key).or_default() += 1,
                Line::Ended(key) => _ = counts.remove(&key),
            }
        }
        move |point| counts.get(&self.key(point)).copied().unwrap_or(0)
    }

    pub fn remove(&self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

//! The published scores are fit to publish.

mod common;

use std::path::{Path, PathBuf};

use common::{Folder, repository};
use serde_json::Value;

fn published() -> Vec<PathBuf> {
    let files = std::fs::read_dir(repository("results/published")).unwrap();
    let files: Vec<_> = files.map(|entry| entry.unwrap().path()).collect();
    assert!(!files.is_empty());
    files
}

fn records(file: &Path) -> Vec<Value> {
    std::fs::read_to_string(file).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn leaderboard(file: &Path) -> String {
    let mut report = common::command("report");
    report.arg(file);
    let finished = Folder::new().run(report).succeeds();
    assert!(finished.stderr.is_empty() && finished.stdout.contains("# lapdes scores"), "{finished:?}");
    finished.stdout
}

#[test]
fn every_published_score_is_valid_and_anonymous() {
    for file in published().into_iter().chain([repository("tests/fixtures/v1/score.jsonl")]) {
        let leaderboard = leaderboard(&file);
        assert!(!leaderboard.contains("Not valid"), "{leaderboard}");
        for record in records(&file) {
            let commands = format!("{}{}", record["command"], record["simulator"]);
            assert!(record["host"]["name"] == "" && !commands.contains('/'), "{}: {record}", file.display());
        }
    }
}

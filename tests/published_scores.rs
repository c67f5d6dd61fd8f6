//! The published scores are fit to publish, and the README quotes them as they are.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::{Folder, repository};

/// How the names of the files behind the README's table end. Scores from other machines leave that table alone.
const README_MACHINE: &str = "-amd-zen5.jsonl";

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
    let mut report = crate::common::command("report");
    report.arg(file);
    let finished = Folder::new().run(report).succeeds();
    assert!(finished.stderr.is_empty() && finished.stdout.contains("# lapdes scores"), "{finished:?}");
    finished.stdout
}

/// The first Markdown table in `text`, from its header down.
fn first_table(text: &str) -> Vec<Vec<&str>> {
    let is_row = |line: &&str| line.starts_with('|');
    let lines = text.lines().skip_while(|line| !is_row(line)).take_while(is_row);
    let rows = lines.filter(|line| line.starts_with("| ") && !line.contains("--"));
    rows.map(|row| row.trim_matches('|').split('|').map(str::trim).collect()).collect()
}

fn code_span(cell: &str) -> &str {
    cell.split('`').nth(1).unwrap_or_else(|| panic!("no name in backticks: {cell}"))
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

#[test]
fn every_published_score_of_another_simulator_names_its_version() {
    let external = |file: &PathBuf| records(file).into_iter().filter(|record| record["simulator"].is_object());
    let external: Vec<_> = published().iter().flat_map(external).collect();
    assert!(!external.is_empty());
    for record in external {
        assert!(record["simulator"]["version"].is_string(), "score it with --simulator-version: {record}");
    }
}

#[test]
fn the_readme_gives_every_score_of_its_machine_and_no_other_figure() {
    let mut scores = BTreeMap::new();
    for file in published() {
        let Some(name) = file.file_name().unwrap().to_str().unwrap().strip_suffix(README_MACHINE) else { continue };
        let first = &records(&file)[0];
        let class = first["score"]["class"].as_str().unwrap();
        let engine = first["engine"].as_str().unwrap();
        assert_eq!(name, format!("{class}-{engine}-{}", first["ranks"]));

        let leaderboard = leaderboard(&file);
        let [header, place] = &first_table(&leaderboard)[..] else { panic!("not one place: {leaderboard}") };
        let column = header.iter().position(|&title| title == "score").unwrap();
        scores.insert(name.to_owned(), place[column].to_owned());
    }
    assert!(!scores.is_empty());

    let readme = std::fs::read_to_string(repository("README.md")).unwrap();
    let table = first_table(readme.split_once("## Speed").unwrap().1);
    let mut quoted = BTreeMap::new();
    for row in &table[1..] {
        let engine = code_span(row[0]).replace(':', "-");
        for (title, cell) in table[0].iter().zip(row).skip(1).filter(|(_, cell)| !cell.is_empty()) {
            let ranks: String = title.chars().filter(char::is_ascii_digit).collect();
            quoted.insert(format!("{}-{engine}-{ranks}", code_span(title)), (*cell).to_owned());
        }
    }
    assert_eq!(quoted, scores);
}

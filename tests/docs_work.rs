//! The README and the manual show only commands that work, and link only to what exists.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::outside::outside;
use crate::common::{BINARY, Folder, repository};

/// A suite takes minutes, so its points are made tiny.
const TINY_SUITE: &str = " --set n_ent=4 --set end_time=20 --transport threads";

const EXAMPLE: &str = "examples/my-engine/src/main.rs";

fn pages() -> Vec<PathBuf> {
    let files = std::fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([repository("README.md")])
        .collect()
}

/// The language and the text of each fenced block.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// What follows `flag` among the words of `line`.
fn value_of<'a>(line: &'a str, flag: &str) -> Option<&'a str> {
    line.split_whitespace().skip_while(|word| *word != flag).nth(1)
}

/// Building takes too long for a test, so a cargo command is checked for what it names.
fn check_cargo(line: &str) {
    let package = match value_of(line, "--package") {
        Some("lapdes-c") => "bindings/c",
        name => name.unwrap_or_default().trim_start_matches("lapdes-"),
    };
    assert!(value_of(line, "--path").is_none_or(|path| repository(path).join("Cargo.toml").exists()), "{line}");
    for (flag, folder) in [("--example", "examples"), ("--bench", "benches"), ("--test", "tests")] {
        if let Some(target) = value_of(line, flag) {
            let is_in = |folder: &str| repository(package).join(folder).join(format!("{target}.rs")).exists();
            assert!(is_in(folder) || flag == "--bench" && is_in("benches/micro"), "{line}");
        }
    }
    assert!(value_of(line, "--features").is_none_or(|feature| ["mpi", "gpu"].contains(&feature)), "{line}");
}

/// Returns whether lapdes was run.
fn try_line(line: &str, folder: &Folder) -> bool {
    let (command, comment) = line.split_once(" # ").unwrap_or((line, ""));
    let program = command.split(' ').next().unwrap();
    let arguments = match (program, command.strip_prefix("cargo run --release -- ")) {
        (_, Some(arguments)) => arguments,
        // A cluster's launcher is left out; `launchers.rs` tests joining one.
        ("lapdes" | "mpiexec" | "srun", _) => command.split_once("lapdes ").unwrap().1,
        // `scripts/test-cluster` submits it.
        ("sbatch", _) => {
            assert!(command.split(' ').any(|word| word.ends_with(".sbatch") && repository(word).exists()), "{line}");
            return false;
        }
        ("my-engine", _) => command.split_once(' ').unwrap().1,
        // `ci_action.rs` runs them.
        ("cp" | "cd" | "git", _) => {
            assert!(std::fs::read_to_string(repository("docs/guide.md")).unwrap().contains(line), "{line}");
            return false;
        }
        // `scripts/test-gpu` runs it.
        ("rustup", _) => {
            assert!(std::fs::read_to_string(repository("scripts/test-gpu")).unwrap().contains(command), "{line}");
            return false;
        }
        ("cargo", _) => {
            check_cargo(command);
            return false;
        }
        _ => {
            assert!(repository(program).exists(), "{line}");
            return false;
        }
    };
    // A score's work is fixed, and takes minutes. `scores.rs` runs it.
    if arguments.starts_with("score") && !arguments.contains("--dry-run") {
        let help = folder.lapdes("score --help").succeeds().stdout;
        let mut flags = arguments.split(' ').filter(|word| word.starts_with("--"));
        assert!(flags.all(|flag| help.contains(&format!("{flag} "))), "{line}");
        return false;
    }
    let shrink = if arguments.starts_with("suite") && !arguments.contains("--dry-run") { TINY_SUITE } else { "" };
    let binary = if program == "my-engine" { outside().programs().join(program) } else { BINARY.into() };
    let arguments = arguments.replace("results/published", &repository("results/published").display().to_string());
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!(r#"PATH="$0:$PATH" "$1" {arguments}{shrink}"#)]);
    shell.arg(Path::new(BINARY).parent().unwrap()).arg(binary);
    let finished = folder.run(shell);
    if arguments.contains("--threads-per-process") && !cfg!(feature = "mpi") {
        finished.exits(2, &["built without MPI"]);
        return true;
    }
    // Whether two real suites differ in speed is up to the machine.
    let is_verdict = finished.status == Some(1) && finished.stderr.contains("error: a regression");
    assert!(finished.status == Some(0) || is_verdict, "{line}: {finished:?}");
    if let Some(digest) = comment.strip_prefix("digest ") {
        finished.prints(&[digest]);
    }
    true
}

#[test]
fn the_commands_run() {
    let mut commands_run = 0;
    for page in pages() {
        let (text, folder) = (std::fs::read_to_string(&page).unwrap(), Folder::new());
        for (language, block) in blocks(&text) {
            match language {
                "sh" => commands_run += block.lines().filter(|line| try_line(line, &folder)).count(),
                "toml" => _ = folder.write(block.lines().next().unwrap().strip_prefix("# ").unwrap(), block),
                "json" => _ = folder.write("tasks.jsonl", block).lapdes("replay tasks.jsonl --machine bus").succeeds(),
                "rust" => assert!(std::fs::read_to_string(repository(EXAMPLE)).unwrap().contains(block), "{block}"),
                // `scripts/test` gives it to actionlint.
                "yaml" => assert!(page.ends_with("ci.md")),
                _ => assert_eq!(language, "text", "in {}", page.display()),
            }
        }
    }
    assert!(commands_run > 30, "only {commands_run} commands were found");
}

#[test]
fn the_links_lead_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split_once(')').unwrap().0);
        for link in links.filter(|link| !link.starts_with("https:")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(target.exists(), "{}: {link}", page.display());
            if !anchor.is_empty() {
                let slug = |line: &str| line.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
                let headings = std::fs::read_to_string(target).unwrap();
                assert!(headings.lines().any(|line| slug(line) == anchor), "{}: {link}", page.display());
            }
        }
    }
}

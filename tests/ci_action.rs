//! The action's script passes a good commit of somebody's repository, and no other.
#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::{BINARY, Finished, Folder, repository};

const GIT: &str = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false";

/// A simulator that is lapdes in disguise, and reports `seconds`. It is run only once it has been "built".
fn simulator(seconds: &str, more_settings: &str) -> String {
    format!(
        "#!/bin/sh\n'{BINARY}' run phold --set n_ent=\"$1\" --set end_time=9 {more_settings} --json 2>&1\n\
         echo took {seconds}$(($$ % 10))\n"
    )
}

/// The base has a good simulator. The shell command `change` makes the head of it.
fn run_action(change: &str, variables: &[(&str, &str)]) -> (Finished, Folder) {
    let folder = Folder::new();
    let adapter = r#"name = "mine"
        model = "phold"
        command = ["./built", "{n_ent}"]
        events = '"named_by".*?"events":(\d+)'
        seconds = 'took (\S+)'
        digest = '"digest":"(\w+)"'"#;
    folder.write("mine.toml", adapter).write("source", simulator("1.00", ""));
    folder.write("slow", simulator("9.00", "")).write("wrong", simulator("0.50", "--set seed=2"));
    folder.write("s.toml", "model = 'phold'\nparameters.end_time = 9\nsweep.n_ent = [3, 4]");
    // The built-in engine's rates on so small a workload are noise, so the program leaves them out of the comparison.
    folder.script("lapdes", &format!(r#"[ $1 = compare ] && set -- "$@" --filter /mine/; '{BINARY}' "$@""#));
    let commit = format!("git add -A && {GIT} commit -q --allow-empty -m commit");
    folder.shell(&format!("git init -q && {commit} && {change} && {commit}")).succeeds();

    let mut script = Command::new(repository("scripts/benchmark-change"));
    script.envs([
        ("LAPDES_BUILD", "install source built"),
        ("LAPDES_PROGRAM", "./lapdes"),
        ("LAPDES_ARGUMENTS", "s.toml --engines sequential --external 'mine.toml'"),
        ("LAPDES_BASE", "HEAD^"),
        ("LAPDES_ROUNDS", "3"),
        ("LAPDES_OUT", "out"),
        ("GITHUB_STEP_SUMMARY", "summary.md"),
        ("GITHUB_OUTPUT", "outputs"),
    ]);
    script.envs(variables.iter().copied());
    (folder.run(script), folder)
}

#[track_caller]
fn assert_outcome(change: &str, variables: &[(&str, &str)], status: i32, phrase: &str) -> Folder {
    let (finished, folder) = run_action(change, variables);
    finished.exits(status, &[]);
    assert!(folder.read("summary.md").contains(phrase), "{}", folder.read("summary.md"));
    folder
}

#[test]
fn a_good_commit_passes_with_a_summary_a_page_and_a_dashboard() {
    let folder = assert_outcome("true", &[], 0, "## lapdes compare: passed");
    assert!(folder.read("summary.md").contains("## Ranking") && folder.read("out/report.html").contains("mine"));
    assert!(folder.read("outputs").contains("dashboard=/") && folder.read("out/dashboard.json").contains("/mine/"));
    let label = folder.shell("git rev-parse --short HEAD").stdout;
    assert!(folder.records("out/head.jsonl").iter().map(|record| record["label"] == label.trim()).eq([true; 12]));
    assert_eq!(folder.shell("git worktree list").stdout.lines().count(), 1);
}

#[test]
fn a_slow_wrong_or_missing_result_fails() {
    assert_outcome("cp slow source", &[], 1, "SLOWER");
    assert_outcome("sed -i 's/3, 4/3/' s.toml", &[], 1, "only in base");
    assert_outcome("echo 'exit 3' >> source", &[], 1, "FAILED");
    let folder = assert_outcome("cp wrong source", &[], 1, "WRONG");
    assert!(!folder.read("out/dashboard.json").contains("/mine/"));
    run_action("rm source", &[]).0.exits(1, &["source"]);
    run_action("true", &[("LAPDES_BASE", "1234567")]).0.exits(2, &["cannot find the base commit"]);
    run_action("true", &[("LAPDES_ROUNDS", "1")]).0.exits(2, &["2 or more"]);
}

#[test]
fn a_new_workload_version_or_a_useless_base_is_no_regression() {
    let next_version =
        r#"cp slow source; echo 'sed -i s/\"workload\":1/\"workload\":2/ "$LAPDES_HEAD/out/head.jsonl"' >> lapdes"#;
    assert_outcome(next_version, &[], 0, "The workload version has changed");
    assert_outcome("true", &[("LAPDES_BASE", &"0".repeat(40))], 0, "no base commit");
    assert_outcome("cp source new", &[("LAPDES_BUILD", "install new built")], 0, "cannot be built");
    assert_outcome(
        "cp s.toml new.toml",
        &[("LAPDES_ARGUMENTS", "new.toml --engines sequential --external mine.toml")],
        0,
        "has no result to compare",
    );
}

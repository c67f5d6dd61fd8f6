//! The guide's steps give a repository in which the documented workflow builds and compares both sides.
#![cfg(target_os = "linux")]

mod common;

use std::fs;
use std::path::Path;
use std::process::Command;

use common::{Finished, Folder, repository};

/// Stands for the guide's commit. Cargo keeps a build for each name, so new hashes would fill the target folder.
const REVISION: &str = "refs/heads/main";

/// One tiny scenario, whose rates are noise. No rate can lose as much as this threshold.
const TINY_SUITE: &str = "phold --set n_ent=4 --set end_time=20 --transport threads";
const THRESHOLD: &str = "99.9";

/// A machine on which local folders stand in for GitHub.
struct Machine(Folder);

impl Machine {
    fn new() -> Self {
        let folder = Folder::new();
        folder.write("gitconfig", "[user]\nname = test\nemail = test@example.invalid\n");
        fs::create_dir(folder.path("bin")).unwrap();
        folder.script("bin/cargo", &quick_cargo());
        Self(folder)
    }

    /// It has no time limit, for a first build takes minutes.
    fn shell(&self, script: &str, variables: &[(&str, &str)]) -> Finished {
        let mut shell = Command::new("bash");
        shell.args(["-e", "-c", &format!("PATH=$PWD/bin:$PATH\n{script}")]);
        shell.current_dir(self.0.path(""));
        shell.env("GIT_CONFIG_GLOBAL", self.0.path("gitconfig"));
        shell.env("GIT_ALLOW_PROTOCOL", "file");
        shell.env("CARGO_INSTALL_ROOT", self.0.path(""));
        shell.env_remove("CARGO_TARGET_DIR");
        shell.envs(variables.iter().copied());
        shell.output().unwrap().into()
    }

    /// Commits lapdes as it is on disk, and returns the address. While the files stay the same, so do the address
    /// and the commit, and cargo need not build them again.
    fn publish_lapdes(&self) -> String {
        let published = Path::new(env!("CARGO_TARGET_TMPDIR")).join("published-lapdes");
        let address = format!("file://{}", published.display());
        // An offline cargo fetches not even a local repository. So it first gets this one for a crate that needs no
        // registry.
        let script = format!(
            r#"rm -rf "$PUBLISHED"
            git init -q --initial-branch main "$PUBLISHED"
            git -C "$PUBLISHED" --work-tree "$SOURCE" add --all
            '{cargo}' new -q --lib --vcs none bait
            git --git-dir "$PUBLISHED/.git" add bait
            git -C "$PUBLISHED" commit -q -m lapdes
            '{cargo}' new -q --lib --vcs none fetcher
            '{cargo}' add -q --manifest-path fetcher/Cargo.toml bait --git "$ADDRESS" --rev {REVISION}
            '{cargo}' fetch -q --manifest-path fetcher/Cargo.toml"#,
            cargo = env!("CARGO"),
        );
        let variables = [
            ("SOURCE", env!("CARGO_MANIFEST_DIR")),
            ("PUBLISHED", published.to_str().unwrap()),
            ("ADDRESS", &address),
            ("CARGO_NET_OFFLINE", "false"),
            ("GIT_AUTHOR_DATE", "2000-01-01T00:00Z"),
            ("GIT_COMMITTER_DATE", "2000-01-01T00:00Z"),
        ];
        self.shell(&script, &variables).succeeds();
        address
    }
}

/// A cargo that stays offline, and builds as `common::outside` does, so that the two share their compiled
/// dependencies. Each checkout still gets a program of its own.
fn quick_cargo() -> String {
    let features = if cfg!(feature = "mpi") { "--features=mpi" } else { "" };
    format!(
        r#"export CARGO_NET_OFFLINE=true CARGO_PROFILE_DEV_DEBUG=false CARGO_BUILD_BUILD_DIR='{shared}/outside/target'
        case "$*" in
          install*) '{cargo}' "$@" --debug {features} ;;
          'build --release'*) shift 2 && '{cargo}' build "$@" {features} && ln -s debug target/release ;;
          *) '{cargo}' "$@" ;;
        esac"#,
        cargo = env!("CARGO"),
        shared = env!("CARGO_TARGET_TMPDIR"),
    )
}

/// The guide's commands from the copy of the example on, but for those of the program, which `docs_work.rs` runs.
fn steps_of_the_guide() -> String {
    let guide = fs::read_to_string(repository("docs/guide.md")).unwrap();
    let (_, own_program) = guide.split_once("## A program of your own").unwrap();
    let blocks = own_program.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0);
    let steps: Vec<_> = blocks.flat_map(str::lines).filter(|line| !line.starts_with("my-engine ")).collect();
    steps.join("\n")
}

/// What the documented workflow gives the action.
fn workflow_input(name: &str) -> String {
    let page = fs::read_to_string(repository("docs/ci.md")).unwrap();
    let (_, inputs) = page.split_once("with:\n").unwrap();
    let prefix = format!("{name}: ");
    inputs.lines().find_map(|line| line.trim().strip_prefix(&prefix)).unwrap().to_owned()
}

#[test]
fn a_runner_builds_and_compares_both_sides_of_a_push() {
    let machine = Machine::new();
    let lapdes = machine.publish_lapdes();
    let origin = format!("file://{}", machine.0.path("origin").display());
    let steps = steps_of_the_guide()
        .replace("https://github.com/OWNER/lapdes", &lapdes)
        .replace("COMMIT", REVISION)
        .replace("https://github.com/YOU/my-engine", &origin);
    assert!(!steps.contains("https:"), "{steps}");
    let addresses = [("LAPDES", lapdes.as_str()), ("ORIGIN", &origin)];
    machine.shell(r#"git init -q --bare origin && git clone -q "$LAPDES" lapdes"#, &addresses).succeeds();
    machine.shell(&format!("cd lapdes\n{steps}"), &[]).succeeds();
    machine.shell("my-engine list", &[]).succeeds().prints(&["lockstep"]);

    // The head names a counter differently, which shows whose program made a record.
    let change = r#"cd my-engine
        git rev-parse HEAD
        sed -i 's/"handled"/"renamed"/' src/engine.rs
        git commit -q --all -m change
        git push -q"#;
    let before = machine.shell(change, &[]).succeeds().stdout;
    // A runner has one commit of the repository, and nothing else of its author's.
    let checkout = r#"rm -rf lapdes my-engine bin/my-engine && git clone -q --depth 1 --branch main "$ORIGIN" runner"#;
    machine.shell(checkout, &addresses).succeeds();
    assert!(!machine.0.path("runner/target").exists(), "the build was committed");

    let script = repository("scripts/benchmark-change");
    let variables = [
        ("SCRIPT", script.to_str().unwrap()),
        ("LAPDES_BUILD", &workflow_input("build")),
        ("LAPDES_PROGRAM", &workflow_input("program")),
        ("LAPDES_ARGUMENTS", &format!("{} {TINY_SUITE}", workflow_input("arguments"))),
        ("LAPDES_BASE", before.trim()),
        ("LAPDES_ROUNDS", "2"),
        ("LAPDES_THRESHOLD", THRESHOLD),
        ("LAPDES_PUBLISH", "true"),
        ("LAPDES_OUT", "../out"),
        ("GITHUB_STEP_SUMMARY", "../summary.md"),
        ("GITHUB_OUTPUT", "../outputs"),
    ];
    machine.shell(r#"cd runner && "$SCRIPT""#, &variables).succeeds();

    let summary = machine.0.read("summary.md");
    assert!(summary.contains("## lapdes compare: passed") && summary.contains("lockstep"), "{summary}");
    assert!(machine.0.read("outputs").contains("dashboard=/"));
    for (file, counter) in [("out/base.jsonl", "handled"), ("out/head.jsonl", "renamed")] {
        let records = machine.0.records(file);
        let lockstep = records.iter().find(|record| record["engine"] == "lockstep").unwrap();
        assert!(lockstep["verified"] == true && lockstep["counters"][counter].is_number(), "{lockstep}");
    }
}

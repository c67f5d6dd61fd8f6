//! The guide's steps lead to a workflow whose script passes a good commit of somebody's repository, and no other.

#![cfg(target_os = "linux")]
#![cfg(target_os = "linux")]

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::{BINARY, Finished, Folder, repository};

const GIT: &str = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false";

/// A simulator that is lapdes in disguise, and reports `seconds`. It is run only once it has been "built".
fn simulator(seconds: &str, more_settings: &str) -> String {
    format!(
        "#!/bin/sh\n'{BINARY}' run phold --set n_ent=\"$1\" --set end_time=9 {more_settings} --json 2>&1\n\
         echo took {seconds}$(($$ % 10))\n"
    )
}

/// The base has a good simulator. The shell command `change` makes the head of it.
fn two_commits(change: &str) -> Folder {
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
    // Other tests run beside these, so it also says for itself which runs were disturbed.
    let program = format!(
        r#"[ $1 = suite ] || sed -i -E 's/"disturbed":\w+/"disturbed":false/;'"$DISTURBED" "$LAPDES_HEAD"/out/*.jsonl
        [ $1 = compare ] && set -- "$@" --filter /mine/; '{BINARY}' "$@""#
    );
    folder.script("lapdes", &program);
    let commit = format!("git add -A && {GIT} commit -q --allow-empty -m commit");
    folder.shell(&format!("git init -q && {commit} && {change} && {commit}")).succeeds();
    folder
}

fn run_script(folder: &Folder, variables: &[(&str, &str)]) -> Finished {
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
    folder.run(script)
}

fn run_action(change: &str, variables: &[(&str, &str)]) -> (Finished, Folder) {
    let folder = two_commits(change);
    (run_script(&folder, variables), folder)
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
fn disturbed_points_fail_a_job_only_if_no_other_is_left() {
    let disturbed = |records: &str| format!(r#"/{records}/ s/"disturbed":false/"disturbed":true/"#);
    let some = disturbed(r#""n_ent":3,"#);
    let folder = assert_outcome("true", &[("DISTURBED", &some)], 0, "passed, but inconclusive at 1 point");
    let dashboard = folder.read("out/dashboard.json");
    assert!(dashboard.contains("n_ent=4") && !dashboard.contains("n_ent=3"), "{dashboard}");
    let folder = assert_outcome("true", &[("DISTURBED", &disturbed("."))], 1, "compare: inconclusive");
    assert!(
        folder.read("summary.md").contains("the dashboard gets none") && !folder.read("outputs").contains("dashboard=")
    );
}

#[test]
fn the_action_has_a_base_in_every_event_that_the_manual_triggers_it_by() {
    let [manual, action] = ["docs/ci.md", "action.yml"].map(|file| std::fs::read_to_string(repository(file)).unwrap());
    for (event, base) in
        [("push:", "event.before"), ("pull_request:", "refs/pull/"), ("merge_group:", "event.merge_group.base_sha")]
    {
        assert!(manual.contains(event) && action.contains(base), "{event}");
    }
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

#[test]
fn a_setup_that_no_base_could_work_in_fails() {
    let in_build = ("LAPDES_BUILD", "install uncommitted built");
    let in_program = ("LAPDES_PROGRAM", "./uncommitted");
    let in_simulator = ("LAPDES_BUILD", "printf '#!/bin/sh\\n./uncommitted $1' > built && chmod +x built");
    let never_built = ("LAPDES_BUILD", "[ ! -f uncommitted ] || cp uncommitted built");
    for (setting, file, problem) in [
        (in_build, "source", "cannot be built"),
        (in_program, "lapdes", "has no result"),
        (in_simulator, "source", "fails its suite"),
        (never_built, "source", "The base commit"),
    ] {
        let folder = two_commits("true");
        folder.shell(&format!("install {file} uncommitted")).succeeds();
        run_script(&folder, &[setting, ("LAPDES_ROUNDS", "2")]).exits(2, &[problem, "fresh checkout"]);
        assert!(folder.read("summary.md").contains("fresh checkout"));
        assert_eq!(folder.shell("git worktree list").stdout.lines().count(), 1);
    }
}

#[test]
fn arguments_on_several_lines_all_count() {
    for arguments in [
        "s.toml --engines sequential\n--external mine.toml\n",
        "s.toml \\\n  --engines sequential \\\n  --external mine.toml \\",
        "s.toml\r\n--engines sequential \\\r\n--external mine.toml\r\n",
        "# what's run; and how\ns.toml --engines sequential # the reference\n\n--external mine.toml # ours",
        "\"$LAPDES_HEAD\"/s.t*ml\n$(echo --engines sequential)\n--external 'mine.toml' $(false && echo --dry-run)",
    ] {
        let variables = [("LAPDES_ARGUMENTS", arguments), ("LAPDES_BASE", "")];
        let folder = assert_outcome("cp wrong source", &variables, 1, "WRONG");
        assert!(folder.records("out/head.jsonl").iter().all(|record| record["label"].is_string()), "{arguments}");
    }
}

#[test]
fn arguments_that_would_lose_a_flag_are_refused() {
    for rest in [
        "; true --external mine.toml",
        "& true --external mine.toml",
        "&& true --external mine.toml",
        "|| true --external mine.toml",
        "| true --external mine.toml",
        "> --external",
        "); others=(--external mine.toml",
        "'--external mine.toml",
        "$(cat missing-flags)",
        "$(cat missing-flags) $(echo --ranks 1)",
        "$MISSPELT_FLAGS",
        "# YAML has folded the next line into this comment --external mine.toml",
    ] {
        let arguments = format!("s.toml --engines sequential {rest}");
        let (finished, folder) = run_action("true", &[("LAPDES_ARGUMENTS", &arguments)]);
        finished.exits(2, &["error: `arguments`"]);
        assert!(folder.read("summary.md").contains("`arguments`") && !folder.path("out/head.jsonl").exists(), "{rest}");
    }
}

/// The pull request changes nothing, but since it was opened, `main` has become slower.
#[test]
fn a_pull_request_is_compared_with_the_first_parent_of_its_merge() {
    let merge = format!(
        "git tag opened && git switch -qc topic && {GIT} commit -q --allow-empty -m topic && git switch -q - \
         && cp slow source && {GIT} commit -qam slower && {GIT} merge -q --no-ff --no-commit topic"
    );
    let origin = two_commits(&merge);
    let commit = |name: &str| origin.shell(&format!("git rev-parse {name}")).succeeds().stdout.trim().to_owned();
    let first_parent = format!("{}^", commit("HEAD"));
    for (base, status, verdict) in [(commit("opened"), 1, "SLOWER"), (first_parent, 0, "compare: passed")] {
        let runner = Folder::new();
        runner.shell(&format!("git clone -q --depth 1 'file://{}' .", origin.path("").display())).succeeds();
        run_script(&runner, &[("LAPDES_BASE", &base)]).exits(status, &[]);
        assert!(runner.read("summary.md").contains(verdict), "{}", runner.read("summary.md"));
    }
}

#[test]
fn a_missing_dashboard_branch_is_explained_with_a_command_that_makes_it() {
    let folder = two_commits("git init -q --bare .git/origin && git remote add origin .git/origin");
    run_script(&folder, &[("LAPDES_PUBLISH", "true")]).exits(2, &["no `gh-pages` branch"]);
    let summary = folder.read("summary.md");
    assert!(summary.contains("no `gh-pages` branch") && summary.contains("compare: passed"), "{summary}");
    assert!(folder.read("outputs").contains("folder=") && !folder.read("outputs").contains("dashboard="));

    let remedy = summary.split('`').find(|part| part.starts_with("git push")).unwrap();
    folder
        .shell(&format!("git config user.name test && git config user.email test@example.invalid && {remedy}"))
        .succeeds();
    run_script(&folder, &[("LAPDES_PUBLISH", "true"), ("LAPDES_BASE", "")]).succeeds();
    assert!(folder.read("outputs").contains("dashboard=/"));
}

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

/// A cargo that stays offline, and builds as `crate::common::outside` does, so that the two share their compiled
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

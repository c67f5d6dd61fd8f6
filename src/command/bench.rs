//! What `cargo bench` does in a program that is built on lapdes: a short suite, and its report.

use std::ffi::OsString;

use lapdes_harness::{Cluster, Failure, Outcome, Registry, read_results};
use lapdes_results::{Format, export};

use super::suite;
use crate::built_in::is_study;
use crate::console::write_out;
use crate::options::refuse_launcher;
use crate::progress::Terminal;

/// `arguments` are the process's: those of `suite`, and then `--bench`. `parse` reads a command line.
pub fn run(
    mut arguments: Vec<OsString>,
    registry: &Registry,
    terminal: &Terminal,
    parse: impl FnOnce(Vec<OsString>) -> Outcome<suite::Args>,
) -> Outcome {
    let folder = tempfile::tempdir().map_err(|error| Failure::Failed(format!("cannot make a folder: {error}")))?;
    arguments.pop();
    arguments.insert(1, "suite".into());
    let has =
        |arguments: &[OsString], flag: &str| arguments.iter().any(|word| word.to_string_lossy().starts_with(flag));
    for (flag, default) in [("--out", folder.path().join("bench.jsonl").into()), ("--repeat", OsString::from("3"))] {
        if !has(&arguments, flag) {
            arguments.extend([flag.into(), default]);
        }
    }
    let mut args = parse(arguments)?;
    if args.scenarios.is_empty() {
        args.scenarios = registry.scenario_names().filter(|name| !is_study(name)).map(str::to_owned).collect();
    }

    refuse_launcher("cargo bench")?;
    let ended = suite::execute(&args, registry, terminal, &mut Cluster::local(registry, terminal));
    if let Some(path) = args.out.filter(|path| path.is_file()) {
        write_out(format_args!("{}", export(&[read_results(&path, terminal)?], Format::Markdown)?));
    }
    ended.map(drop)
}

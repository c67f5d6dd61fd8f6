//! What `cargo bench` does in a program that is built on lapdes: a short suite, and its report.

use std::ffi::OsString;

use lapdes_report::{Format, export};

use super::suite;
use crate::built_in::is_study;
use crate::cluster::Cluster;
use crate::console::write_out;
use crate::failure::{Failure, Result};
use crate::options::refuse_launcher;
use crate::output::read_results;
use crate::registry::{Registry, scenario_names};

/// `arguments` are the process's: those of `suite`, and then `--bench`. `parse` reads a command line.
pub fn run(
    mut arguments: Vec<OsString>,
    registry: &'static Registry,
    parse: impl FnOnce(Vec<OsString>) -> Result<suite::Args>,
) -> Result {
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
    if args.suite.scenarios.is_empty() {
        args.suite.scenarios = scenario_names().filter(|name| !is_study(name)).map(str::to_owned).collect();
    }

    refuse_launcher("cargo bench")?;
    let ended = suite::run_suite(&args, &mut Cluster::local(registry, args.suite.threads_per_process));
    if let Some(path) = args.out.filter(|path| path.is_file()) {
        write_out(format_args!("{}", export(&[read_results(&path)?], Format::Markdown, None)?));
    }
    ended.map(drop)
}

//! Starts worker processes for one job and collects their answer.

use std::io::{self, BufRead, BufReader, IsTerminal};
use std::path::Path;
use std::process::{Command, Stdio};

use lapdes_engines::bind_to_parent;

use super::Site;
use super::task::{Task, encode};
use super::worker::{OUTPUT_LINE, PROGRESS_LINE};
use crate::console::Bar;
use crate::failure::{Failure, Outcome};

pub fn perform(task: &Task, site: Site, quiet: bool) -> Outcome<String> {
    let trouble = |error: io::Error| Failure::Failed(format!("cannot run a worker process: {error}"));
    let mut command = command(&std::env::current_exe().map_err(trouble)?, site)?;
    command.arg("worker").arg(encode(&(task, site))?);
    if !quiet && io::stderr().is_terminal() {
        command.arg("--progress");
    }
    let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().map_err(trouble)?;

    let (mut output, mut bar) = (None, None);
    for line in child.stdout.take().into_iter().flat_map(|stdout| BufReader::new(stdout).split(b'\n')) {
        let line = String::from_utf8_lossy(&line.map_err(trouble)?).into_owned();
        if let Some(encoded) = line.strip_prefix(OUTPUT_LINE) {
            output = Some(encoded.to_owned());
        } else if let Some(fraction) = line.strip_prefix(PROGRESS_LINE).and_then(|text| text.trim().parse().ok()) {
            bar.get_or_insert_with(Bar::new).set(fraction, "");
        } else {
            // Launchers explain a dead rank on stdout.
            tell!("{line}");
        }
    }
    drop(bar);
    let status = child.wait().map_err(trouble)?;
    match (output, status.code()) {
        (Some(output), Some(0)) => Ok(output),
        (_, Some(2)) => Err(Failure::BadInput("the run was refused".into())),
        (_, None) => Err(Failure::Failed(format!("the run was killed ({status}), so there is no result"))),
        _ => Err(Failure::Failed(format!("a rank failed or was killed ({status}), so there is no result"))),
    }
}

#[cfg_attr(not(feature = "mpi"), expect(unused_variables))]
fn command(program: &Path, site: Site) -> Outcome<Command> {
    #[cfg(feature = "mpi")]
    if site.is_mpi() {
        let launcher = lapdes_engines::MpiLauncher::find()?;
        if launcher.overrides_root_check() {
            static NOTE: std::sync::Once = std::sync::Once::new();
            NOTE.call_once(|| tell!("note: running as root, so mpiexec is given --allow-run-as-root"));
        }
        return Ok(launcher.command(site.ranks, program));
    }
    let mut command = Command::new(program);
    bind_to_parent(&mut command);
    Ok(command)
}

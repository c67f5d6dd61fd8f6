//! Says which simulator an adapter runs, so that only runs of the same one are pooled.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use lapdes_benchmark::Workload;
use lapdes_files::Entry;
use lapdes_protocols::system::allocation::Allocation;
use lapdes_results::internal::Simulator;
use sha2::{Digest, Sha256};

use super::description::Adapter;
use super::process::find_program;
use super::template::Values;
use crate::failure::Result;
use crate::own_program::{SHORT_DIGITS, hash_file, hexadecimal};

/// What an interpreter runs. Other files among the arguments may be outputs, which change with every run.
const SCRIPT_ENDINGS: [&str; 8] = ["py", "lua", "js", "jl", "rb", "sh", "jar", "so"];

/// What would run now. The files are read anew each time, since they may be rebuilt during a suite.
pub fn identify(adapter: &Adapter, workload: &Workload, ranks: u32) -> Result<Simulator> {
    let mut values = adapter.values(workload, ranks);
    let process = adapter.process(&mut values, None)?;
    let whole = serde_json::json!([settings(adapter, &mut values)?, program_hashes(adapter, workload)?]).to_string();
    Ok(Simulator {
        id: hexadecimal(&Sha256::digest(whole))[..SHORT_DIGITS].to_owned(),
        command: process.shown.words().cloned().collect(),
        version: adapter.version.as_ref().map(|version| values.fill(version)).transpose()?,
        program_hash: process.real.command.first().and_then(|program| hash_file(&find_program(program)?).ok()),
        job_nodes: Allocation::detect().map(|job| job.nodes),
        models: adapter.models.iter().map(|&model| model.to_owned()).collect(),
    })
}

/// How many words of a command on several ranks are the launcher's.
pub fn launcher_words(adapter: &Adapter, workload: &Workload) -> usize {
    adapter.process(&mut adapter.values(workload, 2), None).map_or(0, |process| process.shown.launcher.len())
}

/// The first line with a digit that its launcher prints for `--version`, if that is an MPI's.
pub fn launcher_version(adapter: &Adapter, workload: &Workload) -> Option<String> {
    let process = adapter.process(&mut adapter.values(workload, 2), None).ok()?;
    let program = process.real.launcher.first()?;
    // Any other program might take the flag for something else.
    let name = Path::new(program).file_name()?.to_str()?;
    ["mpiexec", "mpirun", "srun"].iter().find(|&launcher| name.starts_with(launcher))?;
    let output = Command::new(program).arg("--version").stdin(Stdio::null()).output().ok()?;
    let text = process.secrets.hide_in(&String::from_utf8_lossy(&output.stdout));
    let line = text.lines().find(|line| line.contains(|letter: char| letter.is_ascii_digit()))?;
    Some(Vec::from_iter(line.split_whitespace()).join(" "))
}

/// Those of the program and its scripts, on one rank and on several. A word that depends on the point in any other
/// way is passed over, since the id must be the same at every point.
fn program_hashes(adapter: &Adapter, workload: &Workload) -> Result<Vec<Option<String>>> {
    let mut files = Vec::new();
    for ranks in [1, 2] {
        let mut values = adapter.values(workload, ranks);
        let words = adapter.command.iter().map(|word| values.fill_but_for_the_point(word));
        let mut words = words.collect::<Result<Vec<_>, _>>()?.into_iter().filter(|word| !word.is_empty());
        files.extend(words.next().and_then(|program| find_program(&program)));
        files.extend(words.map(PathBuf::from).filter(|path| is_script(adapter, path)));
    }
    files.sort();
    files.dedup();
    let mut hashes: Vec<_> = files.iter().map(|path| hash_file(path).ok()).collect();
    hashes.sort();
    Ok(hashes)
}

/// All that the adapter says of how to run and time the simulator, in a form that is the same at every point.
fn settings(adapter: &Adapter, values: &mut Values) -> Result<Vec<String>> {
    let mut settings = adapter.reader.sources();
    settings.push(adapter.variant.clone());
    let words = adapter.launcher.iter().chain(&adapter.command).chain(&adapter.version);
    for word in words {
        settings.push(values.fill_from_environment(word)?);
    }
    let variable = |variable: &Entry| Ok(format!("{}={}", variable.key, values.fill_from_environment(variable)?));
    settings.extend(adapter.environment.entries().iter().map(variable).collect::<Result<Vec<_>>>()?);
    Ok(settings)
}

fn is_script(adapter: &Adapter, path: &Path) -> bool {
    let is_reachable = (path.is_absolute() || !adapter.scratch_folder) && path.is_file();
    let has_ending = path.extension().is_some_and(|ending| SCRIPT_ENDINGS.iter().any(|known| ending == *known));
    is_reachable && (has_ending || starts_like_a_program(path))
}

fn starts_like_a_program(path: &Path) -> bool {
    let mut start = [0; 4];
    let is_read = File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok();
    is_read && (start.starts_with(b"#!") || start == *b"\x7fELF")
}

//! Has each process that a launcher starts report its machine and its processor time.
//!
//! Those processes may be on other nodes, or children of a daemon such as Slurm's, where the guard cannot see them. So
//! the launcher starts a shell, which runs the simulator and then prints one short line.

use lapdes_engines::usage::TICK_SECONDS;

const PREFIX: &str = "lapdes-rank ";

/// The words that go between the launcher and the command. Fields 16 and 17 are the user and system time of children.
pub const SHELL: [&str; 4] = [
    "sh",
    "-c",
    r#""$@"; status=$?; read -r stat </proc/$$/stat && set -- $stat && printf '\nlapdes-rank %s %s\n' "$(uname -n)" $((${16} + ${17})); exit $status"#,
    "sh",
];

pub struct RankReport {
    pub host: String,
    pub cpu_seconds: f64,
}

/// Splits what a launcher printed into the reports and the rest.
pub fn take_from(output: &str) -> (Vec<RankReport>, String) {
    let (mut reports, mut rest) = (Vec::new(), String::new());
    for line in output.split_inclusive('\n') {
        match parse(line) {
            Some(report) => reports.push(report),
            None => rest += line,
        }
    }
    (reports, rest)
}

fn parse(line: &str) -> Option<RankReport> {
    // A launcher may put its own tag before a line.
    let (host, ticks) = line.split_once(PREFIX)?.1.trim().rsplit_once(' ')?;
    Some(RankReport { host: host.to_owned(), cpu_seconds: ticks.parse::<f64>().ok()? * TICK_SECONDS })
}

/// How many of the processes each machine had, in order of the machines' names.
pub fn processes_per_node(reports: &[RankReport]) -> Vec<u32> {
    let mut hosts = Vec::from_iter(reports.iter().map(|report| &report.host));
    hosts.sort();
    hosts.chunk_by(|one, other| one == other).map(|alike| alike.len() as u32).collect()
}

//! Picks the lines of a simulator's output that explain why it failed.

use lapdes_files::excerpt;

const LINES: usize = 4;
const LONGEST_LINE: usize = 240;
const SIGNS_OF_AN_ERROR: [&str; 7] = ["error", "fatal", "assert", "panic", "exception", "abort", "signal"];
/// Open MPI's and Hydra's launchers put what they say between two rules, and each such block has one of these.
const SIGNS_OF_A_LAUNCHER: [&str; 6] = ["mpirun", "mpiexec", "prterun", "Primary job", "MPI_ABORT", "BAD TERMINATION"];

/// The simulator's first lines that speak of an error, and its last. A launcher's words count only if there is nothing
/// else, since they follow a crash and say only that there was one.
pub fn explanation(output: &str) -> String {
    let lines: Vec<_> = output.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let blocks = lines.split(|line| is_rule(line)).enumerate();
    // The simulator's own words are before the first rule, and after every second one.
    let is_launchers = |(index, block): &(usize, &[&str])| {
        index % 2 == 1 && block.iter().any(|line| SIGNS_OF_A_LAUNCHER.iter().any(|sign| line.contains(sign)))
    };
    let (of_launcher, own): (Vec<_>, Vec<_>) = blocks.partition(is_launchers);
    let flatten = |blocks: Vec<(usize, &[&str])>| -> Vec<String> {
        blocks.into_iter().flat_map(|(_, block)| block).map(|line| shorten(line)).collect()
    };
    let (own, of_launcher) = (flatten(own), flatten(of_launcher));
    if own.is_empty() {
        return of_launcher.into_iter().take(2 * LINES).collect::<Vec<_>>().join(" / ");
    }
    let (start, end) = own.split_at(own.len().saturating_sub(LINES));
    let is_error = |line: &&String| SIGNS_OF_AN_ERROR.iter().any(|sign| line.to_lowercase().contains(sign));
    let mut chosen: Vec<_> = start.iter().filter(is_error).take(LINES).chain(end).map(String::as_str).collect();
    chosen.dedup();
    chosen.join(" / ")
}

fn is_rule(line: &str) -> bool {
    line.len() >= 40 && ['-', '='].into_iter().any(|dash| line.chars().all(|character| character == dash))
}

fn shorten(line: &str) -> String {
    let start: Vec<_> = line.chars().take(LONGEST_LINE).collect();
    // `excerpt` makes text safe to print, but truncates it too early for an error message, so apply it in pieces.
    start.chunks(60).map(|part| excerpt(&String::from_iter(part))).collect()
}

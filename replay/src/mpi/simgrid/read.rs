//! From the text of a trace to the spool, and back out of it.
//!
//! An action's numbers are stored uninterpreted, because the meaning of some depends on the number of ranks, which is
//! known only at the end.

use std::path::{Path, PathBuf};

use lapdes_files::{InputError, excerpt, for_each_line};
use lapdes_protocols::transport::MAX_RANKS;

use super::dialect::{Version, declared_by};
use super::line::{Line, Name, Position};
use crate::Processor;
use crate::mpi::schedule::SourceLine;
use crate::mpi::spool::Spool;

/// Finds a file that a list names. The names are relative to the folder in which the list was written, which may have
/// moved, so every suffix of the path is tried.
pub fn find_listed(list: &Path, name: &str) -> Option<PathBuf> {
    let (name, folder) = (Path::new(name), list.parent().unwrap_or(Path::new("")));
    let tails = (0..name.iter().count()).map(|skipped| folder.join(name.iter().skip(skipped).collect::<PathBuf>()));
    let mut beside_list = tails.filter(|path| path != list);
    beside_list.next().into_iter().chain([name.to_owned()]).chain(beside_list).find(|path| path.is_file())
}

pub fn read_list(list: &Path) -> Result<Vec<PathBuf>, InputError> {
    let (mut paths, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for_each_line(list, |line| {
        let name = line.trim();
        if !name.is_empty() && !name.starts_with('#') {
            let path = find_listed(list, name).ok_or_else(|| format!("there is no file `{}`", excerpt(name)))?;
            // Ranks that share a file each list it.
            paths.extend(seen.insert(path.clone()).then_some(path));
        }
        Ok(())
    })?;
    Ok(paths)
}

/// Also returns the version of SimGrid that a comment declares.
pub fn spool_actions(paths: &[PathBuf]) -> Result<(Spool, Option<Version>), InputError> {
    let (mut spool, mut version, mut numbers) = (Spool::default(), None, Vec::new());
    for (file, path) in paths.iter().enumerate() {
        let (mut line, mut is_empty) = (0, true);
        for_each_line(path, |text| {
            line += 1;
            let Some((rank, name)) = parse(text, &mut numbers, &mut version)? else { return Ok(()) };
            is_empty = false;
            let head = [(numbers.len() as u64) << 8 | name as u64, SourceLine::new(file, line).0];
            spool.extend(rank, head.into_iter().chain(numbers.iter().map(|number| number.to_bits())))
        })?;
        if is_empty {
            return Err(InputError::empty(path.display()));
        }
    }
    match (0..spool.ranks()).find(|&rank| spool.len(Processor(rank)) == 0) {
        Some(rank) => Err(InputError::new(
            paths[0].display(),
            format!("rank {rank} has no actions; if each rank has a file, give the file that lists them"),
        )),
        None => Ok((spool, version)),
    }
}

fn parse(
    text: &str,
    numbers: &mut Vec<f64>,
    version: &mut Option<Version>,
) -> Result<Option<(Processor, Name)>, String> {
    let mut words = text.split_ascii_whitespace().take_while(|word| !word.starts_with('#'));
    let Some(first) = words.next() else {
        return match declared_by(text) {
            Some(own) if *version.get_or_insert(own) != own => Err("the trace declares two versions of SimGrid".into()),
            _ => Ok(None),
        };
    };
    let rank = first.parse().ok().filter(|&rank| rank < MAX_RANKS);
    let rank =
        rank.ok_or_else(|| format!("a line starts with a rank below {MAX_RANKS}, and not with `{}`", excerpt(first)))?;
    let name = Name::parse(words.next().unwrap_or_default()).map_err(|problem| format!("rank {rank}: {problem}"))?;
    numbers.clear();
    for word in words.filter(|_| name != Name::Location) {
        let number = word.parse().ok().filter(|number: &f64| number.is_finite());
        numbers.push(
            number.ok_or_else(|| format!("rank {rank}: `{}` has `{}` for a number", name.text(), excerpt(word)))?,
        );
    }
    Ok(Some((Processor(rank), name)))
}

/// Calls `visit` with every line, rank by rank.
pub fn for_each_action(
    spool: &mut Spool,
    mut visit: impl FnMut(Line<'_>) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let mut numbers = Vec::new();
    for rank in (0..spool.ranks()).map(Processor) {
        let mut position = 0;
        while position < spool.len(rank) {
            let (name, place) = next_action(spool, rank, &mut position, &mut numbers)?;
            visit(Line { rank, position, place, name, numbers: &numbers })?;
        }
    }
    Ok(())
}

/// Reads the action at the index `word`, and advances `word` past it.
pub fn next_action(
    spool: &mut Spool,
    rank: Processor,
    word: &mut Position,
    numbers: &mut Vec<f64>,
) -> Result<(Name, SourceLine), InputError> {
    let (head, place) = (spool.get(rank, *word)?, SourceLine(spool.get(rank, *word + 1)?));
    let first = *word + 2;
    *word = first + (head >> 8);
    numbers.clear();
    for index in first..*word {
        numbers.push(f64::from_bits(spool.get(rank, index)?));
    }
    let name = Name::numbered(head & 0xff).ok_or_else(|| InputError::new("a temporary file", "it has been changed"))?;
    Ok((name, place))
}

pub fn describe(paths: &[PathBuf], place: SourceLine) -> String {
    format!("{}:{}", paths[place.file()].display(), place.line())
}

pub fn error_at(paths: &[PathBuf], place: SourceLine, rank: Processor, name: Name, problem: &str) -> InputError {
    InputError::new(describe(paths, place), format!("rank {}: `{}` {problem}", rank.0, name.text()))
}

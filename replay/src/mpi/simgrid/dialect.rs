//! The version of SimGrid that wrote a trace, in which the same line means different things. A trace is in today's form
//! unless a comment declares an older one.
//!
//! | | up to 3.19 | 3.20 to 3.28 | since 3.29 |
//! |---|---|---|---|
//! | a send or a receive has a tag | no | yes | yes |
//! | `wait` names its request | no | by process, which is the rank plus 1 | by rank |
//! | `sendRecv` names its peers | by process | by process | by rank, since 3.30 |
//! | `alltoallv`, and any datatype but the seven basic ones, count | bytes | bytes | elements |
//!
//! The facts are from the writer's source: `instr_private.hpp`, and the calls in `src/smpi/bindings`.

use super::line::{BASIC_TYPES, DERIVED_TYPE, Line, Name, PROC_NULL, type_bytes};

/// The highest tag that MPI guarantees. A larger number in a tag's place is more likely a count.
const LARGEST_PORTABLE_TAG: f64 = 32_767.0;
/// Before a 0, which is also the number of `MPI_DOUBLE`, even a number above this is.
const LARGEST_TAG_OF_EMPTY_MESSAGE: f64 = 9.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Era {
    /// Up to 3.19.
    Untagged,
    /// From 3.20 to 3.28.
    CountsBytes,
    /// Since 3.29. SimGrid's manual describes this form, so it is also that of a trace written by hand.
    Current,
}

/// A major and a minor number.
pub type Version = (u32, u32);

/// The version that a comment such as `# simgrid 3.28` names.
pub fn declared_by(comment: &str) -> Option<Version> {
    let comment = comment.trim().strip_prefix('#')?.to_ascii_lowercase();
    let version = comment.trim_start().strip_prefix("simgrid")?.trim_start_matches([' ', ':', '=', 'v']);
    let mut parts = version.split('.').map(|part| part.parse().ok());
    Some((parts.next()??, parts.next()??))
}

pub struct Dialect {
    pub era: Era,
    /// Then `sendRecv` names processes, and any other peer is a rank of the call's communicator.
    pub is_before_3_30: bool,
    /// The fewest numbers on any send's line, or 0 if there is none.
    pub shortest_send: usize,
}

impl Dialect {
    pub fn new(version: Option<Version>, shortest_send: usize) -> Self {
        let era = match version {
            Some((3, ..=19)) => Era::Untagged,
            Some((3, ..=28)) => Era::CountsBytes,
            _ => Era::Current,
        };
        Self { era, is_before_3_30: version.is_some_and(|version| version < (3, 30)), shortest_send }
    }
}

/// Whether a line shows that its trace has tags. A send's three numbers may else be its peer, count and datatype.
pub fn shows_tags(name: Name, numbers: &[f64]) -> bool {
    match numbers {
        [_, _, last] if name.is_send() => *last != DERIVED_TYPE && !BASIC_TYPES.contains(last),
        [_, _, _] => matches!(name, Name::Wait | Name::Test),
        [_, _, _, _] => name.is_send(),
        _ => false,
    }
}

/// Whether a line looks as only versions before 3.30 write it. A trace that `is_recorded` has the datatypes, which one
/// written by hand may leave out.
pub fn looks_old(Line { rank, name, numbers, .. }: Line<'_>, ranks: u32, is_recorded: bool, has_tags: bool) -> bool {
    let (count, length) = (ranks as usize, numbers.len());
    match (name, numbers) {
        _ if numbers.contains(&PROC_NULL) => true,
        (Name::Wait, []) | (Name::Send | Name::Isend, [_, _]) => !has_tags,
        (Name::Send | Name::Isend, &[_, tag, count]) => {
            let largest_tag = if count > 0.0 { LARGEST_PORTABLE_TAG } else { LARGEST_TAG_OF_EMPTY_MESSAGE };
            !has_tags && (is_recorded || tag > largest_tag)
        }
        (Name::Wait, &[from, to, _]) => {
            ![from, to].contains(&rank.0.into()) && [from, to].contains(&(rank.0 + 1).into())
        }
        (Name::SendRecv, &[_, to, _, from, ..]) => [to, from].contains(&ranks.into()),
        (Name::Gatherv | Name::Scatterv, _) => length == count + 5,
        // Among three ranks, a line with displacements is as long.
        (Name::Allgatherv, [sent, 1.0, counts @ ..]) if length == count + 4 => {
            count != 3 || (counts[rank.0 as usize] == *sent && *sent > 1.0)
        }
        (Name::Scan | Name::Exscan, _) => matches!(numbers, [-1.0, 0.0, _, _]) || is_recorded && length < 3,
        (Name::Reducescatter, [1.0, counts @ .., _]) if counts.len() == count && count > 1 => {
            counts.iter().all(|&other| other == counts[0] && other > 1.0) || is_recorded && counts[count - 1] > 0.0
        }
        _ => false,
    }
}

/// Whether a line has a count of elements that an older version, in the very same form, would have written as bytes.
pub fn has_count_in_doubt(Line { name, numbers, .. }: Line<'_>, ranks: u32) -> bool {
    let datatype = match (name, numbers) {
        (Name::Alltoallv, [.., datatype, _]) if numbers.len() == 2 * ranks as usize + 4 => *datatype,
        (Name::Send | Name::Isend | Name::Reduce | Name::Allgather | Name::Alltoall, [_, _, _, datatype])
        | (Name::Bcast | Name::Allreduce, [_, _, datatype])
        | (Name::Gather | Name::Scatter | Name::SendRecv, [_, _, _, .., datatype, _])
            if !BASIC_TYPES.contains(datatype) =>
        {
            *datatype
        }
        _ => return false,
    };
    type_bytes(datatype).is_some_and(|size| size > 1.0)
}

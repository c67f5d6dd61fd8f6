//! Which version of SimGrid wrote a trace. No trace says so, and the same line means different things in different ones.
//!
//! | | up to 3.19 | 3.20 to 3.28 | since 3.29 |
//! |---|---|---|---|
//! | a send or a receive has a tag | no | yes | yes |
//! | `wait` names its request | no | by process, which is the rank plus 1 | by rank |
//! | `sendRecv` names its peers | by process | by process | by rank, since 3.30 |
//! | `alltoallv`, and any datatype but the seven basic ones, count | bytes | bytes | elements |
//!
//! The facts are from the writer's source: `instr_private.hpp`, and the calls in `src/smpi/bindings`.

use std::collections::BTreeSet;

use super::arguments::{BASIC_TYPES, DERIVED_TYPE, UNDEFINED, type_bytes};
use super::assumptions::Assumption;
use super::name::Name;
use super::read::Line;

/// The highest tag that MPI guarantees. A larger number in a tag's place is more likely a count.
const LARGEST_PORTABLE_TAG: f64 = 32_767.0;
/// A trace that is written by hand has small tags, and a count this small hardly changes a time.
const LARGEST_USUAL_TAG: f64 = 9.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Era {
    /// Up to 3.19.
    Untagged,
    /// From 3.20 to 3.28.
    CountsBytes,
    /// Since 3.29. SimGrid's manual describes this form, so it is also that of a trace written by hand.
    Current,
}

impl Era {
    /// The era that a comment such as `# simgrid 3.28` names.
    pub fn declared_by(comment: &str) -> Option<Self> {
        let comment = comment.trim().strip_prefix('#')?.to_ascii_lowercase();
        let version = comment.trim_start().strip_prefix("simgrid")?.trim_start_matches([' ', ':', '=', 'v']);
        let mut parts = version.split('.').map(|part| part.parse::<u32>().ok());
        Some(match (parts.next()??, parts.next()??) {
            (3, ..=19) => Self::Untagged,
            (3, ..=28) => Self::CountsBytes,
            _ => Self::Current,
        })
    }
}

pub struct Dialect {
    pub era: Era,
    pub waits_name_processes: bool,
    /// The same for `sendRecv`.
    pub exchanges_name_processes: bool,
    pub alltoallv_counts_bytes: bool,
    /// The fewest numbers on any send's line, or 0 if there is none.
    pub shortest_send: usize,
}

/// What a trace's text shows, and its numbers do not.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub declared_era: Option<Era>,
    pub has_old_spelling: bool,
}

/// Whether the peers on some kind of line can be ranks, and whether they can be processes.
#[derive(Clone, Copy, Default)]
struct Numbering {
    is_not_ranks: bool,
    is_not_processes: bool,
}

impl Numbering {
    fn see(&mut self, peers: [f64; 2], ranks: u32) {
        self.is_not_ranks |= peers.contains(&ranks.into());
        self.is_not_processes |= peers.contains(&0.0);
    }

    fn must_be_processes(self) -> bool {
        self.is_not_ranks && !self.is_not_processes
    }
}

/// What the lines of a trace show of its era.
#[derive(Default)]
pub struct Evidence {
    has_tagged_line: bool,
    has_untagged_line: bool,
    /// The largest second number of a send that has three, which could be in either form.
    largest_tag_or_count: Option<f64>,
    shortest_send: Option<usize>,
    inits: u32,
    finalizes: u32,
    waits: Numbering,
    exchanges: Numbering,
    /// A line that only the versions up to 3.28 write.
    has_old_layout: bool,
    /// The same, and one that only those up to 3.19 write, though either could also be written by hand in today's form.
    has_old_layout_if_recorded: bool,
    has_untagged_layout_if_recorded: bool,
    has_point_to_point: bool,
    /// A line that only those since 3.29 write.
    has_current_line: bool,
    /// A count that means something else up to 3.28.
    has_count_in_doubt: bool,
    /// An `alltoallv` whose counts are no whole elements if they are bytes.
    has_alltoallv_of_elements: bool,
}

impl Evidence {
    pub fn see(&mut self, Line { rank, name, numbers, .. }: Line<'_>, ranks: u32) {
        let (count, length) = (ranks as usize, numbers.len());
        self.has_current_line |= numbers.contains(&UNDEFINED) && name != Name::SendRecv;
        self.has_point_to_point |= name.is_send() || name == Name::SendRecv;
        match (name, numbers) {
            (Name::Init, _) => self.inits += 1,
            (Name::Finalize, _) => self.finalizes += 1,
            (Name::Send | Name::Isend, _) => self.see_send(numbers),
            (Name::Recv | Name::Irecv, [_, _, _, _]) => self.has_tagged_line = true,
            (Name::Wait, []) => self.has_untagged_line = true,
            (Name::Wait | Name::Test, &[from, to, _]) => {
                self.has_tagged_line = true;
                self.waits.see([from, to], ranks);
                let is_an_end = |number: u32| [from, to].contains(&number.into());
                self.waits.is_not_ranks |= !is_an_end(rank.0);
                self.waits.is_not_processes |= !is_an_end(rank.0 + 1) || name == Name::Test;
            }
            (Name::SendRecv, &[_, to, _, from, ..]) => self.exchanges.see([to, from], ranks),
            (Name::Gatherv | Name::Scatterv, _) => self.has_old_layout |= length == count + 5,
            // Among three ranks, a line with displacements is as long.
            (Name::Allgatherv, [sent, 1.0, counts @ ..]) if length == count + 4 => {
                self.has_old_layout |= count != 3 || (counts[rank.0 as usize] == *sent && *sent > 1.0);
            }
            (Name::Scan | Name::Exscan, [-1.0, 0.0, _, _]) => self.has_old_layout = true,
            (Name::Scan | Name::Exscan, [_] | [_, _]) => self.has_untagged_layout_if_recorded = true,
            (Name::Reducescatter, [1.0, counts @ .., _]) if counts.len() == count && count > 1 => {
                self.has_old_layout |= counts.iter().all(|&other| other == counts[0] && other > 1.0);
                self.has_old_layout_if_recorded |= counts[count - 1] > 0.0;
            }
            (Name::Alltoallv, _) if length > 2 * count + 2 => {
                let size = type_bytes(numbers[2 * count + 2]).filter(|&size| size > 1.0);
                self.has_count_in_doubt |= size.is_some();
                self.has_alltoallv_of_elements |=
                    size.is_some_and(|size| numbers[1..=count].iter().any(|count| count % size != 0.0));
            }
            _ => {}
        }
        let datatype = match (name, numbers) {
            (Name::Send | Name::Isend | Name::Reduce | Name::Allgather | Name::Alltoall, [_, _, _, datatype])
            | (Name::Bcast | Name::Allreduce, [_, _, datatype])
            | (Name::Gather | Name::Scatter | Name::SendRecv, [_, _, _, .., datatype, _]) => *datatype,
            _ => return,
        };
        self.has_count_in_doubt |=
            !BASIC_TYPES.contains(&datatype) && type_bytes(datatype).is_some_and(|size| size > 1.0);
    }

    fn see_send(&mut self, numbers: &[f64]) {
        self.shortest_send = Some(self.shortest_send.map_or(numbers.len(), |shortest| shortest.min(numbers.len())));
        match *numbers {
            [_, _] => self.has_untagged_line = true,
            [_, tag_or_count, third] if third == DERIVED_TYPE || BASIC_TYPES.contains(&third) => {
                self.largest_tag_or_count = Some(self.largest_tag_or_count.unwrap_or(0.0).max(tag_or_count));
            }
            [_, _, _, ..] => self.has_tagged_line = true,
            _ => {}
        }
    }

    /// Adds to `assumptions` whatever it decides that the user should know.
    pub fn dialect(&self, marks: Marks, ranks: u32, assumptions: &mut BTreeSet<Assumption>) -> Dialect {
        let era = marks.declared_era.unwrap_or_else(|| {
            let (era, assumption) = self.era(marks, ranks);
            assumptions.extend(assumption);
            era
        });
        if ranks > 1 && self.is_recorded(ranks) && !self.has_point_to_point {
            assumptions.insert(Assumption::NoExchangeWasDropped);
        }
        let is_old = era != Era::Current;
        let exchanges_name_processes =
            self.exchanges.must_be_processes() || (era == Era::CountsBytes && !self.exchanges.is_not_processes);
        if exchanges_name_processes && !is_old {
            assumptions.insert(Assumption::ExchangesNameProcesses);
        }
        Dialect {
            era,
            waits_name_processes: is_old && !self.waits.is_not_processes,
            exchanges_name_processes,
            alltoallv_counts_bytes: is_old && !self.has_alltoallv_of_elements,
            shortest_send: self.shortest_send.unwrap_or(0),
        }
    }

    fn is_recorded(&self, ranks: u32) -> bool {
        self.inits == ranks && self.finalizes == ranks
    }

    fn era(&self, marks: Marks, ranks: u32) -> (Era, Option<Assumption>) {
        let may_be_untagged = !self.has_tagged_line;
        // Today's writer gives a send four numbers, so a recorded trace that has three is old.
        let is_recorded = self.is_recorded(ranks);
        let has_counts_for_tags =
            |largest: f64| largest > LARGEST_PORTABLE_TAG || (is_recorded && largest > LARGEST_USUAL_TAG);
        let is_untagged =
            self.has_untagged_line || marks.has_old_spelling || (is_recorded && self.has_untagged_layout_if_recorded);
        let has_old_layout = self.has_old_layout || (is_recorded && self.has_old_layout_if_recorded);
        let is_current = self.has_current_line || self.waits.is_not_processes || self.has_alltoallv_of_elements;
        match self.largest_tag_or_count.filter(|_| may_be_untagged) {
            _ if may_be_untagged && is_untagged => (Era::Untagged, Some(Assumption::Untagged)),
            Some(largest) if has_counts_for_tags(largest) => (Era::Untagged, Some(Assumption::UntaggedInDoubt)),
            Some(_) => (Era::Current, Some(Assumption::TaggedInDoubt)),
            None if self.waits.must_be_processes() || has_old_layout => {
                (Era::CountsBytes, Some(Assumption::CountsBytes))
            }
            None => (Era::Current, (self.has_count_in_doubt && !is_current).then_some(Assumption::CountsElements)),
        }
    }
}

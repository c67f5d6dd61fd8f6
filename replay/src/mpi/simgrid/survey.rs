//! Checks every line of a trace before it is played, and settles what only the whole trace can show.

use std::collections::BTreeSet;
use std::path::PathBuf;

use lapdes_files::InputError;

use super::action::Action;
use super::arguments::Arguments;
use super::assumptions::Assumption;
use super::dialect::{Dialect, Evidence, Marks};
use super::error_at;
use super::layouts::is_scatter_of_blocks;
use super::name::Name;
use super::named_requests::{Finder, NamedRequests};
use super::null_receives::NullReceives;
use super::read::{Line, for_each_action};
use crate::mpi::spool::Spool;

const BOTH_KINDS: &str = "names rank -333, which is SimGrid's number for both MPI_PROC_NULL and MPI_ANY_SOURCE; this rank \
                          has both with this tag, and nothing shows which is which";

pub struct Survey {
    pub dialect: Dialect,
    pub named_requests: NamedRequests,
    pub null_receives: NullReceives,
    pub assumptions: BTreeSet<Assumption>,
}

impl Survey {
    pub fn of(spool: &mut Spool, marks: Marks, paths: &[PathBuf]) -> Result<Self, InputError> {
        let ranks = spool.ranks();
        let (mut evidence, mut assumptions) = (Evidence::default(), BTreeSet::new());
        let (mut names_requests, mut counts_requests) = (false, false);
        for_each_action(spool, |line| {
            evidence.see(line, ranks);
            names_requests |= matches!(line.name, Name::Wait | Name::Test) && !line.numbers.is_empty();
            counts_requests |= matches!(line.name, Name::Waitall | Name::Waitany);
            Ok(())
        })?;
        let dialect = evidence.dialect(marks, ranks, &mut assumptions);

        let interpret = |line: Line<'_>| {
            // The default datatype changes only sizes, which do not matter yet.
            let given =
                Arguments { numbers: line.numbers, rank: line.rank, ranks, default_type_bytes: 1.0, dialect: &dialect };
            Action::new(line.name, given).map_err(|problem| error_at(paths, line.place, line.rank, line.name, &problem))
        };
        let (mut finder, mut null_receives) = (Finder::default(), NullReceives::default());
        for_each_action(spool, |line| {
            let action = interpret(line)?;
            // The finder's memory grows with the envelopes, so it is used only where it can find something.
            if names_requests && counts_requests {
                finder.see(line, &action);
            }
            null_receives.find(line, &action);
            note_assumptions(line, &action, ranks, &mut assumptions);
            Ok(())
        })?;

        if !null_receives.is_empty() {
            for_each_action(spool, |line| interpret(line).map(|action| null_receives.count(line.rank, &action)))?;
            null_receives.decide().map_err(|(rank, place)| error_at(paths, place, rank, Name::Irecv, BOTH_KINDS))?;
            assumptions.extend(null_receives.has_nulls().then_some(Assumption::NullReceives));
            assumptions.extend(null_receives.has_wildcards().then_some(Assumption::WildcardReceives));
        }
        Ok(Self { dialect, named_requests: finder.found, null_receives, assumptions })
    }
}

fn note_assumptions(line: Line<'_>, action: &Action, ranks: u32, assumptions: &mut BTreeSet<Assumption>) {
    // The counts of the other collectives show that they are among all ranks.
    let lists_counts =
        matches!(line.name, Name::Gatherv | Name::Scatterv | Name::Allgatherv | Name::Alltoallv | Name::Reducescatter);
    let is_of_blocks = line.name == Name::Reducescatter && is_scatter_of_blocks(line.numbers);
    assumptions.extend(is_of_blocks.then_some(Assumption::ScatterOfBlocks));
    assumptions.extend(match action {
        Action::Collective(_) if ranks > 1 && (is_of_blocks || !lists_counts) => Some(Assumption::CollectivesAmongAll),
        Action::Test(_) | Action::TestAny => Some(Assumption::LastTestSucceeds),
        _ => (line.name == Name::SendRecv).then_some(Assumption::ExchangesHaveNoTags),
    });
}

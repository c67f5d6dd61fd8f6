//! Checks every line of a trace before it is played, and settles what only the whole trace can show.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hasher};
use std::path::PathBuf;

use lapdes_files::InputError;

use super::action::{Action, is_scatter_of_blocks};
use super::arguments::Arguments;
use super::assumptions::Assumption;
use super::dialect::{Dialect, Version, has_count_in_doubt, looks_old, shows_tags};
use super::line::{Line, Name};
use super::named_requests::{Finder, NamedRequests};
use super::null_receives::NullReceives;
use super::read::{error_at, for_each_action};
use crate::mpi::spool::Spool;

const BOTH_KINDS: &str = "names rank -333, which is SimGrid's number for both MPI_PROC_NULL and MPI_ANY_SOURCE; this rank \
                          has both with this tag, and nothing shows which is which";

const LOOKS_OLD: &str = "looks as SimGrid wrote it before 3.30; add a line with the version that recorded it, such as \
                         `# simgrid 3.28`, or `# simgrid 4.0` for today's form";
const IS_SPLIT: &str =
    "SimGrid does not record who is in a communicator, so record a program that uses only MPI_COMM_WORLD";

pub struct Survey {
    pub dialect: Dialect,
    pub named_requests: NamedRequests,
    pub null_receives: NullReceives,
    pub assumptions: BTreeSet<Assumption>,
}

impl Survey {
    pub fn of(spool: &mut Spool, version: Option<Version>, paths: &[PathBuf]) -> Result<Self, InputError> {
        let (ranks, mut assumptions) = (spool.ranks(), BTreeSet::new());
        let (mut names, mut shortest_send) = (BTreeSet::new(), None);
        let (mut names_requests, mut has_tags, mut finalizes) = (false, false, 0);
        for_each_action(spool, |Line { name, numbers, .. }| {
            names.insert(name);
            has_tags |= shows_tags(name, numbers);
            finalizes += u32::from(name == Name::Finalize);
            names_requests |= matches!(name, Name::Wait | Name::Test) && !numbers.is_empty();
            if name.is_send() {
                shortest_send = Some(numbers.len().min(shortest_send.unwrap_or(usize::MAX)));
            }
            Ok(())
        })?;
        let dialect = Dialect::new(version, shortest_send.unwrap_or(0));
        let counts_requests = names.contains(&Name::Waitall) || names.contains(&Name::Waitany);
        let is_recorded = finalizes == ranks && names.contains(&Name::Init);
        if ranks > 1 && is_recorded && shortest_send.is_none() && !names.contains(&Name::SendRecv) {
            assumptions.insert(Assumption::NoExchangeWasDropped);
        }
        let refuse = |line: Line<'_>, problem: &str| error_at(paths, line.place, line.rank, line.name, problem);
        if version.is_none() {
            for_each_action(spool, |line| {
                assumptions.extend(has_count_in_doubt(line, ranks).then_some(Assumption::CountsElements));
                if looks_old(line, ranks, is_recorded, has_tags) { Err(refuse(line, LOOKS_OLD)) } else { Ok(()) }
            })?;
        }

        let interpret = |line: Line<'_>| {
            // The default datatype changes only sizes, which do not matter yet.
            let given =
                Arguments { numbers: line.numbers, rank: line.rank, ranks, default_type_bytes: 1.0, dialect: &dialect };
            Action::new(line.name, given).map_err(|problem| refuse(line, &problem))
        };
        let (mut finder, mut null_receives) = (Finder::default(), NullReceives::default());
        // For each rank, hashes of the names of its collectives, and of those sizes that all ranks must agree on.
        let mut collectives = vec![[DefaultHasher::new(), DefaultHasher::new()]; ranks as usize];
        for_each_action(spool, |line| {
            let action = interpret(line)?;
            let is_collective = matches!(action, Action::Collective(_));
            if names.contains(&Name::CommSplit) && (is_collective || dialect.is_before_3_30 && line.name.is_send()) {
                return Err(refuse(line, &format!("may be on a part of a `comm_split`; {IS_SPLIT}")));
            }
            if let Action::Collective(collective) = &action {
                let [of_names, of_sizes] = &mut collectives[line.rank.0 as usize];
                of_names.write_u8(line.name as u8);
                let is_agreed = matches!(
                    line.name,
                    Name::Bcast
                        | Name::Reduce
                        | Name::Allreduce
                        | Name::Scan
                        | Name::Exscan
                        | Name::Allgather
                        | Name::Alltoall
                );
                of_sizes.write_u64(if is_agreed { collective.bytes[0] as u64 } else { 0 });
            }
            // The finder's memory grows with the envelopes, so it is used only where it can find something.
            if names_requests && counts_requests {
                finder.see(line, &action);
            }
            null_receives.find(line, &action);
            note_assumptions(line, &action, ranks, &mut assumptions);
            Ok(())
        })?;

        // Other differences show as a deadlock, which names the line.
        let hashes: Vec<_> = collectives.iter().map(|pair| pair.each_ref().map(Hasher::finish)).collect();
        if let Some(rank) = hashes.iter().position(|own| own[0] == hashes[0][0] && own[1] != hashes[0][1]) {
            let problem = format!(
                "ranks 0 and {rank} give a collective different sizes, so they are in different communicators; {IS_SPLIT}"
            );
            return Err(InputError::new(paths[0].display(), problem));
        }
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

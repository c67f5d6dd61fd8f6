//! SimGrid's time-independent traces: each rank's MPI calls, in order.

mod action;
mod arguments;
mod assumptions;
mod collectives;
mod dialect;
mod line;
mod named_requests;
mod null_receives;
mod read;
mod requests;
mod survey;

use std::path::PathBuf;

use lapdes_files::InputError;

use action::Action;
use arguments::Arguments;
use assumptions::Assumption;
use collectives::{Collective, Transfer};
use line::{Name, PROC_NULL, Position};
use read::{describe, error_at};
pub use read::{find_listed, read_list};
use requests::{Counted, Envelope, Requests, Waited};
use survey::Survey;

use super::event_list::Ticket;
use super::schedule::{ANY_SOURCE, FIRST_COLLECTIVE_TAG, Kind, Nanos, Operation, Ready, Schedule, SourceLine};
use super::spool::Spool;
use crate::Processor;

/// The handle of every blocking operation. The handle of a non-blocking one is its request.
const BLOCKING: u64 = u64::MAX;
/// A collective's tag holds its name in the bits from here up, and its serial number below.
const NAME_SHIFT: u32 = 48;

pub struct SimGrid {
    paths: Vec<PathBuf>,
    spool: Spool,
    survey: Survey,
    cursors: Vec<Cursor>,
    requests: Requests,
    /// Whether a wait or a test that leaves a choice is taken to wait for the data of receives.
    prefers_receives: bool,
    /// Reusable buffers.
    numbers: Vec<f64>,
    transfers: Vec<Transfer>,
}

/// How far a rank has come.
#[derive(Clone)]
struct Cursor {
    next_word: Position,
    place: SourceLine,
    /// The action that it is in.
    name: Name,
    clock: Nanos,
    /// How many starts and ends of operations the rank is still waiting for.
    awaited: u32,
    /// The collective in progress, with its tag and its start time.
    collective: Option<(Collective, u64, Nanos)>,
    collectives: u64,
    in_barriers: Nanos,
    default_type_bytes: f64,
    /// Whether the rank has completed a request by guesswork, because the trace did not say which one ended.
    has_guessed: bool,
}

impl Cursor {
    const START: Self = Self {
        next_word: 0,
        place: SourceLine(0),
        name: Name::Init,
        clock: 0.0,
        awaited: 0,
        collective: None,
        collectives: 0,
        in_barriers: 0.0,
        default_type_bytes: 1.0,
        has_guessed: false,
    };
}

impl SimGrid {
    pub fn read(paths: Vec<PathBuf>) -> Result<Self, InputError> {
        let (mut spool, version) = read::spool_actions(&paths)?;
        let survey = Survey::of(&mut spool, version, &paths)?;
        let (cursors, requests) = (vec![Cursor::START; spool.ranks() as usize], Requests::new(spool.ranks()));
        Ok(Self {
            paths,
            spool,
            survey,
            cursors,
            requests,
            prefers_receives: true,
            numbers: Vec::new(),
            transfers: Vec::new(),
        })
    }

    /// Resets the trace for another replay, in which a wait or a test that leaves a choice holds its rank for as short a
    /// time as it can. Returns false if that would change nothing.
    pub fn rewind_to_shortest_waits(&mut self) -> bool {
        let assumptions = &mut self.survey.assumptions;
        if !assumptions.remove(&Assumption::ReceivesFirst) && !assumptions.contains(&Assumption::LastTestSucceeds) {
            return false;
        }
        self.cursors.fill(Cursor::START);
        self.requests = Requests::new(self.ranks());
        self.survey.null_receives.rewind();
        self.prefers_receives = false;
        true
    }

    pub fn ranks(&self) -> u32 {
        self.spool.ranks()
    }

    fn cursor(&mut self, rank: Processor) -> &mut Cursor {
        &mut self.cursors[rank.0 as usize]
    }

    /// One thing that the rank waited for has happened.
    fn resume(&mut self, rank: Processor, at: Nanos, ready: &mut Ready) -> Result<(), InputError> {
        let cursor = self.cursor(rank);
        cursor.clock = cursor.clock.max(at);
        cursor.awaited -= 1;
        self.advance(rank, ready)
    }

    /// Goes on until the rank has to wait.
    fn advance(&mut self, rank: Processor, ready: &mut Ready) -> Result<(), InputError> {
        while self.cursor(rank).awaited == 0 {
            if self.cursor(rank).collective.is_some() {
                self.next_round(rank, ready);
            } else if self.cursor(rank).next_word < self.spool.len(rank) {
                let (name, place) = self.read_next(rank)?;
                self.perform(rank, name, ready)
                    .map_err(|problem| error_at(&self.paths, place, rank, name, &problem))?;
            } else {
                break;
            }
        }
        Ok(())
    }

    fn read_next(&mut self, rank: Processor) -> Result<(Name, SourceLine), InputError> {
        let cursor = &mut self.cursors[rank.0 as usize];
        (cursor.name, cursor.place) =
            read::next_action(&mut self.spool, rank, &mut cursor.next_word, &mut self.numbers)?;
        Ok((cursor.name, cursor.place))
    }

    fn perform(&mut self, rank: Processor, name: Name, ready: &mut Ready) -> Result<(), String> {
        match self.interpret(rank, name)? {
            Action::Nothing => {}
            Action::SetDefaultType(bytes) => self.cursor(rank).default_type_bytes = bytes,
            Action::Spend(kind, nanos) => self.issue(rank, (kind, rank, nanos), 0, BLOCKING, ready),
            Action::Block(transfers, tag) => {
                transfers.into_iter().flatten().for_each(|transfer| self.issue(rank, transfer, tag, BLOCKING, ready));
            }
            Action::Begin(transfer, envelope) => self.begin_request(rank, transfer, envelope, ready),
            Action::BeginWildcardOrNull(envelope) => {
                let is_wildcard = self.survey.null_receives.take_wildcard(rank, envelope.tag);
                self.begin_request(rank, is_wildcard.then_some((Kind::Receive, ANY_SOURCE, 0.0)), envelope, ready);
            }
            Action::Wait(envelope) => self.wait_for_named(rank, envelope)?,
            Action::Test(envelope) => self.test(rank, Some(envelope))?,
            Action::TestAny => self.test(rank, None)?,
            Action::WaitForAny(wait) => self.wait_for_any(rank, wait),
            Action::Collective(collective) => {
                let cursor = self.cursor(rank);
                cursor.collectives += 1;
                let tag = FIRST_COLLECTIVE_TAG | (name as u64) << NAME_SHIFT | cursor.collectives;
                cursor.collective = Some((collective, tag, cursor.clock));
            }
        }
        Ok(())
    }

    /// The action that `self.numbers` belong to.
    fn interpret(&mut self, rank: Processor, name: Name) -> Result<Action, String> {
        let (ranks, default_type_bytes) = (self.ranks(), self.cursor(rank).default_type_bytes);
        Action::new(
            name,
            Arguments { numbers: &self.numbers, rank, ranks, default_type_bytes, dialect: &self.survey.dialect },
        )
    }

    fn next_round(&mut self, rank: Processor, ready: &mut Ready) {
        let (ranks, mut transfers) = (self.ranks(), std::mem::take(&mut self.transfers));
        let Some((mut collective, tag, began)) = self.cursor(rank).collective.take() else { return };
        if collective.next_round(rank, ranks, &mut transfers) {
            transfers.drain(..).for_each(|transfer| self.issue(rank, transfer, tag, BLOCKING, ready));
            self.cursor(rank).collective = Some((collective, tag, began));
        } else if collective.is_barrier() {
            let cursor = self.cursor(rank);
            cursor.in_barriers += cursor.clock - began;
        } else if collective.flops > 0.0 {
            self.issue(rank, (Kind::Compute, rank, collective.flops), 0, BLOCKING, ready);
        }
        self.transfers = transfers;
    }

    fn issue(&mut self, rank: Processor, (kind, peer, amount): Transfer, tag: u64, handle: u64, ready: &mut Ready) {
        let cursor = self.cursor(rank);
        cursor.awaited += 1;
        ready.push((
            Operation { rank, kind, amount, peer, tag, cpu: 0, nic: 0, handle, place: cursor.place },
            cursor.clock,
        ));
    }

    /// Without a transfer the peer is `MPI_PROC_NULL`, and the request is done at once.
    fn begin_request(&mut self, rank: Processor, transfer: Option<Transfer>, envelope: Envelope, ready: &mut Ready) {
        let Cursor { next_word, clock, .. } = *self.cursor(rank);
        let is_receive = self.cursor(rank).name == Name::Irecv;
        let request =
            self.requests.begin(rank, envelope, is_receive, self.survey.named_requests.last_naming(rank, next_word));
        match transfer {
            Some(transfer) => self.issue(rank, transfer, envelope.tag, request.into(), ready),
            None => _ = self.requests.finish(rank, request, clock),
        }
    }

    fn wait_for_named(&mut self, rank: Processor, envelope: Envelope) -> Result<(), String> {
        let Cursor { next_word, has_guessed, .. } = *self.cursor(rank);
        let waited = match self.requests.wait(rank, envelope) {
            Some(waited) => waited,
            // An earlier guess completed this request in place of another, which is still open.
            None if has_guessed => self.requests.wait_for_any(rank, Counted::ONE, next_word, false),
            // Up to 3.28, a call with `MPI_PROC_NULL` may have left no line.
            None if self.numbers.contains(&PROC_NULL) => Waited::default(),
            None => return Err("names no request that is open".into()),
        };
        self.wait(rank, waited);
        Ok(())
    }

    /// `request` is `None` if the trace does not name it.
    fn test(&mut self, rank: Processor, request: Option<Envelope>) -> Result<(), String> {
        let is_open =
            request.map_or(self.requests.count_open(rank) > 0, |envelope| self.requests.is_open(rank, envelope));
        if !is_open || !self.did_test_succeed(rank, request)? {
            return Ok(());
        }
        self.cursor(rank).has_guessed = true;
        match request {
            Some(envelope) => self.wait_for_named(rank, envelope)?,
            None => self.wait_for_any(rank, Counted::ONE),
        }
        Ok(())
    }

    fn wait_for_any(&mut self, rank: Processor, wait: Counted) {
        let position = self.cursor(rank).next_word;
        let waited = self.requests.wait_for_any(rank, wait, position, self.prefers_receives);
        if let Some(guess) = waited.guess {
            self.cursor(rank).has_guessed = true;
            self.survey.assumptions.insert(guess);
        }
        self.wait(rank, waited);
    }

    fn wait(&mut self, rank: Processor, waited: Waited) {
        let cursor = self.cursor(rank);
        cursor.clock = cursor.clock.max(waited.until);
        cursor.awaited += waited.running;
    }

    /// Guesses whether a test succeeded, which a trace does not record. It did if the rank does not go on to test or
    /// wait for the request.
    fn did_test_succeed(&mut self, rank: Processor, request: Option<Envelope>) -> Result<bool, String> {
        let (mut next_word, mut has_begun_another) = (self.cursor(rank).next_word, false);
        // A `waitall` may be for the request unless there are enough others for it.
        let (mut others, mut has_passed_waitall) = (self.requests.count_open(rank) - 1, false);
        for _ in 0..ACTIONS_AHEAD {
            if next_word == self.spool.len(rank) {
                break;
            }
            let next = read::next_action(&mut self.spool, rank, &mut next_word, &mut self.numbers);
            let (name, _) = next.map_err(|error| error.to_string())?;
            match self.interpret(rank, name)? {
                Action::Begin(_, envelope) | Action::BeginWildcardOrNull(envelope) if Some(envelope) == request => {
                    break;
                }
                Action::Begin(..) | Action::BeginWildcardOrNull(_) if has_passed_waitall => break,
                Action::Begin(..) | Action::BeginWildcardOrNull(_) => {
                    has_begun_another = true;
                    others += 1;
                }
                Action::Test(envelope) | Action::Wait(envelope) if Some(envelope) == request => return Ok(false),
                Action::TestAny if !has_begun_another => return Ok(false),
                Action::WaitForAny(wait) if name == Name::Waitall && self.prefers_receives && wait.wanted <= others => {
                    has_passed_waitall = true;
                    others -= wait.wanted;
                }
                Action::WaitForAny(_) if name != Name::Finalize => return Ok(false),
                _ => {}
            }
        }
        Ok(true)
    }
}

impl Schedule for SimGrid {
    fn cpus_and_nics(&self) -> (usize, usize) {
        (1, 1)
    }

    fn begin(&mut self, rank: Processor, ready: &mut Ready) -> Result<(), InputError> {
        self.advance(rank, ready)
    }

    fn started(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError> {
        if operation.handle == BLOCKING { Ok(()) } else { self.resume(operation.rank, at, ready) }
    }

    fn done(&mut self, operation: &Operation, at: Nanos, ready: &mut Ready) -> Result<(), InputError> {
        let is_awaited =
            operation.handle == BLOCKING || self.requests.finish(operation.rank, operation.handle as Ticket, at);
        if is_awaited { self.resume(operation.rank, at, ready) } else { Ok(()) }
    }

    fn barrier_nanos(&self, rank: Processor) -> Nanos {
        self.cursors[rank.0 as usize].in_barriers
    }

    fn describe(&self, place: SourceLine) -> String {
        describe(&self.paths, place)
    }

    fn assumptions(&self) -> Vec<String> {
        self.survey.assumptions.iter().map(|assumption| assumption.text().to_owned()).collect()
    }

    fn possible_causes(&self) -> Vec<&'static str> {
        let stalled = self.cursors.iter().filter(|cursor| cursor.awaited > 0);
        assumptions::possible_causes(
            &self.survey.assumptions,
            self.survey.dialect.is_before_3_30,
            stalled.map(|cursor| (cursor.name, cursor.collective.is_some())),
        )
    }

    fn collective(&self, tag: u64) -> Option<&'static str> {
        Name::numbered(tag.checked_sub(FIRST_COLLECTIVE_TAG)? >> NAME_SHIFT).map(Name::text)
    }
}

/// How many actions a `test` looks ahead for another test or wait on its request.
const ACTIONS_AHEAD: usize = 1000;

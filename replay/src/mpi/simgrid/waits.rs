//! A rank's non-blocking calls, and the waits and tests that end them.

use super::action::Action;
use super::arguments::PROC_NULL;
use super::collectives::Transfer;
use super::name::Name;
use super::requests::{Counted, Envelope, Waited};
use super::{Cursor, SimGrid, read};
use crate::Processor;
use crate::mpi::schedule::Ready;

/// How many actions a `test` looks ahead for another test or wait on its request.
const ACTIONS_AHEAD: usize = 1000;

impl SimGrid {
    /// Without a transfer the peer is `MPI_PROC_NULL`, and the request is done at once.
    pub(super) fn begin_request(
        &mut self,
        rank: Processor,
        transfer: Option<Transfer>,
        envelope: Envelope,
        ready: &mut Ready,
    ) {
        let Cursor { next_word, clock, .. } = *self.cursor(rank);
        let is_receive = self.cursor(rank).name == Name::Irecv;
        let request =
            self.requests.begin(rank, envelope, is_receive, self.survey.named_requests.last_naming(rank, next_word));
        match transfer {
            Some(transfer) => self.issue(rank, transfer, envelope.tag, request.into(), ready),
            None => _ = self.requests.finish(rank, request, clock),
        }
    }

    pub(super) fn wait_for_named(&mut self, rank: Processor, envelope: Envelope) -> Result<(), String> {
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
    pub(super) fn test(&mut self, rank: Processor, request: Option<Envelope>) -> Result<(), String> {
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

    pub(super) fn wait_for_any(&mut self, rank: Processor, wait: Counted) {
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

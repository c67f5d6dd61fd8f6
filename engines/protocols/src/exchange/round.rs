//! One rank's part in the rounds of an exchange.

use super::batch::{Traffic, split_trailer};
use super::idle::IdleSet;
use super::wire::{Header, Messages, Step, Tag};
use super::{DIRECT_BYTES, Stage, Summary, wire};
use crate::system::threading::Instant;
use crate::transport::link::Kind;
use crate::transport::link::tree::TreePosition;
use crate::{Error, Link, Rank};

/// Brings [`Messages`] to their ranks, and the merged [`Summary`] of all ranks to each.
///
/// ```
/// use lapdes_protocols::exchange::{Exchange, Messages};
/// use lapdes_protocols::{Link, Rank, ThreadTransport};
///
/// // Each of 40 ranks sends its number to the next.
/// let heard = ThreadTransport::run(40, |transport| Link::open(transport, |link| {
///     let (mut exchange, mut messages) = (Exchange::new(link), Messages::default());
///     messages.post(Rank((link.rank().0 + 1) % 40), &(link.rank().0 as u8));
///     exchange.begin(&mut messages, (), link)?;
///     exchange.finish(link)?;
///     Ok(exchange.arrived()[0])
/// }))?;
/// assert_eq!(heard[..3], [39, 0, 1]);
/// # Ok::<(), lapdes_protocols::Error>(())
/// ```
pub struct Exchange<S> {
    own: Rank,
    ranks: u32,
    /// Positions count from the last rank, since skewed models load the first.
    tree: TreePosition,
    stages: Vec<Stage>,
    /// How many more rounds go by the stages alone, and how many will after the tree next overflows. Ranks that
    /// have a core each never use the tree, so their count is `u64::MAX`.
    rounds_without_tree: u64,
    back_off: u64,
    idle: IdleSet<S>,

    round: u32,
    /// `None` between rounds.
    step: Option<Step>,
    /// The ranks that this step has yet to hear.
    awaited: Vec<Rank>,
    summary: S,
    has_overflowed: bool,
    /// Frames that this rank has yet to forward.
    held: Vec<u8>,
    arrived: Vec<u8>,
    /// Large batches of which a notice has come, less those that have come themselves.
    expected: i64,
    /// Messages of later steps.
    early: Vec<(Rank, Vec<u8>)>,

    /// Buffers for the messages of a step, for the frames that stay, and for a message that comes.
    outgoing: Vec<Vec<u8>>,
    kept: Vec<u8>,
    incoming: Vec<u8>,
    traffic: Traffic,
}

impl<S: Summary> Exchange<S> {
    /// On one link, only one exchange may have a round open.
    pub fn new(link: &Link<'_>) -> Self {
        let (own, ranks, is_oversubscribed) = (link.rank(), link.ranks(), link.oversubscribed());
        let tree = TreePosition::of(ranks - 1 - own.0, ranks, is_oversubscribed);
        Self {
            own,
            ranks,
            idle: IdleSet::new(tree.children.len()),
            tree,
            stages: Stage::all(ranks).collect(),
            rounds_without_tree: if is_oversubscribed { 0 } else { u64::MAX },
            back_off: BACK_OFF,
            round: 0,
            step: None,
            awaited: Vec::new(),
            summary: S::zeroed(),
            has_overflowed: false,
            held: Vec::new(),
            arrived: Vec::new(),
            expected: 0,
            early: Vec::new(),
            outgoing: Vec::new(),
            kept: Vec::new(),
            incoming: Vec::new(),
            traffic: Traffic::default(),
        }
    }

    /// Whether a round has begun and not ended.
    pub fn is_open(&self) -> bool {
        self.step.is_some()
    }

    /// Once a round has ended, and until the next begins: its messages for this rank, in any order.
    pub fn arrived(&self) -> &[u8] {
        &self.arrived
    }

    pub(crate) fn into_arrived(self) -> Vec<u8> {
        self.arrived
    }

    /// What this rank has sent. Each round is a collective.
    pub fn traffic(&self) -> Traffic {
        self.traffic
    }

    /// Joins the next round, and leaves `messages` empty.
    ///
    /// # Errors
    /// If the last round is still open, or the link fails.
    pub fn begin(&mut self, messages: &mut Messages, summary: S, link: &mut Link<'_>) -> Result<(), Error> {
        self.join(messages, summary, None, link)
    }

    /// Like [`begin`](Self::begin), for a rank that will only wait, and would contribute `idle_summary` to each further
    /// round, until it gets a message or a result [concerns](Summary::concerns) it. The round that it sees end may be any of those.
    ///
    /// # Errors
    /// As for `begin`.
    pub fn begin_idle(
        &mut self,
        messages: &mut Messages,
        summary: S,
        idle_summary: S,
        link: &mut Link<'_>,
    ) -> Result<(), Error> {
        self.join(messages, summary, Some(idle_summary), link)
    }

    fn join(
        &mut self,
        messages: &mut Messages,
        summary: S,
        idle_summary: Option<S>,
        link: &mut Link<'_>,
    ) -> Result<(), Error> {
        if self.is_open() {
            return Err(Error::Engine("the engine began a round of an exchange before the last had ended".into()));
        }
        self.round = link.next_round();
        self.traffic.collectives += 1;
        self.summary = summary;
        self.idle.own = idle_summary;
        self.has_overflowed = false;
        self.arrived.clear();
        messages.drain(self.ranks, DIRECT_BYTES, |to, batch| self.take_own(to, batch, link))?;
        if self.rounds_without_tree > 0 {
            self.rounds_without_tree -= 1;
            return self.enter(Step::Stage(0), link);
        }
        self.enter(Step::Up, link)
    }

    /// Does what can be done without waiting. If that ends the round, returns its summary. Other ranks'
    /// batches pass through this one, so call it often.
    ///
    /// # Errors
    /// If the link fails.
    pub fn poll(&mut self, link: &mut Link<'_>) -> Result<Option<S>, Error> {
        while let Some(step) = self.step {
            if step == Step::LargeBatches && self.expected == 0 {
                self.step = None;
                link.end_round(self.round, self.early.drain(..));
                return Ok(Some(self.summary));
            }
            if step != Step::LargeBatches && self.awaited.is_empty() {
                self.leave(step, link)?;
                continue;
            }
            let Some(from) = link.try_receive_as(Kind::Routed, &mut self.incoming)? else { break };
            self.take_incoming(from);
        }
        Ok(None)
    }

    /// Waits for the end of the open round, and returns its summary.
    ///
    /// # Errors
    /// If no round is open, or the link fails.
    pub fn finish(&mut self, link: &mut Link<'_>) -> Result<S, Error> {
        if !self.is_open() {
            return Err(Error::Engine("the engine waited for a round of an exchange that it had not begun".into()));
        }
        loop {
            if let Some(summary) = self.poll(link)? {
                return Ok(summary);
            }
            let (awaited, incoming) = (&self.awaited, &mut self.incoming);
            let from = link.wait_for(&|| awaited.clone(), |link| link.try_receive_as(Kind::Routed, incoming))?;
            self.take_incoming(from);
        }
    }

    fn take_own(&mut self, to: Rank, batch: &[u8], link: &mut Link<'_>) -> Result<(), Error> {
        if to == self.own {
            self.arrived.extend_from_slice(batch);
        } else if batch.len() < DIRECT_BYTES {
            wire::append(&mut self.held, to, batch);
        } else {
            wire::append(&mut self.held, to, &[]);
            let mut message = std::mem::take(&mut self.kept);
            message.extend_from_slice(batch);
            self.send(to, Step::LargeBatches, &mut message, link)?;
            self.kept = message;
        }
        Ok(())
    }

    fn take_incoming(&mut self, from: Rank) {
        let message = std::mem::take(&mut self.incoming);
        if self.accept(from, &message) { self.incoming = message } else { self.early.push((from, message)) }
    }

    /// Takes the message, unless it is of a later step or round. Returns whether it did.
    fn accept(&mut self, from: Rank, message: &[u8]) -> bool {
        let (before, tag) = split_trailer::<Tag>(message);
        let step = tag.step();
        if step == Step::Down && self.step == Some(Step::Down) {
            self.skip_to(tag.round);
        }
        if tag.round != self.round || (step != Step::LargeBatches && Some(step) != self.step) {
            return false;
        }
        let (body, header) = Header::<S>::split(before, tag);
        if step == Step::LargeBatches {
            self.arrived.extend_from_slice(body);
            self.expected -= 1;
            return true;
        }
        self.awaited.retain(|&rank| rank != from);
        // The parent's summary is the result. It replaces this rank's own, which is out of date if it was left out of rounds.
        self.summary = if step == Step::Down { header.summary } else { self.summary.merge(header.summary) };
        self.has_overflowed |= header.has_overflowed;
        if step == Step::Up {
            self.idle.hear(self.tree.child_over(self.ranks - 1 - from.0), header.idle_summary);
        }
        wire::sift(body, self.own, &mut self.held, |batch| match batch {
            [] => self.expected += 1,
            _ => self.arrived.extend_from_slice(batch),
        });
        true
    }

    fn enter(&mut self, step: Step, link: &mut Link<'_>) -> Result<(), Error> {
        let (own, last) = (self.own, self.ranks - 1);
        self.step = Some(step);
        match step {
            Step::Up => self.await_children(),
            Step::Down => self.awaited.extend(self.tree.parent.map(|parent| Rank(last - parent))),
            Step::LargeBatches => {}
            Step::Stage(stage) => match self.stages.get(usize::from(stage)) {
                None => self.step = Some(Step::LargeBatches),
                Some(&stage) => {
                    self.sort_held(stage.messages(), |_, to| stage.message_for(own, to));
                    for way in 0..stage.messages() {
                        self.send_outgoing(way, stage.recipient(own, way), step, link)?;
                        self.awaited.push(stage.sender(own, way));
                    }
                }
            },
        }
        link.flush()?;
        let mut early = std::mem::take(&mut self.early);
        early.retain(|(from, message)| !self.accept(*from, message));
        self.early = early;
        Ok(())
    }

    fn leave(&mut self, step: Step, link: &mut Link<'_>) -> Result<(), Error> {
        let next = match step {
            Step::Up => self.pass_up(link).map(|()| Step::Down)?,
            Step::Down => {
                self.pass_down(link).map(|()| if self.has_overflowed { Step::Stage(0) } else { Step::LargeBatches })?
            }
            Step::Stage(stage) => Step::Stage(stage + 1),
            Step::LargeBatches => Step::LargeBatches,
        };
        self.enter(next, link)
    }

    /// Moves each held frame to the outgoing message that `way` names for its recipient, if it names one of the `ways`.
    fn sort_held(&mut self, ways: usize, way: impl Fn(&TreePosition, Rank) -> Option<usize>) {
        if self.outgoing.len() < ways {
            self.outgoing.resize(ways, Vec::new());
        }
        for frame in wire::split(&self.held) {
            let target = way(&self.tree, frame.to).map_or(&mut self.kept, |way| &mut self.outgoing[way]);
            target.extend_from_slice(frame.whole);
        }
        self.held.clear();
        std::mem::swap(&mut self.held, &mut self.kept);
    }

    fn send_outgoing(&mut self, way: usize, to: Rank, step: Step, link: &mut Link<'_>) -> Result<(), Error> {
        let mut message = std::mem::take(&mut self.outgoing[way]);
        self.send(to, step, &mut message, link)?;
        self.outgoing[way] = message;
        Ok(())
    }

    fn send(&mut self, to: Rank, step: Step, message: &mut Vec<u8>, link: &mut Link<'_>) -> Result<(), Error> {
        let has_messages = step == Step::LargeBatches || wire::split(message).any(|frame| !frame.batch().is_empty());
        self.traffic.count_message(has_messages);
        let idle_summary = if step == Step::Up { self.idle_summary_of_subtree() } else { None };
        let header = Header { summary: self.summary, idle_summary, has_overflowed: self.has_overflowed };
        header.append_to(message, self.round, step);
        link.send_as(Kind::Routed, to, message)
    }
}

/// What a rank may pass up the tree. The root handles all of it while the others wait.
const MOST_UPWARD_BYTES: usize = 256 << 10;

/// After the tree has overflowed, the stages take this many rounds. Each further overflow multiplies that by as much.
const BACK_OFF: u64 = 4;
const LONGEST_BACK_OFF: u64 = 256;

// The two steps of a round that goes up a tree and down again.
impl<S: Summary> Exchange<S> {
    /// Catches up with the rounds that this idle rank was left out of, if any. All of those went over the tree.
    fn skip_to(&mut self, round: u32) {
        if round != self.round {
            self.traffic.collectives += u64::from(round.wrapping_sub(self.round));
            self.round = round;
            self.back_off = BACK_OFF;
        }
    }

    fn await_children(&mut self) {
        for (index, child) in self.tree.children.iter().enumerate() {
            match self.idle.summary_of(index) {
                Some(idle_summary) => self.summary = self.summary.merge(idle_summary),
                None => self.awaited.push(Rank(self.ranks - 1 - child.start)),
            }
        }
    }

    fn pass_up(&mut self, link: &mut Link<'_>) -> Result<(), Error> {
        let Some(parent) = self.tree.parent else { return Ok(()) };
        let last = self.ranks - 1;
        self.sort_held(1, |tree, to| (!tree.subtree.contains(&(last - to.0))).then_some(0));
        self.has_overflowed |= self.outgoing[0].len() > MOST_UPWARD_BYTES;
        if self.has_overflowed {
            self.held.append(&mut self.outgoing[0]);
        }
        self.send_outgoing(0, Rank(last - parent), Step::Up, link)
    }

    /// A subtree that still has messages to deliver must hear the result, and so is not idle.
    fn idle_summary_of_subtree(&self) -> Option<S> {
        let has_messages = !self.held.is_empty() || !self.arrived.is_empty() || self.expected != 0;
        self.idle.of_subtree().filter(|_| !has_messages)
    }

    fn pass_down(&mut self, link: &mut Link<'_>) -> Result<(), Error> {
        let (last, has_overflowed) = (self.ranks - 1, self.has_overflowed);
        self.sort_held(self.tree.children.len(), |tree, to| (!has_overflowed).then(|| tree.child_over(last - to.0)));
        let now = Instant::now();
        // The lowest ranks first, which are likely to have the most to do.
        for way in (0..self.tree.children.len()).rev() {
            let has_news = has_overflowed || !self.outgoing[way].is_empty();
            if self.idle.wakes(way, self.summary, has_news, now) {
                self.send_outgoing(way, Rank(last - self.tree.children[way].start), Step::Down, link)?;
            }
        }
        self.rounds_without_tree = if has_overflowed { self.back_off } else { 0 };
        self.back_off = if has_overflowed { LONGEST_BACK_OFF.min(self.back_off * BACK_OFF) } else { BACK_OFF };
        Ok(())
    }
}

/// A direct batch from deep in the subtree may come after its notice.
#[test]
fn a_rank_that_awaits_a_direct_batch_is_not_idle() {
    let rank = |transport: &mut crate::ThreadTransport| {
        Link::open(transport, |link| {
            let mut exchange = Exchange::new(link);
            exchange.idle.own = Some(());
            Ok([0, 1].map(|expected| {
                exchange.expected = expected;
                exchange.idle_summary_of_subtree()
            }))
        })
    };
    let summaries = crate::schedules::machine::run_plainly(move || crate::ThreadTransport::run(1, rank));
    assert_eq!(summaries.unwrap(), [[Some(()), None]]);
}

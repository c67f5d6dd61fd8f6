//! The bytes of an exchange's message. First come *frames*: batches for any ranks, each behind its recipient and its
//! length. The header travels behind them, so that they need not be moved to make room.

use bytemuck::{Pod, Zeroable};

use super::Summary;
use super::batch::{append_trailer, split_trailer};
use crate::Rank;

const HEADER_BYTES: usize = 8;

pub struct Frame<'a> {
    pub to: Rank,
    /// With the header.
    pub whole: &'a [u8],
}

impl Frame<'_> {
    /// An empty one is the notice of a batch that comes as a message of its own.
    pub fn batch(&self) -> &[u8] {
        &self.whole[HEADER_BYTES..]
    }
}

pub fn append(frames: &mut Vec<u8>, to: Rank, batch: &[u8]) {
    frames.extend_from_slice(bytemuck::bytes_of(&[to.0, batch.len() as u32]));
    frames.extend_from_slice(batch);
}

/// Gives `own` the batches for rank `here`, and adds all other frames to `others`, many at a time.
pub fn sift(frames: &[u8], here: Rank, others: &mut Vec<u8>, mut own: impl FnMut(&[u8])) {
    let (mut copied, mut seen) = (0, 0);
    for frame in split(frames) {
        if frame.to == here {
            others.extend_from_slice(&frames[copied..seen]);
            own(frame.batch());
            copied = seen + frame.whole.len();
        }
        seen += frame.whole.len();
    }
    others.extend_from_slice(&frames[copied..]);
}

pub fn split(mut frames: &[u8]) -> impl Iterator<Item = Frame<'_>> {
    std::iter::from_fn(move || {
        let [to, length]: [u32; 2] = bytemuck::pod_read_unaligned(frames.get(..HEADER_BYTES)?);
        let (whole, rest) = frames.split_at(HEADER_BYTES + length as usize);
        frames = rest;
        Some(Frame { to: Rank(to), whole })
    })
}

/// The steps of a round, in order. A round begins with `Up` or with the first stage. After `Down`, the stages follow only
/// if the tree has overflowed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Step {
    /// Hear all children, then send to the parent.
    Up,
    /// Hear the parent, then send to the children.
    Down,
    /// One of Bruck's stages, counted from 0.
    Stage(u8),
    /// Wait for the large batches, which come as messages of their own.
    LargeBatches,
}

/// The part whose size is fixed. It says which round the message is of, and only then is the type of its summaries known:
/// the next round may be another exchange's.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct Tag {
    /// It wraps around.
    pub round: u32,
    step: [u8; 2],
    has_overflowed: u8,
    has_idle_summary: u8,
}

impl Tag {
    pub fn step(self) -> Step {
        match self.step {
            [0, _] => Step::Up,
            [1, _] => Step::Down,
            [2, stage] => Step::Stage(stage),
            _ => Step::LargeBatches,
        }
    }
}

pub struct Header<S> {
    pub summary: S,
    /// On the way up, from a subtree whose ranks are all idle: their contribution to further rounds.
    pub idle_summary: Option<S>,
    /// Whether some rank had too much to pass up the tree, so that the stages must finish the round.
    pub has_overflowed: bool,
}

impl<S: Summary> Header<S> {
    pub fn append_to(self, message: &mut Vec<u8>, round: u32, step: Step) {
        if let Some(idle_summary) = self.idle_summary {
            append_trailer(message, &idle_summary);
        }
        append_trailer(message, &self.summary);
        let step = match step {
            Step::Up => [0, 0],
            Step::Down => [1, 0],
            Step::Stage(stage) => [2, stage],
            Step::LargeBatches => [3, 0],
        };
        let (has_overflowed, has_idle_summary) = (self.has_overflowed.into(), self.idle_summary.is_some().into());
        append_trailer(message, &Tag { round, step, has_overflowed, has_idle_summary });
    }

    /// Splits a message, from which its `tag` has been taken, into its body and its header.
    pub fn split(message: &[u8], tag: Tag) -> (&[u8], Self) {
        let (before, summary) = split_trailer(message);
        let header = Self { summary, idle_summary: None, has_overflowed: tag.has_overflowed != 0 };
        if tag.has_idle_summary == 0 {
            return (before, header);
        }
        let (body, idle_summary) = split_trailer(before);
        (body, Self { idle_summary: Some(idle_summary), ..header })
    }
}

/// What a rank has posted for its next [`Exchange`](super::Exchange). Each message arrives whole, but with no mark
/// between it and the next, so messages of several types must say what they are.
#[derive(Default)]
pub struct Messages {
    /// Each message's recipient and length.
    headers: Vec<(Rank, usize)>,
    bytes: Vec<u8>,
    /// Working space.
    sorted: Vec<u8>,
}

impl Messages {
    /// Adds a message.
    #[inline(always)]
    pub fn post<T: Pod>(&mut self, to: Rank, message: &T) {
        self.headers.push((to, size_of::<T>()));
        self.bytes.extend_from_slice(bytemuck::bytes_of(message));
    }

    /// The number of messages.
    pub fn len(&self) -> usize {
        self.headers.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.headers.is_empty()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// Gives all messages to `take`, in batches that are never empty. Each rank's make one batch, unless all messages
    /// together have fewer bytes than `worth_sorting`.
    pub(crate) fn drain<E>(
        &mut self,
        ranks: u32,
        worth_sorting: usize,
        mut take: impl FnMut(Rank, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.bytes.len() >= worth_sorting {
            self.sort(ranks as usize);
        }
        let mut rest = &self.bytes[..];
        for alike in self.headers.chunk_by(|one, other| one.0 == other.0) {
            let batch;
            (batch, rest) = rest.split_at(alike.iter().map(|&(_, length)| length).sum());
            if !batch.is_empty() {
                take(alike[0].0, batch)?;
            }
        }
        self.headers.clear();
        self.bytes.clear();
        Ok(())
    }

    /// Sorts by recipient. A counting sort takes a step for each rank, so it is used only for at least as many messages.
    fn sort(&mut self, ranks: usize) {
        let start_of = |end: &mut usize, length: usize| Some(std::mem::replace(end, *end + length));
        let starts = self.headers.iter().map(|&(_, length)| length).scan(0, start_of);
        let messages = self.headers.iter().copied().zip(starts);
        self.sorted.clear();
        if self.headers.len() >= ranks {
            let mut lengths = vec![0; ranks];
            self.headers.iter().for_each(|&(to, length)| lengths[to.index()] += length);
            let mut places: Vec<_> = lengths.iter().copied().scan(0, start_of).collect();
            self.sorted.resize(self.bytes.len(), 0);
            for ((to, length), start) in messages {
                self.sorted[places[to.index()]..][..length].copy_from_slice(&self.bytes[start..][..length]);
                places[to.index()] += length;
            }
            self.headers.clear();
            self.headers.extend((0..).map(Rank).zip(lengths));
        } else {
            let mut order: Vec<_> = messages.collect();
            order.sort_unstable_by_key(|&((to, _), start)| (to, start));
            for (header, ((to, length), start)) in self.headers.iter_mut().zip(order) {
                self.sorted.extend_from_slice(&self.bytes[start..][..length]);
                *header = (to, length);
            }
        }
        std::mem::swap(&mut self.bytes, &mut self.sorted);
    }
}

//! Ways to move bytes between ranks.

mod launch;
#[cfg(feature = "mpi")]
pub mod mpi;
mod threads;

pub use launch::Launch;
pub use threads::ThreadTransport;

use crate::{Error, Rank};

/// Reliable messages between ranks, in order for each pair. No call blocks.
///
/// Buffers are swapped rather than copied, so that a steady run allocates nothing.
pub trait Transport {
    /// This rank.
    fn rank(&self) -> Rank;

    /// How many ranks there are.
    fn ranks(&self) -> u32;

    /// Sends the contents of `message`, which is never empty, and leaves an empty buffer there.
    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error>;

    /// Replaces `message` with the next one, if one has arrived, and returns its sender.
    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error>;

    /// Tells the transport that this rank has failed, so that the others do not wait for it.
    fn fail(&mut self);

    /// Fails with [`Error::Aborted`] if another rank is known to have failed.
    fn check(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Whether ranks outnumber the cores that they run on.
    fn oversubscribed(&self) -> bool;

    /// Whether all ranks live in one process.
    fn shares_memory(&self) -> bool {
        false
    }
}

/// Emptied buffers, kept for the next message.
#[derive(Default)]
struct Spares(Vec<Vec<u8>>);

impl Spares {
    /// Bounds what a rank keeps if it receives more than it sends.
    const MOST: usize = 64;

    fn take(&mut self) -> Vec<u8> {
        self.0.pop().unwrap_or_default()
    }

    fn keep(&mut self, mut buffer: Vec<u8>) {
        if self.0.len() < Self::MOST && buffer.capacity() > 0 {
            buffer.clear();
            self.0.push(buffer);
        }
    }
}

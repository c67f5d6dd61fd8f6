//! Transports, which move bytes between ranks, and the [`Link`](crate::Link) through which engines use them.

mod hybrid;
pub(crate) mod link;

mod threads;

use std::time::Duration;

pub use hybrid::HybridTransport;
pub use threads::ThreadTransport;

use crate::{Error, Rank};

/// Reliable messages between ranks, in order for each pair. Sending and receiving never block.
///
/// Buffers are swapped rather than copied, so that a steady run allocates nothing.
///
/// ```
/// use lapdes_protocols::{Error, Link, Rank, Transport};
///
/// /// One rank, which can only write to itself.
/// struct Alone(std::collections::VecDeque<Vec<u8>>);
///
/// impl Transport for Alone {
///     fn rank(&self) -> Rank { Rank::ROOT }
///     fn ranks(&self) -> u32 { 1 }
///     fn send(&mut self, _: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
///         self.0.push_back(std::mem::take(message));
///         Ok(())
///     }
///     fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
///         let Some(next) = self.0.pop_front() else { return Ok(None) };
///         *message = next;
///         Ok(Some(Rank::ROOT))
///     }
///     fn fail(&mut self) {}
///     fn oversubscribed(&self) -> bool { false }
/// }
///
/// let gathered = Link::open(&mut Alone(Default::default()), |link| link.gather(7))?;
/// assert_eq!(gathered, [7]);
/// # Ok::<(), Error>(())
/// ```
pub trait Transport {
    /// This rank.
    fn rank(&self) -> Rank;

    /// How many ranks there are.
    fn ranks(&self) -> u32;

    /// Sends the contents of `message`, which is never empty, and leaves an empty buffer there.
    ///
    /// # Errors
    /// [`Error::Transport`] if it cannot be sent, or [`Error::Aborted`] if its recipient has failed.
    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error>;

    /// Replaces `message` with the next one, if one has arrived, and returns its sender.
    ///
    /// # Errors
    /// [`Error::Transport`] if the connection is lost.
    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error>;

    /// Sends any messages that were held back. A transport may hold messages back to batch them, but only until the
    /// next call of this method, [`try_receive`](Self::try_receive) or [`check`](Self::check).
    ///
    /// # Errors
    /// As for [`send`](Self::send).
    fn flush(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Whether a send is still incomplete, for example because it waits for its receiver.
    fn is_sending(&mut self) -> bool {
        false
    }

    /// Tells the transport that this rank has failed, so that the others do not wait for it.
    fn fail(&mut self);

    /// Checks whether another rank has failed.
    ///
    /// # Errors
    /// [`Error::Aborted`] if another rank is known to have failed.
    fn check(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Whether ranks outnumber the cores that they run on, anywhere in the job. All ranks must give the same answer, since
    /// they choose their routes by it.
    fn oversubscribed(&self) -> bool;

    /// Whether all ranks live in one process.
    fn shares_memory(&self) -> bool {
        false
    }

    /// This rank's index among the ranks that may use the same cores. It selects the core that the rank starts on.
    fn place_on_cores(&self) -> u32 {
        self.rank().0
    }

    /// The name of the machine that `rank` runs on, if ranks can be on several.
    fn host_of(&self, _rank: Rank) -> Option<String> {
        None
    }

    /// How many consecutive ranks live in each process.
    fn ranks_per_process(&self) -> u32 {
        if self.shares_memory() { self.ranks() } else { 1 }
    }

    /// The fewest cores that any rank has to itself. It is 0 if ranks share cores.
    fn cores_per_rank(&self) -> u32 {
        u32::from(!self.oversubscribed())
    }

    /// Blocks until a message arrives, a rank fails, or at most `limit` has passed. This is the only call that blocks.
    /// It returns false at once if the transport cannot be woken by a message.
    fn sleep_until_mail(&mut self, _limit: Duration) -> bool {
        false
    }
}

/// The most ranks that one run may have.
pub const MAX_RANKS: u32 = 1 << 20;

pub(crate) fn check_rank_count(ranks: u32) -> Result<(), Error> {
    if (1..=MAX_RANKS).contains(&ranks) {
        return Ok(());
    }
    Err(Error::Unsupported(format!("a run needs 1 to {MAX_RANKS} ranks, not {ranks}")))
}

/// Emptied buffers, kept for the next message, so that a run in its steady state does not allocate.
#[derive(Default)]
pub struct BufferPool(Vec<Vec<u8>>);

impl BufferPool {
    /// Bounds what a rank keeps if it receives more than it sends.
    const MAX_BUFFERS: usize = 64;

    /// An empty buffer.
    pub fn take(&mut self) -> Vec<u8> {
        self.0.pop().unwrap_or_default()
    }

    /// Takes a buffer back.
    pub fn keep(&mut self, mut buffer: Vec<u8>) {
        if self.0.len() < Self::MAX_BUFFERS && buffer.capacity() > 0 {
            buffer.clear();
            self.0.push(buffer);
        }
    }
}

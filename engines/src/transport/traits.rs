//! What a transport is.

use std::time::Duration;

use crate::{Error, Rank};

/// Reliable messages between ranks, in order for each pair. Sending and receiving never block.
///
/// Buffers are swapped rather than copied, so that a steady run allocates nothing.
///
/// ```
/// use lapdes_engines::{Error, Link, Rank, Transport};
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

    /// A transport may hold messages back to bundle them, but only until the next call of this,
    /// [`try_receive`](Self::try_receive) or [`check`](Self::check).
    ///
    /// # Errors
    /// As for [`send`](Self::send).
    fn flush(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Whether a message that was sent is still held here, as when it waits for its receiver.
    fn is_sending(&mut self) -> bool {
        false
    }

    /// Tells the transport that this rank has failed, so that the others do not wait for it.
    fn fail(&mut self);

    /// Looks for a failure elsewhere.
    ///
    /// # Errors
    /// [`Error::Aborted`] if another rank is known to have failed.
    fn check(&mut self) -> Result<(), Error> {
        Ok(())
    }

    /// Whether ranks outnumber the cores that they run on.
    fn oversubscribed(&self) -> bool;

    /// Whether all ranks live in one process.
    fn shares_memory(&self) -> bool {
        false
    }

    /// This rank's number among those that may use the same cores, which picks the core that it starts on.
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

    /// How many cores each rank has to itself, at the least.
    fn cores_per_rank(&self) -> u32 {
        u32::from(!self.oversubscribed())
    }

    /// The one call that blocks: until a message comes, a rank fails, or at most `limit` has passed. Returns
    /// false, at once, if the transport cannot tell when that happens.
    fn sleep_until_mail(&mut self, _limit: Duration) -> bool {
        false
    }
}

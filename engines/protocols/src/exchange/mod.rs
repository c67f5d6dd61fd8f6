//! A sparse all-to-all exchange and a reduction in one, which costs a rank O(log P) messages a round and never blocks it.
//!
//! **The problem.** Among P ranks, a message to every peer costs each P - 1 messages a round, most of them empty. But a
//! rank that hears from only some peers does not know when it has heard from all that had something for it.
//!
//! **The algorithm.** Small batches are packed into shared messages and forwarded, as by Charm++'s TRAM, over a fixed
//! pattern in which each rank knows whom to wait for. The summaries are merged along the way. A large batch goes straight
//! to its recipient, and only a notice of it is forwarded. A round takes one of two routes, and all ranks choose alike:
//! - Bruck's stages. They take the fewest hops, and no rank has more to do than another.
//! - Up a tree and down again. That is the least work in all, two messages a rank, but all passes through the root.
//!
//! Where ranks share cores, the tree is tried first. A rank that has too much to pass up keeps it and says so, and the
//! stages finish that round. They then take the next rounds alone, more of them each time. On the tree, idle ranks can
//! be left out of rounds.
//!
//! **Why a round is complete.** On either route, a chain of awaited messages leads from every rank to every other. A rank
//! that has heard all its steps thus has every summary, and every batch or notice that is for it.

pub(crate) mod batch;
mod idle;
mod round;
mod wire;

pub use batch::Summary;
pub use round::Exchange;
pub use wire::Messages;

use crate::Rank;

/// A batch of this many bytes is worth a message of its own.
pub const DIRECT_BYTES: usize = 2048;

/// Four takes half the hops of two, for half as many messages more.
const RADIX: u32 = 4;

/// Up to this many ranks with a core each, one hop to every peer is quicker than several to a few.
const MOST_DIRECT_RANKS: u32 = 16;
/// Where they share cores, it is the number of messages that counts.
const MOST_DIRECT_RANKS_ON_SHARED_CORES: u32 = 4;

/// Whether the built-in engines have every rank talk to every other, rather than use an exchange in stages.
pub fn are_few(ranks: u32, oversubscribed: bool) -> bool {
    ranks <= if oversubscribed { MOST_DIRECT_RANKS_ON_SHARED_CORES } else { MOST_DIRECT_RANKS }
}

/// The messages that each of this many ranks, with a core each, sends in a round of the built-in engines.
pub fn messages_in_a_round(ranks: u32) -> u32 {
    if are_few(ranks, false) { ranks - 1 } else { Stage::all(ranks).map(Stage::messages).sum::<usize>() as u32 }
}

/// One stage of Bruck's exchange (1997). In it a batch makes up one digit of its distance.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    ranks: u32,
    stride: u32,
}

impl Stage {
    /// All stages on this many ranks, in order.
    pub fn all(ranks: u32) -> impl Iterator<Item = Self> {
        let strides = std::iter::successors(Some(1_u32), |stride| stride.checked_mul(RADIX));
        strides.take_while(move |&stride| stride < ranks).map(move |stride| Self { ranks, stride })
    }

    /// How many messages each rank sends in it, and receives.
    pub fn messages(self) -> usize {
        (RADIX - 1).min((self.ranks - 1) / self.stride) as usize
    }

    /// Which of the messages of `here` takes a batch for `to`. `None` if it stays.
    pub fn message_for(self, here: Rank, to: Rank) -> Option<usize> {
        let distance = if to.0 >= here.0 { to.0 - here.0 } else { to.0 + self.ranks - here.0 };
        let digit = (distance >> self.stride.trailing_zeros()) % RADIX;
        (digit as usize).checked_sub(1)
    }

    /// Where that message goes.
    pub fn recipient(self, here: Rank, message: usize) -> Rank {
        Rank((here.0 + (message as u32 + 1) * self.stride) % self.ranks)
    }

    pub(super) fn sender(self, here: Rank, message: usize) -> Rank {
        Rank((here.0 + self.ranks - (message as u32 + 1) * self.stride) % self.ranks)
    }
}

#[test]
fn the_stages_deliver_every_batch_in_few_messages() {
    for ranks in (1..70).chain([255, 256, 257, 1000]) {
        for to in (0..ranks).map(Rank) {
            let hop = |here, stage: Stage| stage.message_for(here, to).map_or(here, |way| stage.recipient(here, way));
            assert_eq!(Stage::all(ranks).fold(Rank(ranks / 3), hop), to);
        }
        assert!(Stage::all(ranks).map(Stage::messages).sum::<usize>() as f64 <= 1.5 * f64::from(ranks).log2() + 1.0);
    }
}

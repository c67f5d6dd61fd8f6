//! Bounds optimism by the number of uncommitted events that a rank may hold.

const FEWEST: usize = 32;
pub const MOST_EVENTS: usize = 8192;
/// A rank executes no event while its history is larger, whatever the model's states and events are like.
pub const MOST_BYTES: usize = 32 << 20;

/// The history of a larger one would leave the cache before it is committed.
const LARGEST_BATCH: usize = 512;
/// One event in so many may be undone. A rollback costs several events' time.
const TOLERATED_WASTE: u64 = 64;

pub struct Throttle {
    limit: usize,
    /// The rank's totals when the limit last changed.
    executed: u64,
    undone: u64,
}

impl Throttle {
    pub fn new() -> Self {
        Self { limit: 8 * FEWEST, executed: 0, undone: 0 }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    /// How many events to execute between two looks at the other ranks. A round of the global
    /// minimum takes two such looks or more, and the rank should not run dry meanwhile.
    pub fn batch(&self) -> usize {
        (self.limit / 6).min(LARGEST_BATCH)
    }

    /// Lowers the limit while work is wasted, and raises it more gently while little is.
    pub fn adapt(&mut self, executed: u64, undone: u64) {
        let (recent, wasted) = (executed - self.executed, undone - self.undone);
        if recent >= self.limit as u64 {
            let limit = if wasted * TOLERATED_WASTE > recent {
                self.limit - self.limit / 4
            } else {
                self.limit + self.limit / 8
            };
            *self = Self { limit: limit.clamp(FEWEST, MOST_EVENTS), executed, undone };
        }
    }
}

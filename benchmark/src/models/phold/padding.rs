//! What an event carries: nothing, or words that only add to its size.

use lapdes_engines::{EntityId, Pod};

pub trait Padding: Pod + Send + Sync {
    fn sent_by(source: EntityId) -> Self;

    /// Zero if it arrived whole. It goes into the outcome, so that padding changes the digest only if it is lost.
    fn damage(&self, source: EntityId) -> u64;
}

impl Padding for () {
    #[inline(always)]
    fn sent_by(_: EntityId) {}

    #[inline(always)]
    fn damage(&self, _: EntityId) -> u64 {
        0
    }
}

impl<const WORDS: usize> Padding for [u32; WORDS]
where
    Self: Pod,
{
    fn sent_by(source: EntityId) -> Self {
        [!source.0; WORDS]
    }

    fn damage(&self, source: EntityId) -> u64 {
        (self[WORDS - 1] ^ !source.0).into()
    }
}

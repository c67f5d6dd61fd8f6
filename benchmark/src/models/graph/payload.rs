//! What an event carries: a tag, in a payload of one of a few sizes.

use lapdes_engines::Pod;

/// Each size compiles all engines once more, so there are few.
pub const SIZES: [u32; 3] = [4, 128, 1024];

/// What the receiver is to do.
pub type Tag = u32;

pub trait Payload: Pod + Send + Sync {
    fn new(tag: Tag) -> Self;
    fn tag(&self) -> Tag;
}

impl Payload for u32 {
    #[inline(always)]
    fn new(tag: Tag) -> Self {
        tag
    }

    #[inline(always)]
    fn tag(&self) -> Tag {
        *self
    }
}

pub type Padded<const WORDS: usize> = [Tag; WORDS];

impl<const WORDS: usize> Payload for Padded<WORDS>
where
    Self: Pod,
{
    fn new(tag: Tag) -> Self {
        [tag; WORDS]
    }

    /// The last word, so that an engine that does not deliver the whole payload gets another digest.
    fn tag(&self) -> Tag {
        self[WORDS - 1]
    }
}

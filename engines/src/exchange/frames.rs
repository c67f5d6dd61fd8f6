//! Parcels as they travel inside other ranks' messages: each behind its recipient and its length.

use crate::Rank;

const HEADER_BYTES: usize = 8;

pub struct Frame<'a> {
    pub to: Rank,
    /// With the header.
    pub whole: &'a [u8],
}

impl Frame<'_> {
    /// An empty one announces a parcel that comes as a message of its own.
    pub fn parcel(&self) -> &[u8] {
        &self.whole[HEADER_BYTES..]
    }
}

pub fn append(frames: &mut Vec<u8>, to: Rank, parcel: &[u8]) {
    frames.extend_from_slice(bytemuck::bytes_of(&[to.0, parcel.len() as u32]));
    frames.extend_from_slice(parcel);
}

pub fn split(mut frames: &[u8]) -> impl Iterator<Item = Frame<'_>> {
    std::iter::from_fn(move || {
        let [to, length]: [u32; 2] = bytemuck::pod_read_unaligned(frames.get(..HEADER_BYTES)?);
        let (whole, rest) = frames.split_at(HEADER_BYTES + length as usize);
        frames = rest;
        Some(Frame { to: Rank(to), whole })
    })
}

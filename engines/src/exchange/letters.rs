//! Records of one size on their way to other ranks, with no buffer for each rank.

use bytemuck::Pod;

use crate::Rank;

/// What a rank has posted for its next [`Exchange`](super::Exchange). All letters must be of one type.
#[derive(Default)]
pub struct Letters {
    recipients: Vec<Rank>,
    bytes: Vec<u8>,
    /// Working space.
    sorted: Vec<u8>,
}

impl Letters {
    /// Adds one.
    #[inline(always)]
    pub fn post<T: Pod>(&mut self, to: Rank, letter: &T) {
        self.recipients.push(to);
        self.bytes.extend_from_slice(bytemuck::bytes_of(letter));
    }

    /// How many there are.
    pub fn len(&self) -> usize {
        self.recipients.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.recipients.is_empty()
    }

    /// Gives all away as parcels. Those for one rank make one parcel, unless all together are under `worth_sorting`.
    pub(super) fn drain<E>(
        &mut self,
        ranks: u32,
        worth_sorting: usize,
        mut parcel: impl FnMut(Rank, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(size) = self.bytes.len().checked_div(self.len()) else { return Ok(()) };
        if self.bytes.len() >= worth_sorting {
            self.sort(ranks as usize, size);
        }
        let mut rest = &self.bytes[..];
        for alike in self.recipients.chunk_by(Rank::eq) {
            let (own, others) = rest.split_at(alike.len() * size);
            parcel(alike[0], own)?;
            rest = others;
        }
        self.recipients.clear();
        self.bytes.clear();
        Ok(())
    }

    /// By counting, where that takes no longer than the letters do.
    fn sort(&mut self, ranks: usize, size: usize) {
        self.sorted.clear();
        if self.len() >= ranks {
            let mut counts = vec![0; ranks];
            self.recipients.iter().for_each(|to| counts[to.index()] += 1);
            let start_of = |end: &mut usize, count: &usize| Some(std::mem::replace(end, *end + count * size));
            let mut places: Vec<_> = counts.iter().scan(0, start_of).collect();
            self.sorted.resize(self.bytes.len(), 0);
            for (to, letter) in self.recipients.iter().zip(self.bytes.chunks_exact(size)) {
                self.sorted[places[to.index()]..][..size].copy_from_slice(letter);
                places[to.index()] += size;
            }
            self.recipients.clear();
            self.recipients.extend((0..).map(Rank).zip(counts).flat_map(|(to, count)| std::iter::repeat_n(to, count)));
        } else {
            let mut order: Vec<_> = self.recipients.iter().copied().zip(0_u32..).collect();
            order.sort_unstable();
            for (place, (to, index)) in order.into_iter().enumerate() {
                self.sorted.extend_from_slice(&self.bytes[index as usize * size..][..size]);
                self.recipients[place] = to;
            }
        }
        std::mem::swap(&mut self.bytes, &mut self.sorted);
    }
}

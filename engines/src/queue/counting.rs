//! A counting sort of bin numbers, with eight bins for each item so that few items share one.
//!
//! Eight bins are a *row*, which is one word with a byte for each. Counting an item adds one to its bin's byte and to all
//! after it. So a row holds its running sums, and the sums that remain take one step for a row.

/// And so for each item.
pub const BINS_IN_A_ROW: usize = 8;
pub const MOST_ITEMS: usize = u16::MAX as usize;
/// What sorts the items of one bin is quadratic in them.
const CROWDED_ROW: u8 = 64;
const ROW_OF_ONES: u64 = u64::from_le_bytes([1; BINS_IN_A_ROW]);

/// Keeps its working space between sorts.
#[derive(Default)]
pub struct CountingSort {
    /// Where each bin ends, from the start of its row.
    rows: Vec<[u8; BINS_IN_A_ROW]>,
    row_starts: Vec<u16>,
    order: Vec<u16>,
}

impl CountingSort {
    /// The indices of `bins` in the order of their values, which it overwrites. `None` if too many are close together.
    pub fn order(&mut self, bins: &mut [u32]) -> Option<&[u16]> {
        self.count(bins);
        if !self.find_row_starts() {
            return None;
        }
        self.turn_into_places(bins);
        // A loop of its own, or reading each bin's end would wait for the address of the store before.
        let order = first_of(&mut self.order, bins.len());
        for (index, &place) in bins.iter().enumerate() {
            order[place as usize] = index as u16;
        }
        Some(order)
    }

    fn count(&mut self, bins: &[u32]) {
        self.rows.clear();
        self.rows.resize(bins.len(), [0; BINS_IN_A_ROW]);
        let rows = self.rows.as_mut_slice();
        for &bin in bins {
            let row = &mut rows[bin as usize / BINS_IN_A_ROW];
            let from_bin_on = ROW_OF_ONES << (bin as usize % BINS_IN_A_ROW * 8);
            *row = u64::from_le_bytes(*row).wrapping_add(from_bin_on).to_le_bytes();
        }
    }

    /// Returns whether no row is crowded. One that has overflowed is missed in the total.
    fn find_row_starts(&mut self) -> bool {
        let (mut total, mut seen) = (0, 0);
        for (start, &[.., in_row]) in first_of(&mut self.row_starts, self.rows.len()).iter_mut().zip(&self.rows) {
            *start = total as u16;
            total += usize::from(in_row);
            seen |= in_row;
        }
        total == self.rows.len() && seen < CROWDED_ROW
    }

    fn turn_into_places(&mut self, bins: &mut [u32]) {
        let rows = self.rows.as_mut_slice();
        let row_starts = &self.row_starts[..rows.len()];
        for bin in bins {
            let row = *bin as usize / BINS_IN_A_ROW;
            let end = &mut rows[row][*bin as usize % BINS_IN_A_ROW];
            *end -= 1;
            *bin = u32::from(row_starts[row]) + u32::from(*end);
        }
    }
}

/// Room for so many numbers, whatever is in it.
fn first_of(space: &mut Vec<u16>, count: usize) -> &mut [u16] {
    if space.len() < count {
        space.resize(count, 0);
    }
    &mut space[..count]
}

#[test]
fn a_crowded_row_is_refused_even_if_its_count_wraps_around() {
    const ITEMS: u32 = 1000;
    for (together, is_refused) in [(2, false), (63, false), (64, true), (255, true), (256, true), (260, true)] {
        let bin_of = |item| if item < together { item % 8 } else { item * 8 };
        let mut bins: Vec<u32> = (0..ITEMS).rev().map(bin_of).collect();
        let before = bins.clone();
        let mut sort = CountingSort::default();
        let order = sort.order(&mut bins);
        assert_eq!(order.is_none(), is_refused, "{together} in one row");
        assert!(order.unwrap_or_default().is_sorted_by_key(|&index| before[usize::from(index)]));
    }
}

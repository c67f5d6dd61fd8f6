//! The program's global variables. MulticoreBSP's threads share them and processes do not, so a program whose processors
//! change them differently would be recorded as another program.

use std::ops::Range;

/// Reading more than this at each sync would empty the caches, so larger globals are compared only at the end.
const SMALL_BYTES: usize = 1 << 18;

/// Watches the globals of one processor.
pub struct Globals {
    ranges: Vec<Range<usize>>,
    sum: u64,
}

impl Globals {
    pub fn watch() -> Self {
        let ranges = ranges();
        Self { sum: sum(&ranges), ranges }
    }

    /// A hash of the changes since the last look, which is 0 for none and alike for the same changes.
    pub fn change(&mut self, is_last: bool) -> u64 {
        if !is_last && self.ranges.iter().map(Range::len).sum::<usize>() > SMALL_BYTES {
            return 0;
        }
        let before = std::mem::replace(&mut self.sum, sum(&self.ranges));
        self.sum.wrapping_sub(before)
    }
}

fn sum(ranges: &[Range<usize>]) -> u64 {
    let mix = |bits: u64| (bits ^ bits >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    // SAFETY: the ranges are aligned, and mapped for as long as the program runs. The reads are volatile, since the
    // memory is not Rust's.
    let hash =
        |address: usize| mix(mix(unsafe { (address as *const u32).read_volatile() }.into()) ^ mix(address as u64));
    ranges
        .iter()
        .flat_map(|range| range.clone().step_by(4))
        .map(|address| mix(hash(address)))
        .fold(0, u64::wrapping_add)
}

/// The executable's data, without the objects of shared libraries that the linker has moved there, such as `std::cout`.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn ranges() -> Vec<Range<usize>> {
    /// The linker puts those objects first.
    const MOVED_BYTES: usize = 4096;
    unsafe extern "C" {
        static __data_start: u8;
        static __bss_start: u8;
        static _end: u8;
    }
    let [data, zeroed, end] =
        [&raw const __data_start, &raw const __bss_start, &raw const _end].map(|at| at as usize & !3);
    let is_moved = |&address: &usize| {
        // SAFETY: all zeros are a valid `Dl_info`.
        let mut found: libc::Dl_info = unsafe { std::mem::zeroed() };
        // SAFETY: it only fills that in, and does not read the address.
        unsafe { libc::dladdr(address as *const _, &raw mut found) != 0 && !found.dli_sname.is_null() }
    };
    let own = (zeroed..end.min(zeroed + MOVED_BYTES)).step_by(4).rfind(is_moved).map_or(zeroed, |last| last + 4);
    vec![data..zeroed, own..end]
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn ranges() -> Vec<Range<usize>> {
    Vec::new()
}

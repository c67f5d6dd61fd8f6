//! Hints to the processor and the operating system. None can change a result.
#![allow(unsafe_code)]

use alloc::vec::Vec;

/// Starts loading `items[index]` into the cache.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    {
        use core::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        let first = items.as_ptr().wrapping_add(index).cast::<i8>();
        for address in [first, first.wrapping_add(size_of::<T>().saturating_sub(1))] {
            // SAFETY: SSE is part of x86-64, and a prefetch never faults, whatever the address.
            unsafe { _mm_prefetch::<_MM_HINT_T0>(address) };
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, index);
}

/// An empty vector that asks for huge pages when it is large, to reduce TLB misses.
pub fn large_vec<T>(capacity: usize) -> Vec<T> {
    let vector = Vec::with_capacity(capacity);
    advise_huge_pages(&vector);
    vector
}

/// Asks for huge pages for a vector that is large.
#[cfg(target_os = "linux")]
pub fn advise_huge_pages<T>(vector: &Vec<T>) {
    const PAGE: usize = 4096;
    const HUGE_PAGE: usize = 2 << 20;
    let bytes = vector.capacity() * size_of::<T>();
    if bytes >= 2 * HUGE_PAGE {
        // Covering whole pages keeps the mapping in one piece, so that it can still grow in place.
        let offset = vector.as_ptr().addr() % PAGE;
        let page = vector.as_ptr().cast::<u8>().wrapping_sub(offset);
        // SAFETY: the pages hold the vector, so they are mapped, and this advice alters no contents.
        // A refusal only costs speed.
        unsafe { libc::madvise(page.cast_mut().cast(), bytes + offset, libc::MADV_HUGEPAGE) };
    }
}

/// Only Linux takes this advice.
#[cfg(not(target_os = "linux"))]
pub fn advise_huge_pages<T>(_vector: &Vec<T>) {}

//! The device's heap: one stretch of memory that the host reserves, and frees as a whole.
//!
//! New memory is cut from its front by one atomic addition. A small piece that is freed goes to a list of the thread that
//! freed it, so reuse needs no lock. A large piece is never reused, which at worst doubles what a growing vector takes.

use core::alloc::Layout;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;

/// Every piece is a multiple of this size, and so has this alignment.
const GRAIN: usize = 16;
/// Small pieces have one of this many sizes, each twice the last.
const SIZES: usize = 8;

/// For each size, the address of a thread's first free piece, or 0. Each piece starts with the address of the next.
pub type FreeLists = [usize; SIZES];

#[derive(Default)]
#[repr(C)]
pub struct Arena {
    pub next: AtomicUsize,
    pub end: usize,
    /// The address of one [`FreeLists`] for each thread.
    pub free_lists: usize,
}

/// Which of the small sizes holds `layout`, if one does.
fn small_size(layout: Layout) -> Option<usize> {
    let size = (layout.size().max(GRAIN).next_power_of_two() / GRAIN).ilog2() as usize;
    (size < SIZES && layout.align() <= GRAIN).then_some(size)
}

impl Arena {
    /// Returns `None` if the arena is full.
    ///
    /// # Safety
    /// The addresses must be those of reserved memory, and only one thread may use the number `thread`.
    pub unsafe fn allocate(&self, thread: u32, layout: Layout) -> Option<*mut u8> {
        let Some(size) = small_size(layout) else {
            let padding = layout.align().saturating_sub(GRAIN);
            let start = self.cut(layout.size().next_multiple_of(GRAIN) + padding)?;
            return Some(start.next_multiple_of(layout.align()) as *mut u8);
        };
        // SAFETY: the list is the calling thread's own, and holds only pieces that `free` has linked.
        unsafe {
            let first = self.list(thread, size);
            let piece = *first;
            if piece == 0 {
                return Some(self.cut(GRAIN << size)? as *mut u8);
            }
            *first = *(piece as *const usize);
            Some(piece as *mut u8)
        }
    }

    /// # Safety
    /// As for [`allocate`](Self::allocate), which must have given `piece` for this `layout`.
    pub unsafe fn free(&self, thread: u32, piece: *mut u8, layout: Layout) {
        let Some(size) = small_size(layout) else { return };
        // SAFETY: the list is the calling thread's own, and every piece has the size and alignment of an address.
        unsafe { *piece.cast::<usize>() = self.list(thread, size).replace(piece as usize) };
    }

    fn list(&self, thread: u32, size: usize) -> *mut usize {
        (self.free_lists as *mut FreeLists).wrapping_add(thread as usize).cast::<usize>().wrapping_add(size)
    }

    fn cut(&self, bytes: usize) -> Option<usize> {
        // Refusing a huge request first keeps `next` from wrapping around.
        if bytes > self.end.saturating_sub(self.next.load(Relaxed)) {
            return None;
        }
        let start = self.next.fetch_add(bytes, Relaxed);
        (start + bytes <= self.end).then_some(start)
    }
}

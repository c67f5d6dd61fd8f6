//! Futex event counts, which let the MPI processes of one machine sleep until a message comes. MPI has no call for
//! that: its blocking calls spin.
//!
//! Each rank has a counter in shared memory, to which a sender adds one after each message. The rank also counts
//! the messages that it has received, and may sleep while the two are equal. No wake-up is lost: the sleeper sets
//! its flag before the kernel compares the counter, and the sender raises the counter before it reads the flag.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use lapdes_protocols::{Error, Link, Rank};

/// One rank's counter, on a cache line of its own.
#[repr(C, align(64))]
struct EventCount {
    /// The messages sent to the rank.
    sent: AtomicU32,
    is_asleep: AtomicU32,
}

/// One rank's view of the counters of all ranks.
pub struct EventCounts {
    by_rank: &'static [EventCount],
    own: Rank,
    received: u32,
}

impl EventCounts {
    /// Collective, for the ranks of one machine. `None` unless all of them could map the counters. The messages of
    /// `link` itself are not counted, so start counting once it has closed.
    pub fn share(link: &mut Link<'_>) -> Result<Option<Self>, Error> {
        use std::hash::{BuildHasher, RandomState};
        let path = link.broadcast(format!("/dev/shm/lapdes-{:016x}", RandomState::new().hash_one(0)))?;
        let (is_root, ranks) = (link.rank() == Rank::ROOT, link.ranks() as usize);
        let created = is_root.then(|| system::map(&path, ranks, true));
        // The others open the file only after the root has created it.
        link.broadcast(())?;
        let mapped = created.unwrap_or_else(|| system::map(&path, ranks, false));
        let is_shared = link.gather(mapped.is_some())?.into_iter().all(|has_mapped| has_mapped);
        if is_root {
            let _ = std::fs::remove_file(&path);
        }
        let is_shared = link.broadcast(is_shared)?;
        Ok(mapped.filter(|_| is_shared).map(|by_rank| Self { by_rank, own: link.rank(), received: 0 }))
    }

    /// Counts a message that has been sent to `rank`, and wakes that rank if it sleeps.
    pub fn notify(&self, rank: Rank) {
        let count = &self.by_rank[rank.index()];
        count.sent.fetch_add(1, SeqCst);
        if count.is_asleep.swap(0, SeqCst) != 0 {
            system::wake(&count.sent);
        }
    }

    /// Counts a message that this rank has received.
    pub fn count_received(&mut self) {
        self.received = self.received.wrapping_add(1);
    }

    /// Whether a message has been sent to this rank that it has not yet received.
    pub fn has_pending(&self) -> bool {
        self.by_rank[self.own.index()].sent.load(SeqCst) != self.received
    }

    /// Sleeps until a message is pending, or for at most `limit`.
    pub fn wait(&self, limit: Duration) {
        let count = &self.by_rank[self.own.index()];
        count.is_asleep.store(1, SeqCst);
        system::sleep_while(&count.sent, self.received, limit);
        count.is_asleep.store(0, SeqCst);
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::os::unix::fs::OpenOptionsExt;

    use rustix::mm::{MapFlags, ProtFlags, mmap};
    use rustix::thread::futex;

    use super::{AtomicU32, Duration, EventCount};

    pub(super) fn map(path: &str, count: usize, is_new: bool) -> Option<&'static [EventCount]> {
        let file = std::fs::OpenOptions::new().read(true).write(true).create_new(is_new).mode(0o600).open(path).ok()?;
        let bytes = count * size_of::<EventCount>();
        // The file is allocated and not just resized, because touching a page that a full file system cannot provide
        // would kill the process.
        rustix::fs::fallocate(&file, rustix::fs::FallocateFlags::empty(), 0, bytes as u64).ok()?;
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel picks the place, so nothing is mapped over. The file is that long, and loses its name
        // before use. The mapping is page-aligned, never undone, and holds only atomics, for which any bits are valid.
        unsafe {
            let start = mmap(std::ptr::null_mut(), bytes, access, MapFlags::SHARED, &file, 0).ok()?;
            Some(std::slice::from_raw_parts(start.cast(), count))
        }
    }

    pub fn wake(word: &AtomicU32) {
        let _ = futex::wake(word, futex::Flags::empty(), 1);
    }

    pub fn sleep_while(word: &AtomicU32, value: u32, limit: Duration) {
        let _ = futex::wait(word, futex::Flags::empty(), value, futex::Timespec::try_from(limit).ok().as_ref());
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use super::{AtomicU32, Duration, EventCount};

    pub(super) fn map(_: &str, _: usize, _: bool) -> Option<&'static [EventCount]> {
        None
    }

    pub fn wake(_: &AtomicU32) {}

    pub fn sleep_while(_: &AtomicU32, _: u32, _: Duration) {}
}

//! Lets the MPI processes of one machine sleep until they have mail, which MPI itself cannot.
//!
//! Each rank has a bell in shared memory that counts the messages sent to it. While that is as many as it
//! has taken, it may sleep on the count, as on a futex.
#![allow(unsafe_code)]

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::time::Duration;

use crate::{Error, Link, Rank};

/// Each has a cache line to itself.
#[repr(C, align(64))]
struct Bell {
    rings: AtomicU32,
    is_asleep: AtomicU32,
}

pub struct Bells {
    all: &'static [Bell],
    own: Rank,
    taken: u32,
}

impl Bells {
    /// Collective, for ranks of one machine. `None` unless all of them share the bells. Count only the messages
    /// that are sent after the link has closed.
    pub fn share(link: &mut Link<'_>) -> Result<Option<Self>, Error> {
        use std::hash::{BuildHasher, RandomState};
        let path = link.broadcast(format!("/dev/shm/lapdes-{:016x}", RandomState::new().hash_one(0)))?;
        let (is_root, ranks) = (link.rank() == Rank::ROOT, link.ranks() as usize);
        let made = is_root.then(|| system::map(&path, ranks, true));
        link.broadcast(())?;
        let all = made.unwrap_or_else(|| system::map(&path, ranks, false));
        let is_shared = link.gather(all.is_some())?.into_iter().all(|has_them| has_them);
        if is_root {
            let _ = std::fs::remove_file(&path);
        }
        let is_shared = link.broadcast(is_shared)?;
        Ok(all.filter(|_| is_shared).map(|all| Self { all, own: link.rank(), taken: 0 }))
    }

    /// Call it after each message sent.
    pub fn ring(&self, rank: Rank) {
        let bell = &self.all[rank.index()];
        bell.rings.fetch_add(1, SeqCst);
        if bell.is_asleep.swap(0, SeqCst) != 0 {
            system::wake(&bell.rings);
        }
    }

    /// Call it for each message taken.
    pub fn count_taken(&mut self) {
        self.taken = self.taken.wrapping_add(1);
    }

    pub fn has_mail(&self) -> bool {
        self.all[self.own.index()].rings.load(SeqCst) != self.taken
    }

    pub fn sleep(&self, limit: Duration) {
        let bell = &self.all[self.own.index()];
        bell.is_asleep.store(1, SeqCst);
        system::sleep_while(&bell.rings, self.taken, limit);
        bell.is_asleep.store(0, SeqCst);
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::os::unix::fs::OpenOptionsExt;

    use rustix::mm::{MapFlags, ProtFlags, mmap};
    use rustix::thread::futex;

    use super::{AtomicU32, Bell, Duration};

    pub(super) fn map(path: &str, count: usize, is_new: bool) -> Option<&'static [Bell]> {
        let file = std::fs::OpenOptions::new().read(true).write(true).create_new(is_new).mode(0o600).open(path).ok()?;
        let bytes = count * size_of::<Bell>();
        // Not merely sized, since touching a page that a full file system cannot give would be fatal.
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
    use super::{AtomicU32, Bell, Duration};

    pub(super) fn map(_: &str, _: usize, _: bool) -> Option<&'static [Bell]> {
        None
    }

    pub fn wake(_: &AtomicU32) {}

    pub fn sleep_while(_: &AtomicU32, _: u32, _: Duration) {}
}

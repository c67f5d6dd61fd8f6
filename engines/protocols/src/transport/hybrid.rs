//! Runs ranks as threads inside the processes of another transport, as in MPI with threads.
//!
//! Threads of one process exchange messages through channels. The outer transport has only one endpoint for each
//! process, and takes calls from one thread at a time. So all messages for another process are appended to one batch,
//! each behind a header that names its sender and receiver. There is no communication thread to take up a core:
//! whichever thread next polls for messages locks the outer transport, sends the batches, and delivers the contents of
//! those that have arrived to the threads' inboxes.
//!
//! Messages between two ranks stay in order, because they are appended in order, and batches are taken, sent and
//! unpacked only under the lock of the outer transport. No message is left behind, because a thread that has appended
//! one waits for that lock at its next poll or flush, and sends the batches once more when it finishes.

use std::collections::BTreeMap;
use std::sync::PoisonError;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};

use crate::system::threading::{Mutex, MutexGuard};
use crate::transport::check_rank_count;
use crate::{Error, Rank, ThreadTransport, Transport};

/// A message from another process wakes no thread. The first thread of a process polls instead of sleeping on its
/// inbox, but it may be busy, so the others wake up this often to poll as well.
const LONGEST_SLEEP: Duration = Duration::from_millis(1);

/// Precedes each message in a batch.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    from: u32,
    to: u32,
    length: u64,
}

/// Ranks as threads inside the ranks of another transport, such as MPI's processes.
pub struct HybridTransport<'a, 'outer> {
    local: &'a mut ThreadTransport,
    shared: &'a Process<'outer>,
    /// Whether this thread has added to a batch since it last sent the batches.
    has_unsent: bool,
    batch: Vec<u8>,
    unpacked: Vec<u8>,
}

/// What the threads of a process share.
struct Process<'outer> {
    outer: Mutex<&'outer mut (dyn Transport + Send)>,
    /// The outgoing batch for each other process.
    batches: Mutex<BTreeMap<Rank, Vec<u8>>>,
    outer_rank: Rank,
    processes: u32,
    threads: u32,
    place_on_cores: u32,
    oversubscribed: bool,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl HybridTransport<'_, '_> {
    /// Collective over `outer`: runs `work` on `threads` threads in each of its ranks, and returns the results of this
    /// process's threads. The calling thread is the first of them.
    ///
    /// # Errors
    /// If a thread fails or panics, here or elsewhere.
    pub fn run<T: Send>(
        outer: &mut (dyn Transport + Send),
        threads: u32,
        work: impl Fn(&mut dyn Transport) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        check_rank_count(outer.ranks().saturating_mul(threads))?;
        let shared = Process {
            outer_rank: outer.rank(),
            processes: outer.ranks(),
            threads,
            place_on_cores: outer.place_on_cores(),
            oversubscribed: outer.cores_per_rank() < threads,
            outer: Mutex::new(outer),
            batches: Mutex::default(),
        };
        let values = ThreadTransport::run(threads, |local| {
            let mut transport =
                HybridTransport { local, shared: &shared, has_unsent: false, batch: Vec::new(), unpacked: Vec::new() };
            let value = work(&mut transport)?;
            shared.send_batches(*lock(&shared.outer))?;
            Ok(value)
        });
        values.inspect_err(|_| lock(&shared.outer).fail())
    }

    /// Sends the outgoing batches and delivers the incoming ones. If another thread is doing so, and this one has
    /// nothing to send, it returns at once.
    fn make_progress(&mut self) -> Result<(), Error> {
        let shared = self.shared;
        // The thread that holds the lock may have finished sending already, so a thread with unsent messages must wait
        // for the lock.
        let guard =
            if std::mem::take(&mut self.has_unsent) { Some(lock(&shared.outer)) } else { shared.outer.try_lock().ok() };
        let Some(mut outer) = guard else { return Ok(()) };
        shared.send_batches(*outer)?;
        while outer.try_receive(&mut self.batch)?.is_some() {
            let mut rest = &self.batch[..];
            while let Some((header, body)) = rest.split_at_checked(size_of::<Header>()) {
                let header: Header = bytemuck::pod_read_unaligned(header);
                let (message, others) = body.split_at(header.length as usize);
                self.unpacked.extend_from_slice(message);
                self.local.deliver(Rank(header.from), Rank(header.to % shared.threads), &mut self.unpacked)?;
                rest = others;
            }
        }
        outer.check()
    }
}

impl Process<'_> {
    fn send_batches(&self, outer: &mut dyn Transport) -> Result<(), Error> {
        let batches = std::mem::take(&mut *lock(&self.batches));
        batches.into_iter().try_for_each(|(process, mut batch)| outer.send(process, &mut batch))
    }
}

impl Transport for HybridTransport<'_, '_> {
    fn rank(&self) -> Rank {
        Rank(self.shared.outer_rank.0 * self.shared.threads + self.local.rank().0)
    }

    fn ranks(&self) -> u32 {
        self.shared.processes * self.shared.threads
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        let process = Rank(to.0 / self.shared.threads);
        if process == self.shared.outer_rank {
            return self.local.deliver(self.rank(), Rank(to.0 % self.shared.threads), message);
        }
        let header = Header { from: self.rank().0, to: to.0, length: message.len() as u64 };
        let mut batches = lock(&self.shared.batches);
        let batch = batches.entry(process).or_default();
        batch.extend_from_slice(bytemuck::bytes_of(&header));
        batch.append(message);
        self.has_unsent = true;
        Ok(())
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        if !self.has_unsent
            && let Some(from) = self.local.try_receive(message)?
        {
            return Ok(Some(from));
        }
        self.make_progress()?;
        self.local.try_receive(message)
    }

    fn flush(&mut self) -> Result<(), Error> {
        if self.has_unsent { self.make_progress() } else { Ok(()) }
    }

    fn fail(&mut self) {
        self.local.fail();
        lock(&self.shared.outer).fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        self.local.check()?;
        self.make_progress()
    }

    fn oversubscribed(&self) -> bool {
        self.shared.oversubscribed
    }

    fn place_on_cores(&self) -> u32 {
        self.shared.place_on_cores * self.shared.threads + self.local.rank().0
    }

    fn host_of(&self, rank: Rank) -> Option<String> {
        lock(&self.shared.outer).host_of(Rank(rank.0 / self.shared.threads))
    }

    fn ranks_per_process(&self) -> u32 {
        self.shared.threads
    }

    fn sleep_until_mail(&mut self, limit: Duration) -> bool {
        self.local.rank() != Rank::ROOT && self.local.sleep_until_mail(limit.min(LONGEST_SLEEP))
    }
}

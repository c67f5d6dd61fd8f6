//! The transport whose ranks are threads of one process. Each has a channel as its inbox.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::{BufferPool, check_rank_count};
use crate::system::threading::{Mutex, Receiver, Sender, available_cores, channel, scope, spawn_scoped};
use crate::watch::catch_panic;
use crate::{Error, Rank, Transport};

/// A sender and the bytes that it sent. An empty message means that a rank has failed, and wakes a receiver that
/// sleeps.
type Message = (Rank, Vec<u8>);

/// Ranks as threads of this process.
pub struct ThreadTransport {
    rank: Rank,
    inbox: Receiver<Message>,
    /// The message that woke this rank from its sleep, which `try_receive` returns next.
    peeked: Option<Message>,
    group: Arc<Group>,
    buffers: BufferPool,
}

struct Group {
    inboxes: Vec<Sender<Message>>,
    failed: AtomicBool,
    oversubscribed: bool,
}

impl Group {
    fn fail(&self) {
        if !self.failed.swap(true, Ordering::Relaxed) {
            self.inboxes.iter().for_each(|inbox| drop(inbox.send((Rank::ROOT, Vec::new()))));
        }
    }
}

impl ThreadTransport {
    /// Runs `work` on `ranks` threads, the calling one as the root, and returns their results. If
    /// one fails or panics, the others are told to stop and the cause is returned.
    pub fn run<T: Send>(ranks: u32, work: impl Fn(&mut Self) -> Result<T, Error> + Sync) -> Result<Vec<T>, Error> {
        check_rank_count(ranks)?;
        let values = Mutex::new((0..ranks).map(|_| None).collect::<Vec<_>>());
        Self::run_each(ranks, &|transport| {
            let value = work(transport)?;
            values.lock().map_err(|_| Error::Aborted)?[transport.rank.index()] = Some(value);
            Ok(())
        })?;
        Ok(values.into_inner().map_err(|_| Error::Aborted)?.into_iter().flatten().collect())
    }

    /// Not generic, so that it is compiled once rather than for every model.
    fn run_each(ranks: u32, work: &(dyn Fn(&mut Self) -> Result<(), Error> + Sync)) -> Result<(), Error> {
        let (inboxes, receivers): (Vec<_>, Vec<_>) = (0..ranks).map(|_| channel()).unzip();
        let group =
            Arc::new(Group { inboxes, failed: AtomicBool::new(false), oversubscribed: ranks > available_cores() });
        let mut transports = (0..).map(Rank).zip(receivers).map(|(rank, inbox)| Self {
            rank,
            inbox,
            peeked: None,
            group: group.clone(),
            buffers: BufferPool::default(),
        });
        let run_rank = |mut transport: Self| {
            catch_panic(transport.rank, || work(&mut transport)).inspect_err(|_| transport.fail())
        };

        let mut results = Vec::new();
        scope(|scope| {
            let root = transports.next();
            let spawn =
                |transport: Self| spawn_scoped(scope, format!("rank {}", transport.rank), move || run_rank(transport));
            match transports.map(spawn).collect::<Result<Vec<_>, _>>() {
                Ok(threads) => {
                    results.extend(root.map(run_rank));
                    results.extend(threads.into_iter().map(|thread| thread.join().unwrap_or(Err(Error::Aborted))));
                }
                Err(error) => {
                    group.fail();
                    results.push(Err(Error::Transport(format!("cannot start {ranks} threads: {error}"))));
                }
            }
        });
        // Ranks that merely noticed a failure must not hide its cause.
        results.sort_by_key(|result| matches!(result, Err(Error::Aborted)));
        results.into_iter().collect()
    }

    /// Like `send`, but with any rank as the sender.
    pub(super) fn deliver(&mut self, from: Rank, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        let message = std::mem::replace(message, self.buffers.take());
        self.group.inboxes[to.index()].send((from, message)).map_err(|_| Error::Aborted)
    }
}

impl Transport for ThreadTransport {
    fn rank(&self) -> Rank {
        self.rank
    }

    fn ranks(&self) -> u32 {
        self.group.inboxes.len() as u32
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.deliver(self.rank, to, message)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        let Some((from, arrived)) = self.peeked.take().or_else(|| self.inbox.try_recv().ok()) else { return Ok(None) };
        if arrived.is_empty() {
            return Err(Error::Aborted);
        }
        self.buffers.keep(std::mem::replace(message, arrived));
        Ok(Some(from))
    }

    fn fail(&mut self) {
        self.group.fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        if self.group.failed.load(Ordering::Relaxed) { Err(Error::Aborted) } else { Ok(()) }
    }

    fn oversubscribed(&self) -> bool {
        self.group.oversubscribed
    }

    fn shares_memory(&self) -> bool {
        true
    }

    fn sleep_until_mail(&mut self, limit: Duration) -> bool {
        self.peeked = self.peeked.take().or_else(|| self.inbox.recv_timeout(limit).ok());
        true
    }
}

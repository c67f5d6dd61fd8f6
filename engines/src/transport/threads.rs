use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};

use super::spares::Spares;
use crate::error::catch_panic;
use crate::placement::check_rank_count;
use crate::{Error, Rank, Transport, available_cores};

type Letter = (Rank, Vec<u8>);

/// Ranks as threads of this process.
pub struct ThreadTransport {
    rank: Rank,
    inbox: Receiver<Letter>,
    group: Arc<Group>,
    spares: Spares,
}

struct Group {
    inboxes: Vec<Sender<Letter>>,
    failed: AtomicBool,
    oversubscribed: bool,
}

impl ThreadTransport {
    /// Runs `work` on `ranks` threads, the calling one as the root, and returns what each gave. If
    /// one fails or panics, the others are told to stop and the cause is returned.
    pub fn run<T: Send>(ranks: u32, work: impl Fn(&mut Self) -> Result<T, Error> + Sync) -> Result<Vec<T>, Error> {
        check_rank_count(ranks)?;
        let values = Mutex::new((0..ranks).map(|_| None).collect::<Vec<_>>());
        Self::run_each(ranks, &|end| {
            let value = work(end)?;
            values.lock().map_err(|_| Error::Aborted)?[end.rank.index()] = Some(value);
            Ok(())
        })?;
        Ok(values.into_inner().map_err(|_| Error::Aborted)?.into_iter().flatten().collect())
    }

    /// Not generic, so that it is compiled once rather than for every model.
    fn run_each(ranks: u32, work: &(dyn Fn(&mut Self) -> Result<(), Error> + Sync)) -> Result<(), Error> {
        let (inboxes, receivers): (Vec<_>, Vec<_>) = (0..ranks).map(|_| channel()).unzip();
        let group =
            Arc::new(Group { inboxes, failed: AtomicBool::new(false), oversubscribed: ranks > available_cores() });
        let mut ends = (0..).map(Rank).zip(receivers).map(|(rank, inbox)| Self {
            rank,
            inbox,
            group: group.clone(),
            spares: Spares::default(),
        });
        let run_rank = |mut end: Self| catch_panic(end.rank, || work(&mut end)).inspect_err(|_| end.fail());

        let mut results = Vec::new();
        std::thread::scope(|scope| {
            let root = ends.next();
            let spawn = |end: Self| {
                std::thread::Builder::new()
                    .name(format!("rank {}", end.rank))
                    .spawn_scoped(scope, move || run_rank(end))
            };
            match ends.map(spawn).collect::<Result<Vec<_>, _>>() {
                Ok(threads) => {
                    results.extend(root.map(run_rank));
                    results.extend(threads.into_iter().map(|thread| thread.join().unwrap_or(Err(Error::Aborted))));
                }
                Err(error) => {
                    group.failed.store(true, Ordering::Relaxed);
                    results.push(Err(Error::Transport(format!("cannot start {ranks} threads: {error}"))));
                }
            }
        });
        // Ranks that merely noticed a failure must not hide its cause.
        results.sort_by_key(|result| matches!(result, Err(Error::Aborted)));
        results.into_iter().collect()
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
        let message = std::mem::replace(message, self.spares.take());
        self.group.inboxes[to.index()].send((self.rank, message)).map_err(|_| Error::Aborted)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        Ok(self.inbox.try_recv().ok().map(|(from, arrived)| {
            self.spares.keep(std::mem::replace(message, arrived));
            from
        }))
    }

    fn fail(&mut self) {
        self.group.failed.store(true, Ordering::Relaxed);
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
}

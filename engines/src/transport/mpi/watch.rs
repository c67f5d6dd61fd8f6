//! Ends the job when one of its processes is gone, which neither MPI nor `srun` does by default.
//!
//! The ranks form a ring. A thread of each sends the next a beat every second, whatever the rank is
//! doing, so a long event or set-up is not taken for a death. Silence is counted in this thread's own
//! beats, so a job that is suspended as a whole survives.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Source};

use super::library::{abort, lock, lock_within};
use super::transfer::Transfer;

const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_GOODBYE: Duration = Duration::from_secs(5);
/// A launcher may drop output that it has not yet forwarded when the job is aborted.
const TIME_TO_FORWARD_OUTPUT: Duration = Duration::from_millis(200);

/// The tags.
const BEAT: i32 = 0;
const GOODBYE: i32 = 1;

pub struct Watch {
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Watch {
    /// Collective. `alarm` is called when the rank before this one has been silent for `limit`.
    pub fn start(limit: Duration, alarm: impl FnOnce() + Send + 'static) -> std::io::Result<Self> {
        let (stop, stopped) = channel();
        let (ready, is_ready) = channel::<()>();
        let thread = std::thread::Builder::new().name("watch".into()).spawn(move || {
            let mut ring = Ring::join();
            drop(ready);
            if ring.beat_until(&stopped, limit).is_err() {
                alarm();
                std::thread::sleep(TIME_TO_FORWARD_OUTPUT);
                abort(1);
            }
            ring.leave();
        })?;
        let _ = is_ready.recv();
        Ok(Self { stop, thread })
    }

    pub fn stop(self) {
        drop(self.stop);
        let _ = self.thread.join();
    }
}

struct Silence;

struct Ring {
    communicator: SimpleCommunicator,
    sending: Vec<Transfer>,
    has_heard_goodbye: bool,
}

impl Ring {
    fn join() -> Self {
        let _turn = lock();
        Self { communicator: SimpleCommunicator::world().duplicate(), sending: Vec::new(), has_heard_goodbye: false }
    }

    fn beat_until(&mut self, stopped: &Receiver<()>, limit: Duration) -> Result<(), Silence> {
        let mut silence = Duration::ZERO;
        while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
            silence += INTERVAL;
            if let Some(_turn) = lock_within(INTERVAL / 2) {
                self.send(BEAT);
                if self.listen() || self.has_heard_goodbye {
                    silence = Duration::ZERO;
                }
            }
            if silence > limit {
                return Err(Silence);
            }
        }
        Ok(())
    }

    fn send(&mut self, tag: i32) {
        let next = (self.communicator.rank() + 1) % self.communicator.size();
        self.sending.push(Transfer::send(&self.communicator.process_at_rank(next), vec![0], tag));
    }

    /// Returns whether anything had come.
    fn listen(&mut self) -> bool {
        /// A library may need several calls to set up a connection and take a message from it.
        const TRIES: u32 = 16;
        self.sending.retain_mut(|transfer| transfer.try_finish().is_none());
        let mut has_heard = false;
        for _ in 0..TRIES {
            while let Some((matched, status)) = self.communicator.any_process().immediate_matched_probe() {
                let _ = matched.matched_receive::<u8>();
                self.has_heard_goodbye |= status.tag() == GOODBYE;
                has_heard = true;
            }
        }
        has_heard
    }

    /// MPI must not be finalised with beats on their way.
    fn leave(mut self) {
        let began = Instant::now();
        let mut turn = lock();
        self.send(GOODBYE);
        while !(self.has_heard_goodbye && self.sending.is_empty()) && began.elapsed() < LONGEST_GOODBYE {
            self.listen();
            drop(turn);
            std::thread::sleep(Duration::from_millis(1));
            turn = lock();
        }
        drop(self.communicator);
    }
}

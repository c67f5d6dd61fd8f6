//! A heartbeat failure detector. It ends the job when a process has died or frozen, which neither MPI nor `srun`
//! does by default.
//!
//! The ranks form a ring, and each sends the next a heartbeat every second. A thread of its own does that, so a long
//! event or set-up is not taken for a death. The timeout counts that thread's ticks and not wall time, so a job that
//! is suspended and resumed as a whole survives.

use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Source};

use crate::channel::Transfer;
use crate::library::{abort, lock, lock_within};

const INTERVAL: Duration = Duration::from_secs(1);
/// How long a rank that stops waits for the last message of the rank before it.
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(5);

/// The tag of a heartbeat.
const BEAT: i32 = 0;
/// The tag of a rank's last message, after which its silence is no failure.
const GOODBYE: i32 = 1;

pub struct Heartbeat {
    stop: Sender<()>,
    thread: JoinHandle<()>,
}

impl Heartbeat {
    /// Collective. `on_timeout` is called when the rank before this one has been silent for `limit`, and the job is
    /// then aborted.
    pub fn start(limit: Duration, on_timeout: impl FnOnce() + Send + 'static) -> std::io::Result<Self> {
        let (stop, stopped) = channel();
        let (ready, is_ready) = channel::<()>();
        let thread = std::thread::Builder::new().name("heartbeat".into()).spawn(move || {
            let mut ring = Ring::join();
            drop(ready);
            if ring.beat_until(&stopped, limit).is_err() {
                on_timeout();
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

struct Timeout;

struct Ring {
    communicator: SimpleCommunicator,
    sending: Vec<Transfer>,
    has_heard_goodbye: bool,
}

impl Ring {
    fn join() -> Self {
        let _guard = lock();
        Self { communicator: SimpleCommunicator::world().duplicate(), sending: Vec::new(), has_heard_goodbye: false }
    }

    fn beat_until(&mut self, stopped: &Receiver<()>, limit: Duration) -> Result<(), Timeout> {
        let mut silence = Duration::ZERO;
        while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
            silence += INTERVAL;
            if let Some(_guard) = lock_within(INTERVAL / 2) {
                self.send(BEAT);
                if self.receive_all() || self.has_heard_goodbye {
                    silence = Duration::ZERO;
                }
            }
            if silence > limit {
                return Err(Timeout);
            }
        }
        Ok(())
    }

    fn send(&mut self, tag: i32) {
        let next = (self.communicator.rank() + 1) % self.communicator.size();
        self.sending.push(Transfer::send(&self.communicator.process_at_rank(next), vec![0], tag));
    }

    /// Receives all that has arrived, and returns whether there was anything.
    fn receive_all(&mut self) -> bool {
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

    /// Sends the last message, and waits for that of the previous rank, because MPI must not be finalised with
    /// heartbeats in transit.
    fn leave(mut self) {
        let began = Instant::now();
        let mut guard = lock();
        self.send(GOODBYE);
        while !(self.has_heard_goodbye && self.sending.is_empty()) && began.elapsed() < GOODBYE_TIMEOUT {
            self.receive_all();
            drop(guard);
            std::thread::sleep(Duration::from_millis(1));
            guard = lock();
        }
        drop(self.communicator);
    }
}

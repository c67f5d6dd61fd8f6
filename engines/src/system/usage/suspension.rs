//! Notices that this process was suspended: by Ctrl-Z, a signal, a batch system, or a container's pause.
//!
//! No counter tells a suspension from a sleep, and a thread that watched the clock would keep interrupting the ranks. But
//! a suspension breaks off a read from a socket that has a time-out (see signal(7)), so a thread waits in such a read.

use std::thread::JoinHandle;
use std::time::Instant;

use super::counters::ThreadTimes;

/// Watches over the calling thread's work, from `start` to `seconds`.
pub struct SuspensionWatch {
    began: Instant,
    times: ThreadTimes,
    /// The witness ends when the socket is dropped, and says whether it was interrupted before that.
    socket: Socket,
    witness: JoinHandle<bool>,
}

impl SuspensionWatch {
    pub fn start() -> Option<Self> {
        let times = ThreadTimes::read(ThreadTimes::OWN)?;
        let began = Instant::now();
        let (socket, witness) = start_witness().ok()?;
        Some(Self { began, times, socket, witness })
    }

    /// If there was a suspension, all the time in which the thread neither ran nor waited for a core counts as that.
    pub fn seconds(self) -> f64 {
        let (elapsed, now) = (self.began.elapsed().as_secs_f64(), ThreadTimes::read(ThreadTimes::OWN));
        drop(self.socket);
        let was_suspended = self.witness.join().unwrap_or(false);
        let runnable = |times: ThreadTimes| times.running + times.run_queue;
        now.filter(|_| was_suspended).map_or(0.0, |now| elapsed - (runnable(now) - runnable(self.times)))
    }
}

#[cfg(unix)]
type Socket = std::os::unix::net::UnixStream;
#[cfg(not(unix))]
type Socket = std::fs::File;

#[cfg(unix)]
fn start_witness() -> std::io::Result<(Socket, JoinHandle<bool>)> {
    use std::io::{ErrorKind, Read, Write};
    const A_YEAR: std::time::Duration = std::time::Duration::from_secs(365 * 24 * 3600);
    let (mut own, mut theirs) = Socket::pair()?;
    theirs.set_read_timeout(Some(A_YEAR))?;
    let witness = std::thread::Builder::new().name("suspension".into()).spawn(move || {
        let read = theirs.write_all(&[0]).and_then(|()| theirs.read(&mut [0]));
        read.is_err_and(|error| error.kind() == ErrorKind::Interrupted)
    })?;
    own.read_exact(&mut [0])?;
    Ok((own, witness))
}

#[cfg(not(unix))]
fn start_witness() -> std::io::Result<(Socket, JoinHandle<bool>)> {
    Err(std::io::ErrorKind::Unsupported.into())
}

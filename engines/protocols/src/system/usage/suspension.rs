//! Notices that this process was suspended: by Ctrl-Z, a signal, a batch system, or a container's pause.
//!
//! No counter tells a suspension from a sleep, and a thread that watched the clock closely would keep interrupting the
//! ranks. But a stop breaks off a read from a socket that has a time-out (see signal(7)), so a thread waits in such a read.
//! Only the freezer of cgroup v1 leaves it alone, and that shows as a time-out that comes far too late.

use std::thread::JoinHandle;
use std::time::Instant;

use super::counters::ThreadTimes;

/// Watches over the calling thread's work, from `start` to `seconds`.
pub struct SuspensionWatch {
    idle: IdleTime,
    /// The witness ends when the socket is dropped, and says whether it was suspended before that.
    socket: Socket,
    witness: JoinHandle<bool>,
}

impl SuspensionWatch {
    pub fn start() -> Option<Self> {
        let idle = IdleTime::start()?;
        let (socket, witness) = start_witness().ok()?;
        Some(Self { idle, socket, witness })
    }

    /// If there was a suspension, all of the thread's idle time counts as that.
    pub fn seconds(self) -> f64 {
        let idle_seconds = self.idle.seconds();
        drop(self.socket);
        if self.witness.join().unwrap_or(false) { idle_seconds } else { 0.0 }
    }
}

/// The time in which the calling thread neither runs nor waits for a core.
struct IdleTime {
    began: Instant,
    runnable_seconds: f64,
}

impl IdleTime {
    fn start() -> Option<Self> {
        let times = ThreadTimes::read(ThreadTimes::OWN)?;
        Some(Self { began: Instant::now(), runnable_seconds: times.running + times.run_queue })
    }

    fn seconds(&self) -> f64 {
        let since = |now: Self| (now.began - self.began).as_secs_f64() - (now.runnable_seconds - self.runnable_seconds);
        Self::start().map_or(0.0, since)
    }
}

#[cfg(unix)]
type Socket = std::os::unix::net::UnixStream;
#[cfg(not(unix))]
type Socket = std::fs::File;

#[cfg(unix)]
fn start_witness() -> std::io::Result<(Socket, JoinHandle<bool>)> {
    use std::io::{ErrorKind, Read, Write};
    use std::time::Duration;
    const TIME_OUT: Duration = Duration::from_millis(250);
    const LATEST_SECONDS: f64 = 0.35;
    let (mut own, mut theirs) = Socket::pair()?;
    theirs.set_read_timeout(Some(TIME_OUT))?;
    let witness = std::thread::Builder::new().name("suspension".into()).spawn(move || {
        let _ = theirs.write_all(&[0]);
        loop {
            let idle = IdleTime::start();
            match theirs.read(&mut [0]).map_err(|error| error.kind()) {
                Err(ErrorKind::Interrupted) => return true,
                _ if idle.is_some_and(|idle| idle.seconds() > LATEST_SECONDS) => return true,
                Err(ErrorKind::WouldBlock) => {}
                _ => return false,
            }
        }
    })?;
    own.read_exact(&mut [0])?;
    Ok((own, witness))
}

#[cfg(not(unix))]
fn start_witness() -> std::io::Result<(Socket, JoinHandle<bool>)> {
    Err(std::io::ErrorKind::Unsupported.into())
}

//! When one rank cannot go on, the whole job ends, says why, and leaves nothing behind.

use std::time::{Duration, Instant};

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::{EngineKind, Error};

use crate::common::models::{Fault, Ties};

/// The product's promise, and hundreds of times what it takes.
const DEADLINE: Duration = Duration::from_secs(10);

const FAULTS: [(Fault, &str); 5] = [
    (Fault::Panic, "panicked: the model broke"),
    (Fault::Delay(0.5), "entity 11, at time "),
    (Fault::Delay(f64::NAN), "at time NaN"),
    (Fault::Delay(f64::INFINITY), "at time inf"),
    (Fault::UnknownEntity, "for entity 12, but there are only 12"),
];

/// It would run for hours if a failure went unnoticed.
fn faulty(fault: Fault) -> Ties {
    Ties { fault: Some(fault), ..Ties::new(12, u32::MAX) }
}

#[test]
fn on_threads_the_cause_is_returned() {
    for &engine in EngineKind::ALL {
        for (fault, cause) in FAULTS {
            let began = Instant::now();
            let ranks = Ranks::Threads(if engine == EngineKind::Sequential { 1 } else { 4 });
            let error = RunOptions::new(engine).run(&faulty(fault), ranks).unwrap_err();
            assert!(error.to_string().contains(cause) && began.elapsed() < DEADLINE, "{engine}: {error}");
            if fault == Fault::Delay(0.5) {
                let Error::Lookahead { now, time, .. } = error else { panic!("{error}") };
                assert!(
                    error
                        .to_string()
                        .contains(&format!("at time {now}, scheduled an event for entity 0 at time {time};"))
                );
                assert_eq!(time, now + 0.5);
            }
        }
    }
}

#[test]
fn time_that_outgrows_the_lookahead_is_an_error_and_no_hang() {
    for &engine in EngineKind::ALL {
        let ranks = Ranks::Threads(if engine == EngineKind::Sequential { 1 } else { 3 });
        let error = RunOptions::new(engine).run(&Ties { tick: 1e17, ..Ties::new(6, 100) }, ranks).unwrap_err();
        assert!(matches!(error, Error::TimeTooLarge(_)), "{engine}: {error}");
    }
}

/// The failed rank only returns, so this also shows that dropping the transport does not wait.
#[cfg(feature = "mpi")]
#[test]
fn over_mpi_the_job_ends_with_the_cause() {
    let engines = [EngineKind::Conservative, EngineKind::Bsp, EngineKind::Optimistic];
    if let Some(role) = crate::common::mpi_role() {
        let index: usize = role.parse().unwrap();
        let mut transport = lapdes_engines::MpiTransport::join().unwrap();
        let result =
            RunOptions::new(engines[index / 2]).run(&faulty(FAULTS[index % 2].0), Ranks::Joined(&mut transport));
        panic!("{}", result.unwrap_err());
    }
    for index in 0..2 * engines.len() {
        let began = Instant::now();
        let job = crate::common::rerun_over_mpi(3, &index.to_string());
        assert!(
            job.status != Some(0) && job.stderr.contains(FAULTS[index % 2].1) && began.elapsed() < DEADLINE,
            "{job:#?}"
        );
    }
}

/// The others never receive, and the failed rank stays alive, so no launcher ends them.
#[cfg(feature = "mpi")]
#[test]
fn over_mpi_reporting_progress_tells_of_another_ranks_failure() {
    use lapdes_engines::{Link, MpiTransport, Rank, Time};
    if crate::common::mpi_role().is_some() {
        let mut transport = MpiTransport::join().unwrap();
        let began = Instant::now();
        let ended = Link::open(&mut transport, |link| {
            while link.rank() != Rank(1) && began.elapsed() < DEADLINE {
                link.report_progress(Time::ZERO)?;
            }
            Err::<(), _>(Error::Model("it broke".into()))
        });
        if matches!(ended, Err(Error::Aborted)) {
            eprintln!("told");
        } else {
            std::thread::sleep(DEADLINE);
        }
        std::process::exit(1);
    }
    let job = crate::common::rerun_over_mpi(2, "any");
    assert!(job.stderr.contains("told"), "{job:#?}");
}

/// The message is too large to be buffered, so its send cannot complete.
#[cfg(feature = "mpi")]
#[test]
fn over_mpi_a_message_that_is_never_received_ends_the_job_and_is_named() {
    use lapdes_engines::{MpiTransport, Rank};
    if crate::common::mpi_role().is_some() {
        lapdes_protocols::report_stalls_to(|stall| eprintln!("{stall}"));
        let mut transport = MpiTransport::join().unwrap();
        transport.watch(Duration::from_secs(4)).unwrap();
        let group = transport.first_ranks(2).unwrap();
        if group.rank() == Rank::ROOT {
            group.send(Rank(1), &mut vec![0; 16 << 20]).unwrap();
        }
        return;
    }
    let job = crate::common::rerun_over_mpi(2, "any");
    assert!(job.status.is_some_and(|status| status != 0), "{job:#?}");
    assert!(job.stderr.lines().any(|line| line.contains("rank 1 on") && line.contains("has not received")), "{job:#?}");
}

#[cfg(target_os = "linux")]
mod signals {
    use std::process::{Child, Stdio};

    use super::*;
    use crate::common::{BINARY, Folder, PATIENCE};
    use crate::common::{processes_in, send, wait_until, with_default_signals};

    /// Each with the number of worker processes that three ranks take.
    const TRANSPORTS: &[(&str, usize)] =
        if cfg!(feature = "mpi") { &[("threads", 1), ("mpi", 3)] } else { &[("threads", 1)] };

    /// An endless run.
    struct Running {
        folder: Folder,
        child: Child,
    }

    impl Running {
        fn start(transport: (&str, usize)) -> Self {
            Self::start_with(transport, &[])
        }

        fn start_with((transport, workers): (&str, usize), environment: &[(&str, &str)]) -> Self {
            let folder = Folder::new();
            let mut command = with_default_signals(BINARY);
            command.args("run phold --set end_time=1e9 --ranks 3 --out r.jsonl --transport".split(' ')).arg(transport);
            command.envs(environment.iter().copied());
            let stderr = std::fs::File::create(folder.path("stderr")).unwrap();
            let child = command.current_dir(folder.path("")).stdout(Stdio::null()).stderr(stderr).spawn().unwrap();
            let running = Self { folder, child };
            wait_until(PATIENCE, || running.workers().len() == workers);
            std::thread::sleep(Duration::from_secs(1));
            running
        }

        fn workers(&self) -> Vec<u32> {
            let is_worker = |pid: &u32| {
                std::fs::read_to_string(format!("/proc/{pid}/cmdline"))
                    .is_ok_and(|line| line.split('\0').nth(1) == Some("worker"))
            };
            processes_in(&self.folder).into_iter().filter(is_worker).collect()
        }

        /// Returns the exit status and stderr.
        fn ends_after(mut self, signal: &str, target: &str) -> (Option<i32>, String) {
            send(signal, target);
            wait_until(DEADLINE, || processes_in(&self.folder).is_empty());
            assert_eq!(std::fs::read(self.folder.path("r.jsonl")).unwrap_or_default(), b"");
            (self.child.wait().unwrap().code(), self.folder.read("stderr"))
        }
    }

    impl Drop for Running {
        fn drop(&mut self) {
            let _ = self.child.kill();
        }
    }

    #[test]
    fn a_killed_rank_ends_the_job_without_a_result() {
        for &transport in TRANSPORTS {
            let running = Running::start(transport);
            let victim = running.workers().pop().unwrap();
            let (status, stderr) = running.ends_after("KILL", &victim.to_string());
            assert!(
                status == Some(1) && stderr.contains("killed") && stderr.contains("signal"),
                "{status:?}: {stderr}"
            );
        }
    }

    #[cfg(feature = "mpi")]
    #[test]
    fn a_frozen_rank_is_named_and_then_ends_the_job() {
        let mut running = Running::start_with(("mpi", 3), &[("LAPDES_SILENCE_SECONDS", "13")]);
        let is_rank_two = |pid: &u32| {
            let environment = std::fs::read_to_string(format!("/proc/{pid}/environ")).unwrap();
            environment.split('\0').any(|setting| ["OMPI_COMM_WORLD_RANK=2", "PMI_RANK=2"].contains(&setting))
        };
        send("STOP", &running.workers().into_iter().find(is_rank_two).unwrap().to_string());
        wait_until(PATIENCE, || running.child.try_wait().unwrap().is_some());
        let stderr = running.folder.read("stderr");
        assert_eq!(running.child.wait().unwrap().code(), Some(1), "{stderr}");
        assert!(stderr.lines().any(|line| line.contains("has been waiting 10 s for") && line.contains("rank 2 on")));
        assert!(stderr.lines().any(|line| line.contains("rank 2 on") && line.contains("no sign of life")), "{stderr}");
    }

    #[test]
    fn ctrl_c_or_killing_the_command_leaves_no_rank_behind() {
        for &transport in TRANSPORTS {
            for (signal, whole_group) in [("INT", "-"), ("KILL", "")] {
                let running = Running::start(transport);
                let target = format!("{whole_group}{}", running.child.id());
                assert_ne!(running.ends_after(signal, &target).0, Some(0));
            }
        }
    }
}

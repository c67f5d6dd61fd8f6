//! The hidden subcommand that does one job and writes its answer to the parent process.

use std::sync::mpsc::{RecvTimeoutError, channel};

use lapdes_benchmark::Ranks;

use super::Site;
use super::task::{Task, decode};
use crate::console::Bar;
use crate::failure::Outcome;

pub const OUTPUT_LINE: &str = "lapdes-output ";
pub const PROGRESS_LINE: &str = "lapdes-progress ";

#[derive(clap::Args)]
pub struct WorkerArgs {
    job: String,
    #[arg(long)]
    progress: bool,
}

pub fn work(args: &WorkerArgs) -> Outcome {
    let (task, site): (Task, Site) = decode(&args.job)?;
    #[cfg(feature = "mpi")]
    if site.is_mpi() {
        return super::joined::Root::lead(|mut root| {
            root.site(&crate::options::RankArgs { ranks: Some(site.ranks), transport: site.transport })?;
            answer(&task, args.progress, || root.perform(&task).map(Some))
        });
    }
    answer(&task, args.progress, || task.perform(Ranks::Threads(site.ranks)))
}

fn answer(task: &Task, show_progress: bool, perform: impl FnOnce() -> Outcome<Option<String>>) -> Outcome {
    let output = std::thread::scope(|scope| {
        let (_running, ended) = channel::<()>();
        if show_progress {
            scope.spawn(move || {
                while let (Err(RecvTimeoutError::Timeout), Some(fraction)) =
                    (ended.recv_timeout(Bar::INTERVAL), task.progress())
                {
                    say!("{PROGRESS_LINE}{fraction}");
                }
            });
        }
        perform()
    })?;
    say!("{OUTPUT_LINE}{}", output.unwrap_or_default());
    Ok(())
}

//! Ranks as MPI processes.
//!
//! Runs use only non-blocking calls. A blocking one would spin inside the library, which is
//! ruinous when ranks outnumber cores.
#![cfg(feature = "mpi")]

mod channel;
mod event_count;
mod heartbeat;
mod hosts;
mod launcher;
mod library;
mod threading;

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::marker::PhantomData;
use std::time::Duration;

use lapdes_protocols::system::launch::{Launch, WITHOUT_AFFINITY, WITHOUT_SINGLE_COPY};
use lapdes_protocols::system::process::{end_with_parent, is_denied_other_memory, proc_field};
use lapdes_protocols::{Error, Link, Rank, Transport};
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Group};

use channel::Channel;
use heartbeat::Heartbeat;
pub use hosts::Node;
pub use launcher::MpiLauncher;
use launcher::{Family, OpenMpiVersion, SHARED_MEMORY_ONLY};
use library::{ShutdownLimits, Watchdog};
pub use threading::MpiThreads;

/// MPICH 4.0 over UCX's TCP hangs if one rank finalises while another still polls. The first has its disconnect
/// acknowledged, and then enters a barrier in which it acknowledges no other's (pmodels/mpich, pull request 6596).
const QUIET_BEFORE_FINALIZING: Duration = Duration::from_millis(100);

/// This process's membership of an MPI job.
///
/// Dropping it finalises MPI only if all went well, since finalising waits for the other ranks.
/// After a failure, report the cause and call [`abort`](Self::abort).
///
/// Once all ranks are dropping it, their last sends get 20 seconds and the whole shutdown 60, or one and three times
/// the limit of [`watch`](Self::watch). After that, it reports a [stall](lapdes_protocols::report_stalls_to) and ends the
/// process with status 1.
pub struct MpiTransport {
    universe: Option<Universe>,
    /// The thread that joined must be the one that finalises.
    stays_on_its_thread: PhantomData<*const ()>,
    world: Channel,
    /// For each n that has been asked for, the sub-communicator of the first n ranks.
    groups: BTreeMap<u32, Channel>,
    /// Why some rank of the job cannot call the library from a second thread. All ranks hold the same.
    thread_obstacle: Option<String>,
    heartbeat: Option<Heartbeat>,
    shutdown_limits: ShutdownLimits,
}

impl MpiTransport {
    /// Joins the job that started this process, ready for [`first_ranks`](Self::first_ranks) and
    /// [`watch`](Self::watch). A program that calls neither asks less of the library with
    /// [`join_with`](Self::join_with).
    ///
    /// # Errors
    /// If the launcher and the library disagree about the job's size, for then every process would run the whole
    /// simulation alone.
    pub fn join() -> Result<Self, Error> {
        Self::join_with(MpiThreads::Required)
    }

    /// Like [`join`](Self::join), but asks the library only for the thread level that `threads` needs. It joins even
    /// if the library grants less.
    ///
    /// # Errors
    /// As for [`join`](Self::join).
    pub fn join_with(threads: MpiThreads) -> Result<Self, Error> {
        let launch = Launch::detect();
        if let Some(launch) = launch {
            if !launch.connected {
                return Err(disconnected(launch));
            }
            end_with_parent();
        }
        let library = Self::library();
        configure(&library, launch, threads);
        let (universe, _) = mpi::initialize_with_threading(threads.level(&library))
            .ok_or_else(|| Error::Transport("MPI can be joined only once in a process".into()))?;
        let is_alone = universe.world().size() == 1;
        if let Some(launch) = launch.filter(|launch| is_alone && launch.processes.is_some_and(|count| count > 1)) {
            return Err(disconnected(launch));
        }
        // A duplicate, because Open MPI sets up a sub-communicator by messages on its parent, and a channel on the
        // parent would receive those as its own.
        let opened = Channel::open(universe.world().duplicate());
        match opened.and_then(|mut world| Ok((agree_on_thread_obstacle(&mut world, threads)?, world))) {
            Ok((thread_obstacle, world)) => Ok(Self {
                universe: Some(universe),
                stays_on_its_thread: PhantomData,
                world,
                groups: BTreeMap::new(),
                thread_obstacle,
                heartbeat: None,
                shutdown_limits: ShutdownLimits::default(),
            }),
            Err(error) => {
                std::mem::forget(universe);
                Err(error)
            }
        }
    }

    /// The name and version of the MPI library.
    pub fn library() -> String {
        library::version()
    }

    /// The job's machines, the root's first.
    pub fn nodes(&self) -> &[Node] {
        &self.world.hosts.nodes
    }

    /// The memory available on all of the job's machines together, if each could tell.
    pub fn available_memory(&self) -> Option<u64> {
        let on_node = |node: &Node| {
            let by_processes = node.room.each_process.map(|each| each.saturating_mul(node.ranks.len() as u64));
            node.room.shared.into_iter().chain(by_processes).min()
        };
        self.nodes().iter().map(on_node).sum()
    }

    /// Splits messages into parts of at most `bytes`. The default is MPI's own limit, 2³¹ − 1.
    pub fn limit_message_size(&mut self, bytes: usize) {
        self.world.part_limit = bytes.clamp(1, i32::MAX as usize);
    }

    /// A transport among the first `ranks` ranks, on a sub-communicator that is kept for the next call.
    /// All of them, and no others, must ask for it.
    ///
    /// # Errors
    /// If this rank is not among them, if the job has fewer, or if the library takes calls from one thread only.
    pub fn first_ranks(&mut self, ranks: u32) -> Result<&mut (dyn Transport + Send), Error> {
        self.check_threads()?;
        Ok(self.group(ranks)?)
    }

    /// Like [`first_ranks`](Self::first_ranks), but the transport cannot pass to another thread, and so works at
    /// every thread level.
    ///
    /// # Errors
    /// If this rank is not among them, or if the job has fewer.
    pub fn first_ranks_on_this_thread(&mut self, ranks: u32) -> Result<&mut dyn Transport, Error> {
        Ok(self.group(ranks)?)
    }

    fn check_threads(&self) -> Result<(), Error> {
        self.thread_obstacle.clone().map_or(Ok(()), |obstacle| Err(Error::Unsupported(obstacle)))
    }

    fn group(&mut self, ranks: u32) -> Result<&mut Channel, Error> {
        if !(self.rank().0 + 1..=self.ranks()).contains(&ranks) {
            let (own, all) = (self.rank(), self.ranks());
            return Err(Error::Unsupported(format!("rank {own} of {all} cannot join a group of the first {ranks}")));
        }
        self.groups.values_mut().for_each(Channel::shrink);
        let channel = match self.groups.entry(ranks) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Channel::open(sub_communicator(ranks)?)?),
        };
        channel.part_limit = self.world.part_limit;
        Ok(channel)
    }

    /// Gives up the sub-communicator of [`first_ranks`](Self::first_ranks) after a failure on it. Once all
    /// its ranks have, they can ask for a new one.
    pub fn abandon_first_ranks(&mut self, ranks: u32) {
        self.groups.remove(&ranks);
    }

    /// Collective: from now on, if a process gives no sign of life for `limit`, another reports that as a
    /// [stall](lapdes_protocols::report_stalls_to) and aborts the job. A thread does this, so the program must make no MPI calls
    /// of its own.
    ///
    /// # Errors
    /// If the library allows no second thread, or none can be started.
    pub fn watch(&mut self, limit: Duration) -> Result<(), Error> {
        self.shutdown_limits = ShutdownLimits::from_timeout(limit);
        self.check_threads()?;
        let watched = Rank((self.rank().0 + self.ranks() - 1) % self.ranks());
        let (watched, seconds) = (self.describe(watched), limit.as_secs());
        let message = format!("{watched} has given no sign of life for {seconds} s, so the job ends");
        if self.heartbeat.is_none() {
            let started = Heartbeat::start(limit, move || library::report_fatal(&message));
            self.heartbeat =
                Some(started.map_err(|error| Error::Transport(format!("cannot start a thread: {error}")))?);
        }
        Ok(())
    }

    /// Ends every process of the job with exit status `code`.
    pub fn abort(&self, code: i32) -> ! {
        library::abort(code)
    }

    /// MPI must not be finalised with a send in progress, and the other ranks may already be waiting for this one in
    /// `MPI_Finalize`. So a send that does not complete ends the job.
    fn complete_sends_or_abort(&mut self) {
        let limit = self.shutdown_limits.last_sends;
        let healthy_groups = self.groups.values_mut().filter(|group| !group.has_failed);
        let completed = healthy_groups.chain([&mut self.world]).try_for_each(|channel| channel.complete_sends(limit));
        let Err(recipient) = completed else { return };
        // A group consists of the job's first ranks, so a rank has the same number in both.
        let (recipient, own, seconds) = (self.describe(recipient), self.describe(self.rank()), limit.as_secs());
        library::report_fatal(&format!(
            "after {seconds} s, {recipient} has not received a message from {own}, so the job cannot shut down cleanly"
        ));
        library::abort(1)
    }

    fn describe(&self, rank: Rank) -> String {
        format!("rank {rank} on {}", self.host_of(rank).unwrap_or_default())
    }
}

/// Sets the variables that work round the faults of known libraries, unless the user has set them.
fn configure(library: &str, launch: Option<Launch>, threads: MpiThreads) {
    let mut settings = Vec::new();
    if is_denied_other_memory() {
        settings.extend(WITHOUT_SINGLE_COPY);
    }
    if threads == MpiThreads::Required && library.contains("MVAPICH") {
        settings.extend(WITHOUT_AFFINITY);
    }
    let is_open_mpi_5 = OpenMpiVersion::of(library).is_some_and(|version| version.number[0] == 5);
    if is_open_mpi_5 && launch.is_some_and(|launch| launch.is_on_one_node) {
        settings.push(SHARED_MEMORY_ONLY);
    }
    settings.into_iter().for_each(|(name, value)| set_default_variable(name, value));
}

/// Collective: returns the reason why some rank cannot call the library from a second thread, if there is one. The
/// features that need such a thread are collective too, so all ranks must agree on whether to use them.
fn agree_on_thread_obstacle(world: &mut Channel, threads: MpiThreads) -> Result<Option<String>, Error> {
    let own = threading::obstacle(threads);
    Link::open(world, |link| {
        let first = link.gather(own)?.into_iter().flatten().next();
        link.broadcast(first)
    })
}

fn sub_communicator(ranks: u32) -> Result<SimpleCommunicator, Error> {
    let _guard = library::lock();
    let world = SimpleCommunicator::world();
    let members = world.group().include(&Vec::from_iter(0..ranks as i32));
    world.split_by_subgroup(&members).ok_or_else(|| Error::Transport("MPI gave no sub-communicator".into()))
}

fn disconnected(launch: Launch) -> Error {
    let processes = launch.processes.map_or("several".into(), |count| count.to_string());
    let library = MpiTransport::library();
    Error::Transport(format!(
        "{} started {processes} processes, but they cannot find each other: each would be rank 0 of 1. This program \
         was built with {library}. Start it with that library's mpiexec, or with {}.",
        launch.launcher,
        Family::of(&library).srun_advice(),
    ))
}

impl Transport for MpiTransport {
    fn rank(&self) -> Rank {
        self.world.rank()
    }

    fn ranks(&self) -> u32 {
        self.world.ranks()
    }

    fn send(&mut self, to: Rank, message: &mut Vec<u8>) -> Result<(), Error> {
        self.world.send(to, message)
    }

    fn try_receive(&mut self, message: &mut Vec<u8>) -> Result<Option<Rank>, Error> {
        self.world.try_receive(message)
    }

    fn is_sending(&mut self) -> bool {
        self.world.is_sending()
    }

    fn fail(&mut self) {
        self.world.fail();
    }

    fn check(&mut self) -> Result<(), Error> {
        self.world.check()
    }

    fn oversubscribed(&self) -> bool {
        self.world.oversubscribed()
    }

    fn place_on_cores(&self) -> u32 {
        self.world.place_on_cores()
    }

    fn host_of(&self, rank: Rank) -> Option<String> {
        self.world.host_of(rank)
    }

    fn cores_per_rank(&self) -> u32 {
        self.world.cores_per_rank()
    }

    fn sleep_until_mail(&mut self, limit: Duration) -> bool {
        self.world.sleep_until_mail(limit)
    }
}

impl Drop for MpiTransport {
    fn drop(&mut self) {
        let is_healthy = !self.world.has_failed && !std::thread::panicking();
        // This wait has no limit of its own, since another rank may still have work to do. The heartbeat covers it.
        let passed_barrier = is_healthy && Link::open(self, |_| Ok(())).is_ok();

        let limit = self.shutdown_limits.whole;
        let (own, seconds) = (self.describe(self.rank()), limit.as_secs());
        let message = format!("the MPI library of {own} has not shut down after {seconds} s, so the job ends");
        let _watchdog = Watchdog::arm(limit, message);
        self.heartbeat.take().into_iter().for_each(Heartbeat::stop);
        if !passed_barrier {
            return std::mem::forget(self.universe.take());
        }
        self.complete_sends_or_abort();
        if Self::library().contains("MPICH") {
            std::thread::sleep(QUIET_BEFORE_FINALIZING);
        }
        // This calls `MPI_Finalize`, which must happen while the watchdog is armed.
        drop(self.universe.take());
    }
}

/// Sets an environment variable that is not set yet. It does nothing once there are other threads.
#[allow(unsafe_code)]
fn set_default_variable(name: &str, value: &str) {
    let is_only_thread = proc_field("status", "Threads:").is_some_and(|threads| threads == "1");
    if is_only_thread && std::env::var_os(name).is_none() {
        // SAFETY: there is no other thread that could read the environment meanwhile.
        unsafe { std::env::set_var(name, value) };
    }
}

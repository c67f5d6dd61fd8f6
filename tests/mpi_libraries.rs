//! lapdes asks of an MPI library only what a run needs, and copes with the faults of known libraries.
//!
//! `outside/mpi_shim.c` makes the installed library stand in for them.
#![cfg(all(feature = "mpi", target_os = "linux"))]

use crate::common::{BINARY, Finished, Folder, launched, repository};

const SMALL: &str = "run agglomerative --set n_ent=20 --set s_ent=20 --verify --json";
const HYBRID: &str = "--threads-per-process 2";
const NO_HEARTBEAT: &str = "only the launcher can notice a dead rank";

/// Arguments of `env` that give each rank a node of its own.
const TWO_NODES: [&str; 3] = ["--unset=OMPI_COMM_WORLD_LOCAL_SIZE", "--unset=MPI_LOCALNRANKS", "SHIM_OWN_NODE=1"];

/// A library, as the name of the shim's file and the shim's variables.
#[derive(Clone, Copy)]
struct Library(&'static str, &'static [&'static str]);

const INSTALLED: Library = Library("shim.so", &[]);
const ONE_THREAD_ONLY: Library = Library("shim.so", &["SHIM_GRANTS=single"]);
const MVAPICH2: Library = Library("shim.so", &["SHIM_GRANTS=mvapich2", "SHIM_VERSION=MVAPICH2 Version : 2.3.7"]);
/// Open MPI has loaded a file of this name if it runs over UCX.
const UCX_PLUGIN: &str = "mca_pml_ucx.so";
const OLD_OPEN_MPI_OVER_UCX: Library = Library(UCX_PLUGIN, &["SHIM_VERSION=Open MPI v4.1.6, package: test"]);
const OLD_OPEN_MPI_WITHOUT_UCX: Library = Library("mca_pml_ob1.so", OLD_OPEN_MPI_OVER_UCX.1);
const NEW_OPEN_MPI_OVER_UCX: Library = Library(UCX_PLUGIN, &["SHIM_VERSION=Open MPI v4.1.7, package: test"]);
const OPEN_MPI_5: Library = Library("shim.so", &["SHIM_TCP_NOISE=1", "SHIM_VERSION=Open MPI v5.0.11, package: test"]);

impl Library {
    /// Runs two processes under a launcher, and also returns the thread level that both asked for.
    fn run(self, environment: &[&str], flags: &str) -> (Finished, String) {
        let Self(file, variables) = self;
        let folder = Folder::new();
        let source = repository("tests/outside/mpi_shim.c");
        folder.shell(&format!("cc -shared -fPIC '{}' -o {file} -ldl", source.display())).succeeds();

        let mut job = launched(2, "env", "");
        job.args(environment).args(variables).arg(format!("LD_PRELOAD={}", folder.path(file).display()));
        job.arg(BINARY).args(SMALL.split(' ')).args(flags.split_whitespace());
        let finished = folder.run(job);

        let levels = folder.read("levels");
        let levels: Vec<_> = levels.lines().collect();
        assert_eq!(levels, [levels[0]; 2]);
        (finished, levels[0].to_owned())
    }
}

#[track_caller]
fn assert_verified(finished: Finished, has_warning: bool) {
    assert_eq!(finished.stderr.matches(NO_HEARTBEAT).count(), usize::from(has_warning), "{finished:#?}");
    assert_eq!(finished.json()["verified"], true);
}

#[test]
fn calls_from_several_threads_are_asked_for_only_where_they_are_made() {
    let without_heartbeat = [&TWO_NODES[..], &["LAPDES_SILENCE_SECONDS=0"]].concat();
    for (environment, flags, expected) in [
        (&[][..], "", "funneled"),
        (&without_heartbeat, "", "funneled"),
        (&TWO_NODES, "", "serialized"),
        (&["LAPDES_SILENCE_SECONDS=60"], "", "serialized"),
        (&[], HYBRID, "serialized"),
    ] {
        let (finished, level) = NEW_OPEN_MPI_OVER_UCX.run(environment, flags);
        assert_eq!(level, expected, "{environment:?} {flags}");
        assert_verified(finished, false);
    }
}

#[test]
fn a_library_for_one_thread_refuses_only_threads() {
    for engine in ["conservative", "bsp", "optimistic"] {
        assert_verified(ONE_THREAD_ONLY.run(&[], &format!("--engine {engine} --time-limit 100")).0, false);
    }
    assert_verified(ONE_THREAD_ONLY.run(&TWO_NODES, "").0, true);
    assert_eq!(ONE_THREAD_ONLY.run(&[], HYBRID).0.exits(2, &["takes calls from one thread only"]).stdout, "");
}

/// A script that is `env`, and on `rank` also applies `setting`.
fn only_on_rank(folder: &Folder, rank: u32, setting: &str) -> String {
    let body = format!("[ \"$OMPI_COMM_WORLD_RANK$PMI_RANK\" = {rank} ] && export {setting}\nexec env \"$@\"");
    folder.script("only-on-rank", &body).display().to_string()
}

/// Otherwise one rank would begin a collective call, and wait for ever for the other.
#[test]
fn one_rank_that_is_granted_no_threads_decides_for_all() {
    let folder = Folder::new();
    let environment = ["LAPDES_SILENCE_SECONDS=60", &only_on_rank(&folder, 1, "SHIM_GRANTS=single")];
    assert_verified(INSTALLED.run(&environment, "").0, true);
    INSTALLED.run(&environment, HYBRID).0.exits(2, &["takes calls from one thread only"]);
}

#[test]
fn mvapich2_keeps_its_affinity_unless_threads_are_required() {
    assert_verified(MVAPICH2.run(&[], HYBRID).0, false);
    assert_verified(MVAPICH2.run(&TWO_NODES, "").0.exits(0, &["MV2_ENABLE_AFFINITY=0"]), true);
    MVAPICH2.run(&["MV2_ENABLE_AFFINITY=1"], HYBRID).0.exits(2, &["MV2_ENABLE_AFFINITY=0"]);
}

#[test]
fn old_open_mpi_over_ucx_gets_a_second_thread_only_at_the_level_that_is_safe() {
    for (environment, flags) in [(&[][..], HYBRID), (&["LAPDES_SILENCE_SECONDS=60"], "")] {
        let (finished, level) = OLD_OPEN_MPI_OVER_UCX.run(environment, flags);
        assert_eq!(level, "multiple");
        assert_verified(finished, false);
    }
    assert_verified(OLD_OPEN_MPI_OVER_UCX.run(&TWO_NODES, "").0.exits(0, &["over UCX"]), true);
    assert_verified(OLD_OPEN_MPI_WITHOUT_UCX.run(&TWO_NODES, "").0, false);
}

#[test]
fn open_mpi_5_leaves_tcp_out_on_one_node_unless_the_user_chooses() {
    for (environment, uses_tcp) in [(&[][..], false), (&TWO_NODES, true), (&["OMPI_MCA_btl=self,tcp"], true)] {
        let finished = OPEN_MPI_5.run(environment, "").0.succeeds();
        assert_eq!(finished.stderr.contains("reachable pairing"), uses_tcp, "{environment:?}: {finished:#?}");
    }
}

#[test]
fn a_library_that_hangs_in_finalising_ends_the_job_and_the_rank_is_named() {
    for rank in [0, 1] {
        let folder = Folder::new();
        let environment = ["LAPDES_SILENCE_SECONDS=4", &only_on_rank(&folder, rank, "SHIM_HANGS=1")];
        let (finished, _) = INSTALLED.run(&environment, "");
        finished.exits(1, &[&format!("the MPI library of rank {rank} on"), "has not shut down after 12 s"]);
    }
}

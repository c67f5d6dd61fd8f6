//! lapdes starts its own ranks, joins a launcher's, and notices when a launch has gone wrong.

mod common;

use common::{Folder, command, lapdes};

const SMALL: &str = "run agglomerative --set n_ent=20 --set s_ent=20 --json";

#[test]
fn sixteen_ranks_give_the_sequential_digest() {
    let (alone, parallel) = (lapdes(SMALL).json(), lapdes(&format!("{SMALL} --ranks 16 --verify")));
    assert_eq!(parallel.stderr.contains("--features mpi"), !cfg!(feature = "mpi"));
    let parallel = parallel.json();
    assert_eq!((&alone["engine"], &parallel["engine"]), (&"sequential".into(), &"conservative".into()));
    assert_eq!(parallel["transport"], if cfg!(feature = "mpi") { "mpi" } else { "threads" });
    assert_eq!((&parallel["digest"], &parallel["verified"]), (&alone["digest"], &true.into()));
    assert_eq!(parallel["per_rank"].as_array().unwrap().len(), 16);
    assert_eq!(parallel["oversubscribed"], lapdes_engines::available_cores() < 16);
}

#[test]
fn processes_that_cannot_find_each_other_report_no_result() {
    let mut srun_without_pmi = command(SMALL);
    srun_without_pmi.envs([("SLURM_JOB_ID", "1"), ("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", "2")]);
    assert_eq!(Folder::new().run(srun_without_pmi).exits(2, &["srun", "rank 0 of 1"]).stdout, "");
}

#[test]
fn a_slurm_allocation_alone_is_an_ordinary_shell() {
    let mut in_batch_script = command(SMALL);
    in_batch_script.envs([("SLURM_JOB_ID", "1"), ("SLURM_NTASKS", "4"), ("SLURM_PROCID", "0")]);
    assert_eq!(Folder::new().run(in_batch_script).json()["ranks"], 1);
}

#[cfg(target_os = "linux")]
#[test]
fn an_affinity_mask_is_respected() {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let allowed = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).unwrap();
    let mut pinned = std::process::Command::new("taskset");
    pinned
        .args(["-c", allowed.trim().split([',', '-']).next().unwrap(), common::BINARY])
        .args(SMALL.split(' '))
        .args(["--ranks", "2"]);
    let record = Folder::new().run(pinned).json();
    assert_eq!((&record["oversubscribed"], &record["host"]["available_cores"]), (&true.into(), &1.into()));
    assert_eq!(lapdes(&format!("{SMALL} --ranks 2")).json()["oversubscribed"], lapdes_engines::available_cores() < 2);
}

#[cfg(not(feature = "mpi"))]
#[test]
fn asking_for_mpi_says_how_to_get_it() {
    lapdes(&format!("{SMALL} --ranks 2 --transport mpi")).exits(2, &["--features mpi"]);
}

#[cfg(feature = "mpi")]
mod mpi {
    use lapdes_engines::{MpiLauncher, MpiTransport};

    use super::*;

    fn launched(ranks: u32, arguments: &str) -> std::process::Command {
        let mut command = MpiLauncher::find().unwrap().command(ranks, common::BINARY);
        command.args(arguments.split(' '));
        command
    }

    /// `scripts/test` names the library, so that testing one of them twice cannot pass for both.
    #[test]
    fn the_record_names_the_library() {
        let library = lapdes(&format!("{SMALL} --ranks 2")).json()["mpi_library"].as_str().unwrap().to_owned();
        assert!(library.contains(&std::env::var("LAPDES_TEST_LIBRARY").unwrap_or("MPI".into())), "{library}");
    }

    #[test]
    fn a_launched_job_gives_one_record_and_only_its_root_reads_the_scenario() {
        let folder = Folder::new();
        folder.write("s.toml", "[parameters]\nn_ent = 9\ns_ent = 9");
        let only_root_has_it = folder.script(
            "rank",
            &format!("[ \"$OMPI_COMM_WORLD_RANK$PMI_RANK\" = 0 ] || cd /\nexec '{}' \"$@\"", common::BINARY),
        );
        let mut job = MpiLauncher::find().unwrap().command(3, only_root_has_it);
        job.args("run s.toml --verify --json --out r.jsonl".split(' '));
        let record = folder.run(job).json();
        assert_eq!(
            (&record["ranks"], &record["transport"], &record["verified"]),
            (&3.into(), &"mpi".into(), &true.into())
        );
        assert_eq!(folder.records("r.jsonl"), [record]);
    }

    #[test]
    fn bad_input_under_a_launcher_is_reported_once() {
        for (arguments, cause) in [("run missing.toml", "no such file"), ("run phold --ranks 5", "this MPI job has 2")]
        {
            assert_eq!(Folder::new().run(launched(2, arguments)).exits(2, &[]).stderr.matches(cause).count(), 1);
        }
    }

    /// Where both of Debian's MPIs are installed, as in CI, this uses the other one's real launcher.
    #[test]
    fn another_librarys_launcher_is_explained() {
        let is_open_mpi = MpiTransport::library().contains("Open MPI");
        let mut foreign = command(SMALL);
        if std::env::var_os("LAPDES_TEST_LIBRARY").is_some() {
            foreign = command(&format!("{SMALL} --ranks 2"));
            foreign.env("LAPDES_MPIEXEC", if is_open_mpi { "mpiexec.mpich" } else { "mpiexec.openmpi" });
        } else {
            foreign.env(if is_open_mpi { "PMI_SIZE" } else { "OMPI_COMM_WORLD_SIZE" }, "2");
        }
        assert_eq!(Folder::new().run(foreign).exits(2, &["rank 0 of 1"]).stdout, "");
    }

    #[test]
    fn every_engine_works_over_tcp() {
        let large_batches = "run message-buffering --set s_ent=100 --set end_time=3 --ranks 3 --verify --json";
        for engine in ["conservative", "bsp", "optimistic"] {
            let mut over_tcp = command(&format!("{large_batches} --engine {engine}"));
            over_tcp.envs([
                ("OMPI_MCA_pml", "ob1"),
                ("OMPI_MCA_btl", "self,tcp"),
                ("OMPI_MCA_btl_tcp_if_include", "lo"),
            ]);
            over_tcp.envs([("MPIR_CVAR_NOLOCAL", "1"), ("UCX_TLS", "self,tcp"), ("UCX_NET_DEVICES", "lo")]);
            assert_eq!(Folder::new().run(over_tcp).json()["verified"], true);
        }
    }
}

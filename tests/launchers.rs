//! lapdes starts its own ranks, joins a launcher's, and notices when a launch has gone wrong.

use crate::common::{Folder, command, lapdes};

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
    assert_eq!(parallel["oversubscribed"], lapdes_protocols::system::cores::available_cores() < 16);
}

#[test]
fn processes_that_cannot_find_each_other_report_no_result() {
    let mut srun_without_pmi = command(SMALL);
    srun_without_pmi.envs([("SLURM_JOB_ID", "1"), ("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", "2")]);
    assert_eq!(Folder::new().run(srun_without_pmi).exits(2, &["srun", "rank 0 of 1"]).stdout, "");
}

#[cfg(target_os = "linux")]
#[test]
fn a_step_that_inherits_an_interactive_shells_port_is_still_a_step() {
    // `exec` keeps the process number, so lapdes is the task itself, as under srun.
    let mut task = std::process::Command::new("sh");
    task.args(["-c", &format!("SLURM_TASK_PID=$$ exec \"$0\" {SMALL}"), crate::common::BINARY]);
    task.envs([("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PTY_PORT", "4000")]);
    assert_eq!(Folder::new().run(task).exits(2, &["srun", "rank 0 of 1"]).stdout, "");
}

#[test]
fn what_slurm_has_granted_bounds_memory() {
    let mut in_small_job = command("run memory-hierarchy");
    in_small_job.env("SLURM_MEM_PER_NODE", "100");
    Folder::new().run(in_small_job).exits(2, &["only 105 MB is available"]);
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
        .args(["-c", allowed.trim().split([',', '-']).next().unwrap(), crate::common::BINARY])
        .args(SMALL.split(' '))
        .args(["--ranks", "2"]);
    let record = Folder::new().run(pinned).json();
    assert_eq!((&record["oversubscribed"], &record["host"]["available_cores"]), (&true.into(), &1.into()));
    assert_eq!(
        lapdes(&format!("{SMALL} --ranks 2")).json()["oversubscribed"],
        lapdes_protocols::system::cores::available_cores() < 2
    );
}

#[cfg(not(feature = "mpi"))]
#[test]
fn asking_for_mpi_says_how_to_get_it() {
    lapdes(&format!("{SMALL} --ranks 2 --transport mpi")).exits(2, &["--features mpi"]);
}

#[cfg(feature = "mpi")]
mod mpi {
    use lapdes_engines::MpiTransport;
    use lapdes_mpi::MpiLauncher;

    use super::*;
    use crate::common::{BINARY, launched, repository};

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
            &format!("[ \"$OMPI_COMM_WORLD_RANK$PMI_RANK\" = 0 ] || cd /\nexec '{}' \"$@\"", crate::common::BINARY),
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
            assert_eq!(
                Folder::new().run(launched(2, BINARY, arguments)).exits(2, &[]).stderr.matches(cause).count(),
                1
            );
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
    fn only_the_interface_that_suits_the_library_is_advised() {
        let mut srun_without_pmi = command(SMALL);
        srun_without_pmi.env("SLURM_STEP_NUM_TASKS", "4");
        let advice = Folder::new().run(srun_without_pmi).exits(2, &[]).stderr;
        let is_open_mpi = MpiTransport::library().contains("Open MPI");
        assert_eq!((advice.contains("--mpi=pmix"), advice.contains("--mpi=pmi2")), (is_open_mpi, !is_open_mpi));
    }

    /// A folder with an `mpiexec` that answers `--version` with `version`, does `first`, and is otherwise the real one.
    fn with_launcher(version: &str, first: &str) -> (Folder, String) {
        let folder = Folder::new();
        let name = MpiLauncher::find().unwrap().command(1, "").get_program().to_str().unwrap().to_owned();
        let real = folder.shell(&format!("command -v {name}")).succeeds().stdout;
        let body = format!("[ \"$1\" = --version ] && echo '{version}' && exit\n{first}\nexec {} \"$@\"", real.trim());
        for name in ["mpiexec", "mpirun", "mpiexec.openmpi", "mpiexec.mpich", "mpiexec.hydra"] {
            folder.script(name, &body);
        }
        let path = format!("{}:{}", folder.path("").display(), std::env::var("PATH").unwrap());
        (folder, path)
    }

    /// More ranks than cores, and in CI as root, so that Open MPI refuses unless it is told.
    #[test]
    fn a_launcher_that_names_no_library_works_without_flags_that_it_might_refuse() {
        let refuses_flags = r#"[ "$1" = -n ] || { echo "unrecognized option $1" >&2; exit 9; }"#;
        let ranks = lapdes_protocols::system::cores::available_cores() + 1;
        let (folder, path) = with_launcher("mpiexec version 1.2.12 revision 1f2e3d", refuses_flags);
        for setting in [("PATH", path), ("LAPDES_MPIEXEC", folder.path("mpiexec").display().to_string())] {
            let mut run = command(&format!("{SMALL} --ranks {ranks}"));
            run.envs([setting]);
            assert_eq!(folder.run(run).json()["ranks"], ranks);
        }
    }

    #[test]
    fn in_a_job_with_a_core_for_each_rank_none_is_told_to_yield() {
        let ranks = lapdes_protocols::system::cores::available_cores() + 1;
        let (folder, _) = with_launcher("no name", "echo $OMPI_MCA_mpi_yield_when_idle > yields");
        for (cores, yields) in [(format!("1(x{ranks})"), "0\n"), (format!("{}", ranks - 1), "1\n")] {
            let mut run = command(&format!("{SMALL} --ranks {ranks}"));
            run.env("LAPDES_MPIEXEC", folder.path("mpiexec")).env("SLURM_JOB_CPUS_PER_NODE", cores);
            folder.run(run).succeeds();
            assert_eq!(folder.read("yields"), yields);
        }
    }

    /// Hydra is MVAPICH's launcher too.
    #[test]
    fn mvapich_is_told_not_to_bind_the_ranks_that_lapdes_starts() {
        let (folder, _) = with_launcher("HYDRA", "echo $MV2_ENABLE_AFFINITY $MVP_ENABLE_AFFINITY > affinity; exit 9");
        let mut run = command(&format!("{SMALL} --ranks 2"));
        run.env("LAPDES_MPIEXEC", folder.path("mpiexec"));
        folder.run(run).exits(1, &["a rank failed"]);
        assert_eq!(folder.read("affinity"), "0 0\n");
    }

    #[test]
    fn a_limit_on_each_process_is_held_against_each_rank() {
        let limited = |settings: &str| {
            let lists = "memory-hierarchy --set n_ent=16 --set s_ent=1 --set m_ent=1e7 --set ops_ent=1";
            Folder::new().shell(&format!("ulimit -v 1100000; \"$0\" run {lists} --ranks 4 {settings}"))
        };
        limited("").succeeds();
        limited("--set p_list=0.9").exits(2, &["for rank 0, whose address space is limited"]);
        limited("--transport threads").exits(2, &["of memory on 4 ranks"]);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn large_messages_pass_quietly_where_reading_another_process_is_denied() {
        let folder = Folder::new();
        folder.shell(&format!("cc '{}' -o deny", repository("tests/outside/deny_reads.c").display())).succeeds();
        let large_batches = "run message-buffering --set s_ent=100 --set end_time=3 --engine bsp --verify --json";
        let mut by_itself = std::process::Command::new(folder.path("deny"));
        by_itself.arg(BINARY).args(large_batches.split(' ')).args(["--ranks", "2"]);
        let mut by_a_launcher = launched(2, folder.path("deny"), "");
        by_a_launcher.arg(BINARY).args(large_batches.split(' '));
        for command in [by_itself, by_a_launcher] {
            let finished = folder.run(command);
            assert!(!finished.stderr.contains("errno"), "{finished:#?}");
            assert_eq!(finished.json()["verified"], true);
        }
    }

    /// Open MPI binds each of two ranks to a core by default.
    #[test]
    fn the_record_has_the_cores_of_the_job_and_not_those_of_its_root() {
        let folder = Folder::new();
        let cores = "$(grep Cpus_allowed_list /proc/self/status | grep -o '[0-9]*' | sed -n '1p;$p')";
        let pin = format!("set -- \"$(echo {cores} | cut -d' ' -f$((1 + $OMPI_COMM_WORLD_RANK$PMI_RANK)))\" \"$@\"");
        let pinned =
            folder.script("pinned", &format!("{pin}\ncore=$1; shift; exec taskset -c $core '{BINARY}' \"$@\""));
        let record = folder.run(launched(2, pinned, SMALL)).json();
        let cores = lapdes_protocols::system::cores::available_cores().min(2);
        assert_eq!((&record["host"]["available_cores"], &record["hosts"][0]["nodes"]), (&cores.into(), &1.into()));
        assert_eq!((&record["nodes"], &record["ranks_per_node"]), (&1.into(), &vec![2].into()));
    }

    #[test]
    fn ranks_can_be_threads_inside_processes() {
        let digest = &lapdes(SMALL).json()["digest"];
        for (engine, ranks, threads) in [("conservative", 4, 2), ("bsp", 6, 3), ("optimistic", 8, 2)] {
            let how = format!("--engine {engine} --threads-per-process {threads}");
            let own = lapdes(&format!("{SMALL} {how} --ranks {ranks}")).json();
            let joined = Folder::new().run(launched(ranks / threads, BINARY, &format!("{SMALL} {how}"))).json();
            for record in [own, joined] {
                assert_eq!((&record["digest"], &record["ranks_per_node"]), (digest, &vec![ranks].into()));
                assert_eq!(record["options"]["threads-per-process"], threads.to_string());
                assert_eq!(record["oversubscribed"], lapdes_protocols::system::cores::available_cores() < ranks);
                assert!(record["per_rank"][0]["peak_memory_bytes"].is_null() && record["peak_memory_bytes"] != 0);
            }
        }
        lapdes(&format!("{SMALL} --ranks 5 --threads-per-process 2")).exits(2, &["a multiple of that"]);
        lapdes(&format!("{SMALL} --ranks 4 --threads-per-process 2 --transport threads")).exits(2, &["transport mpi"]);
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

//! Every built-in model and its dials, on the device's code in seeded orders, against the reference.

use std::collections::BTreeSet;

use lapdes_benchmark::Scenario;
use lapdes_gpu::{EmulatedMemory, Emulator, Grid};
use lapdes_protocols::Progress;

#[global_allocator]
static MEMORY: EmulatedMemory = EmulatedMemory;

const CASES: [(&str, &str); 17] = [
    ("lapdes", "n_ent=20 s_ent=20 end_time=15 q_avg=8"),
    ("lapdes", "n_ent=12 s_ent=20 end_time=15 p_send=0.3 p_receive=0.4 p_list=0.2 m_ent=300 ops_ent=500 ops_sigma=0.4"),
    ("lapdes", "n_ent=30 s_ent=3 end_time=5 rules=simian"),
    ("phold", "n_ent=30 end_time=15 start_events=2"),
    ("phold", "n_ent=12 end_time=3 start_events=3 remote=0.8 mean=0 min_delay=0.1"),
    ("phold", "n_ent=12 end_time=15 m_ent=400 ops_ent=50 hot_share=0.5 hot_ent=2"),
    ("phold", "n_ent=12 end_time=15 payload_bytes=128"),
    ("phold", "n_ent=12 end_time=15 payload_bytes=1024"),
    ("graph", "n_ent=30 topology=small-world fan_out=2.5 timer_gap=3 delays=pareto end_time=12"),
    ("graph", "n_ent=40 topology=scale-free ops_ent=40 m_ent=20 phases=4 skew=0.3 end_time=12"),
    ("graph", "n_ent=24 topology=ring cluster=3 min_delay=0.1 far_delay=0.3 mean=0 start_events=2 end_time=3"),
    ("graph", "n_ent=16 topology=torus payload_bytes=128 end_time=12"),
    ("graph", "topology=file edges=FOLDER/links.csv end_time=20"),
    ("graph", "topology=file edges=CHECKS/zero-delay.traffic.csv delays=constant end_time=20"),
    ("queueing-network", "n_ent=12 spread=0.5 ops_ent=50 end_time=15"),
    ("cellular", "n_ent=16 channels=3 end_time=100"),
    ("circuit", "width=3 products=2"),
];

#[test]
fn every_built_in_model_gives_the_references_answer() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("links.csv"), "source,target,delay\n0,1,1\n1,2,0.5\n2,0,2\n2,3,1\n").unwrap();
    let checks = concat!(env!("CARGO_MANIFEST_DIR"), "/../../src/check");
    for (case, (model, settings)) in (0..).zip(CASES) {
        let mut scenario = Scenario::parse(&format!("model = '{model}'"), "case").unwrap();
        for setting in settings.split(' ') {
            scenario
                .set(&setting.replace("FOLDER", folder.path().to_str().unwrap()).replace("CHECKS", checks))
                .unwrap();
        }
        let workload = scenario.workload().unwrap();
        let right = workload.run_reference().unwrap();
        assert!(right.events > 20, "{model} {settings}");
        for (blocks, block_threads) in [(1, 1), (2, 3), (5, 2)] {
            let emulator = Emulator { seed: case, grid: Grid { blocks, block_threads }, memory_bytes: 64 << 20 };
            let found = lapdes_gpu_models::run(&emulator, &workload, &Progress::default()).unwrap();
            assert_eq!((found.events, found.digest), (right.events, right.digest), "{model} {settings}, {emulator:?}");
            assert_eq!(format!("{:?}", found.tallies), format!("{:?}", right.tallies), "{model} {settings}");
        }
    }
    let all = BTreeSet::from_iter(lapdes_benchmark::internal::models().map(|model| model.name));
    assert_eq!(BTreeSet::from_iter(CASES.map(|(model, _)| model)), all);
}

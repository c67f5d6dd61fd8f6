//! Every scenario on every engine, in events per second of run time. Parallel engines use two threads.

use std::path::Path;
use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use lapdes_benchmark::{Ranks, RunOptions, Scenario, Totals};
use lapdes_engines::{EngineKind, Report};

/// Each file's own point, shortened so that ten samples take a second or two.
const SCENARIOS: [(&str, &str); 15] = [
    ("event-queue", "s_ent=1000"),
    ("compute", "s_ent=200"),
    ("memory-hierarchy", "s_ent=3"),
    ("synchronization", "s_ent=1000"),
    ("load-balance", "s_ent=50"),
    ("load-balance-uneven", "s_ent=50"),
    ("message-buffering", "s_ent=1000"),
    ("agglomerative", "s_ent=100"),
    ("extra/phold", "end_time=50"),
    ("extra/queueing-network", "end_time=100"),
    ("extra/cellular", "end_time=500"),
    ("extra/circuit", "products=2"),
    ("extra/mesh", "end_time=50"),
    ("extra/scale-free", "end_time=20"),
    ("extra/moving-hot-spot", "end_time=48"),
];

fn scenarios(criterion: &mut Criterion) {
    #[cfg(feature = "gpu")]
    let gpu = lapdes_gpu_models::Card::find()
        .and_then(|card| lapdes_gpu_models::Gpu::open(card, lapdes_gpu_models::PTX))
        .inspect_err(|reason| eprintln!("gpu is left out: {reason}"));

    for (file, setting) in SCENARIOS {
        let mut scenario =
            Scenario::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("scenarios/{file}.toml"))).unwrap();
        scenario.set(setting).unwrap();
        let workload = scenario.workload().unwrap();
        let run = |engine| {
            let ranks = Ranks::Threads(if engine == EngineKind::Sequential { 1 } else { 2 });
            workload.run(&RunOptions::new(engine), ranks).unwrap().unwrap()
        };
        let reference = run(EngineKind::Sequential);

        let mut group = criterion.benchmark_group(scenario.name());
        group.throughput(Throughput::Elements(reference.events)).sampling_mode(SamplingMode::Flat).sample_size(10);
        group.warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2));
        let mut bench = |name: &str, run: &dyn Fn() -> Report<Totals>| {
            let timed = |_| {
                let report = run();
                assert_eq!(report.digest, reference.digest);
                Duration::from_secs_f64(report.run_seconds)
            };
            group.bench_function(name, |bencher| bencher.iter_custom(|runs| (0..runs).map(timed).sum()));
        };
        for &engine in EngineKind::ALL {
            bench(engine.name(), &|| run(engine));
        }
        #[cfg(feature = "gpu")]
        if let Ok(gpu) = &gpu {
            bench("gpu", &|| lapdes_gpu_models::run(gpu, &workload, &Default::default()).unwrap());
        }
    }
}

criterion_group!(benches, scenarios);
criterion_main!(benches);

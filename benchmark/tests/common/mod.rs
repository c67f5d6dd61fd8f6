use lapdes_benchmark::{InputError, ModelVisitor, Ranks, RunOptions, Scenario, Totals, Workload};
use lapdes_engines::{EngineKind, EntityId, Model, Report};

/// `settings` are `KEY=VALUE`, with spaces between.
pub fn try_workload(model: &str, settings: &str) -> Result<Workload, InputError> {
    let mut scenario = Scenario::parse(&format!("model = '{model}'"), "test")?;
    settings.split_whitespace().try_for_each(|setting| scenario.set(setting))?;
    scenario.workload()
}

pub fn workload(model: &str, settings: &str) -> Workload {
    try_workload(model, settings).unwrap()
}

/// The `graph` model on a file with this name and these contents.
pub fn with_named_file(name: &str, contents: impl AsRef<[u8]>, settings: &str) -> Result<Workload, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, contents).unwrap();
    try_workload("graph", &format!("edges={} {settings}", path.display())).map_err(|error| error.to_string())
}

/// For each entity, its links' targets and lookaheads.
pub fn links(workload: &Workload) -> Vec<Vec<(u32, f64)>> {
    struct Listing;
    impl ModelVisitor for Listing {
        type Output = Vec<Vec<(u32, f64)>>;

        fn visit<M: Model<Tally = Totals>>(self, model: &M) -> Self::Output {
            let mut all = vec![Vec::new(); model.entities() as usize];
            for (id, own) in (0..).map(EntityId).zip(&mut all) {
                model.links(id, |to, lookahead| own.push((to.0, lookahead)));
            }
            all
        }
    }
    workload.build(lapdes_benchmark::Kernel::skipped(), false).unwrap().visit(Listing)
}

/// Sequentially, with each entity's totals.
pub fn run(workload: &Workload) -> (Report<Totals>, Totals) {
    let mut options = RunOptions::new(EngineKind::Sequential);
    options.per_entity = true;
    let report = workload.run(&options, Ranks::Threads(1)).unwrap().unwrap();
    let totals = Totals::merge(report.tallies.clone());
    (report, totals)
}

#[track_caller]
pub fn assert_near(value: f64, expected: f64, relative: f64) {
    assert!((value - expected).abs() <= relative * expected.abs(), "{value} is not within {relative} of {expected}");
}

use lapdes_benchmark::WORKLOAD_VERSION;
use lapdes_replay::Machine;
use lapdes_replay::internal::{BUILT_IN_MACHINES, ProgramKind};
use serde_json::json;

use crate::built_in::ADAPTERS;
use crate::console::{say_facts, say_json};
use crate::failure::Result;
use crate::registry::{Registry, load_scenario, scenario_names};

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, registry: &Registry) -> Result {
    let scenarios = scenario_names().map(|name| load_scenario(name, &[])).collect::<Result<Vec<_>>>()?;
    let (engines, queues, models) = (
        &registry.engines,
        &registry.queues,
        Vec::from_iter(lapdes_benchmark::internal::models().map(|model| model.name)),
    );
    let transports: &[&str] = if cfg!(feature = "mpi") { &["mpi", "threads"] } else { &["threads"] };
    let adapters: Vec<_> = ADAPTERS.names().collect();
    let machines = BUILT_IN_MACHINES.names().map(|name| Machine::load(name.as_ref())).collect::<Result<Vec<_>, _>>()?;
    if args.json {
        let machines: Vec<_> = machines
            .iter()
            .map(|machine| json!({"name": machine.name(), "description": machine.description()}))
            .collect();
        let scenarios: Vec<_> = scenarios
            .iter()
            .map(|scenario| json!({"name": scenario.name(), "description": scenario.description()}))
            .collect();
        say_json(&json!({
            "scenarios": scenarios, "engines": engines, "transports": transports, "adapters": adapters,
            "machines": machines, "programs": ProgramKind::ALL, "queues": queues, "models": models,
            "workload": WORKLOAD_VERSION,
        }));
        return Ok(());
    }
    say!("Scenarios");
    say_facts(scenarios.iter().map(|scenario| (scenario.name(), scenario.description().to_owned())));
    say!("\nMachines");
    say_facts(machines.iter().map(|machine| (machine.name(), machine.description().to_owned())));
    say!("\nEngines: {}\nTransports: {}", engines.join(", "), transports.join(", "));
    say!("Queues: {}\nModels: {}", queues.join(", "), models.join(", "));
    say!("Programs: {}", ProgramKind::ALL.iter().map(|program| program.name()).collect::<Vec<_>>().join(", "));
    say!("Adapters: {}", adapters.join(", "));
    Ok(())
}

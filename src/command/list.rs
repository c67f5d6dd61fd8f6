use lapdes_benchmark::Scenario;
use lapdes_engines::EngineKind;
use lapdes_predict::{BUILT_IN_MACHINES, Machine, ProgramKind};
use serde_json::json;

use crate::console::{say_facts, say_json};
use crate::failure::Outcome;
use crate::scenarios::BUILT_IN;

#[derive(clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Outcome {
    let scenarios =
        BUILT_IN.files.iter().map(|(path, text)| Scenario::parse(text, path)).collect::<Result<Vec<_>, _>>()?;
    let engines: Vec<_> = EngineKind::ALL.iter().map(|engine| engine.name()).collect();
    let transports: &[&str] = if cfg!(feature = "mpi") { &["mpi", "threads"] } else { &["threads"] };
    let adapters: Vec<_> = crate::external::BUILT_IN.names().collect();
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
        say_json(
            &json!({"scenarios": scenarios, "engines": engines, "transports": transports, "adapters": adapters, "machines": machines, "programs": ProgramKind::ALL}),
        );
        return Ok(());
    }
    say!("Scenarios");
    say_facts(scenarios.iter().map(|scenario| (scenario.name(), scenario.description().to_owned())));
    say!("\nMachines");
    say_facts(machines.iter().map(|machine| (machine.name(), machine.description().to_owned())));
    say!("\nEngines: {}\nTransports: {}", engines.join(", "), transports.join(", "));
    say!("Programs: {}", ProgramKind::ALL.iter().map(|program| program.name()).collect::<Vec<_>>().join(", "));
    say!("Adapters: {}", adapters.join(", "));
    Ok(())
}

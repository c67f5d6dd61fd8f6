pub mod mpi;

use lapdes_benchmark::{Ranks, RunOptions};
use lapdes_engines::EngineKind;
use lapdes_replay::{Error, Machine, Processor, Program, ReplayOptions, Replayed, Tag, Task, replay};

pub fn machine(network: &str) -> Machine {
    Machine::parse(&format!("network = {{ {network} }}"), "test").unwrap()
}

pub fn run_on(program: &impl Program, machine: &Machine, engine: EngineKind, ranks: u32) -> Result<Replayed, Error> {
    Ok(replay(program, machine, &ReplayOptions::new(RunOptions::new(engine)), Ranks::Threads(ranks))?.unwrap())
}

pub fn run(program: &impl Program, network: &str) -> Replayed {
    run_on(program, &machine(network), EngineKind::Sequential, 1).unwrap()
}

#[track_caller]
pub fn assert_seconds(seconds: f64, expected: f64) {
    assert!((seconds - expected).abs() <= 1e-9 * expected, "{seconds} is not {expected}");
}

/// Messages sent at time 0, each from, to and of so many bytes. The program ends when the last arrives.
pub struct Messages(pub u32, pub Vec<(u32, u32, u64)>);

impl Program for Messages {
    type State = ();

    fn processors(&self) -> u32 {
        self.0
    }

    fn build(&self, _: Processor) {}

    fn run(&self, _: &mut (), task: &mut Task<'_>) {
        let own = (task.tag(), task.processor().0);
        for &(_, to, bytes) in self.1.iter().filter(|message| own == (Tag::START, message.0)) {
            task.send_sized(Processor(to), Tag(0), &[], bytes);
        }
    }

    fn awaits(&self, _: Tag) -> u32 {
        1
    }
}

pub fn arrival(processors: u32, messages: &[(u32, u32, u64)], network: &str) -> f64 {
    run(&Messages(processors, messages.to_vec()), network).predicted_seconds
}

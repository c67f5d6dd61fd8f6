//! All of `lapdes`, with one more engine, queue and model.

mod engine;
mod model;
mod queue;

fn main() -> std::process::ExitCode {
    lapdes::Program::new()
        .engine("lockstep", engine::Lockstep)
        .queue::<queue::FourWayHeap<()>>("four-way")
        .model("rumour", model::Rumour { people: 1_000_000, friends: 2, seed: 1 })
        .main()
}

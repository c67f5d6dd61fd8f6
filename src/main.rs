//! The `lapdes` program.

fn main() -> std::process::ExitCode {
    lapdes::Program::new().main()
}

//! Builds a copy of `examples/my-engine` outside the workspace, as a user's own crate would be.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::{Finished, Folder, repository};

pub struct Crate(PathBuf);

pub fn outside() -> &'static Crate {
    static BUILT: LazyLock<Crate> = LazyLock::new(|| {
        let built = Crate::lay_out();
        built.cargo("build").succeeds();
        built
    });
    &BUILT
}

/// Writing a file that has not changed would make cargo build it again.
fn update(path: &Path, text: &str) {
    if fs::read_to_string(path).ok().as_deref() != Some(text) {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
}

impl Crate {
    fn lay_out() -> Self {
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("outside");
        let read = |path: &str| fs::read_to_string(repository(path)).unwrap();
        for file in ["main.rs", "engine.rs", "model.rs", "queue.rs"] {
            update(&folder.join("src").join(file), &read(&format!("examples/my-engine/src/{file}")));
        }
        update(&folder.join("src/bin/faulty.rs"), &read("tests/outside/faulty.rs"));
        let manifest = read("examples/my-engine/Cargo.toml").replace("../..", env!("CARGO_MANIFEST_DIR"));
        update(&folder.join("Cargo.toml"), &format!("{manifest}\n[workspace]\n\n[profile.dev]\ndebug = false\n"));
        // The same versions, which are downloaded already.
        fs::copy(repository("Cargo.lock"), folder.join("Cargo.lock")).unwrap();
        Self(folder)
    }

    /// It has no time limit, for a first build takes minutes.
    pub fn cargo(&self, arguments: &str) -> Finished {
        let (subcommand, rest) = arguments.split_once(' ').unwrap_or((arguments, ""));
        let mut command = Command::new(env!("CARGO"));
        command.args([subcommand, "--offline", "--target-dir", "target"]);
        command.args(cfg!(feature = "mpi").then_some("--features=mpi")).args(rest.split_whitespace());
        command.current_dir(&self.0).output().unwrap().into()
    }

    pub fn programs(&self) -> PathBuf {
        self.0.join("target/debug")
    }

    pub fn command(&self, program: &str, arguments: &str) -> Command {
        let mut command = Command::new(self.programs().join(program));
        command.args(arguments.split_whitespace());
        command
    }
}

/// Runs the outside crate's programs.
pub trait Outside {
    fn my_engine(&self, arguments: &str) -> Finished;
    fn faulty(&self, arguments: &str) -> Finished;
}

impl Outside for Folder {
    fn my_engine(&self, arguments: &str) -> Finished {
        self.run(outside().command("my-engine", arguments))
    }

    fn faulty(&self, arguments: &str) -> Finished {
        self.run(outside().command("faulty", arguments))
    }
}

//! Notes the compiler and profile, which every record names.

use std::env;
use std::process::Command;

fn main() {
    let version = env::var_os("RUSTC").and_then(|rustc| Command::new(rustc).arg("--version").output().ok());
    let compiler =
        version.map_or("unknown".to_owned(), |output| String::from_utf8_lossy(&output.stdout).trim().to_owned());
    println!("cargo::rustc-env=LAPDES_COMPILER={compiler}");
    println!("cargo::rustc-env=LAPDES_PROFILE={}", env::var("PROFILE").unwrap_or_default());
    println!("cargo::rerun-if-changed=build.rs");
}

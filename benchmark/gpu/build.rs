//! With the feature `cuda`, compiles this crate once more, to PTX.

use std::path::PathBuf;
use std::process::Command;
use std::{env, fs};

const TARGET: &str = "nvptx64-nvidia-cuda";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var_os("CARGO_FEATURE_CUDA").is_none() {
        return Ok(());
    }
    let sysroot = Command::new(env::var("RUSTC")?).args(["--print", "sysroot"]).output()?.stdout;
    if !PathBuf::from(String::from_utf8(sysroot)?.trim()).join("lib/rustlib/src/rust/library/core").exists() {
        println!(
            "cargo::error=the feature `gpu` needs the standard library's source; run `rustup component add rust-src`"
        );
        return Ok(());
    }

    let out = PathBuf::from(env::var("OUT_DIR")?);
    let status = Command::new(env::var("CARGO")?)
        .args(["rustc", "--locked", "--lib", "--release", "--target", TARGET, "-Zbuild-std=core,alloc", "--target-dir"])
        .arg(&out)
        // A static library under fat LTO becomes one file of PTX that refers to nothing outside, so no linker is needed.
        .args([
            "--crate-type=staticlib",
            "--config=profile.release.lto='fat'",
            "--config=profile.release.panic='abort'",
        ])
        .args(["--", &format!("--emit=asm={}", out.join("models.ptx").display())])
        // Building `core`, entry points and inline PTX are all unstable.
        .env("RUSTC_BOOTSTRAP", "1")
        // The outer build's flags and folders are for the host.
        .env("CARGO_ENCODED_RUSTFLAGS", "-Ctarget-cpu=sm_75")
        .env("CARGO_BUILD_BUILD_DIR", &out)
        .env_remove("CARGO_FEATURE_CUDA")
        .status()?;
    if !status.success() {
        return Err("the models did not compile for the GPU".into());
    }

    // The versions of the dependencies are no part of the list below.
    let folder = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    if let Some(lock) = folder.ancestors().map(|folder| folder.join("Cargo.lock")).find(|lock| lock.exists()) {
        println!("cargo::rerun-if-changed={}", lock.display());
    }
    // Cargo lists the sources as a rule for `make`, with a backslash before any space in a path.
    let rule = fs::read_to_string(out.join(TARGET).join("release/liblapdes_gpu_models.d"))?.replace("\\ ", "\0");
    for source in rule.split_whitespace().skip(1) {
        println!("cargo::rerun-if-changed={}", source.replace('\0', " "));
    }
    Ok(())
}

//! The accuracy, speed and memory of whole commands, as `docs/performance.md` reports them.
//!
//! `cargo bench --bench commands -- SECTION` runs one section.

use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

const REPEATS: usize = 5;
/// Measures and prints, in a scratch folder.
type Section = fn(&Path);
const SECTIONS: [(&str, Section); 7] = [
    ("memory", memory),
    ("fit", fit),
    ("predict", predict),
    ("bound", bound),
    ("replay", replay),
    ("history", history),
    ("disturbance", disturbance),
];

struct Finished {
    json: Value,
    seconds: f64,
    /// Of the command's own process, where Linux tells.
    peak_megabytes: f64,
}

impl Finished {
    fn number(&self, pointer: &str) -> f64 {
        self.json.pointer(pointer).and_then(Value::as_f64).unwrap()
    }
}

fn lapdes(folder: &Path, arguments: &str) -> Finished {
    let finished = lapdes_with_any_output(folder, &format!("{arguments} --json"));
    Finished { json: serde_json::from_slice(&std::fs::read(folder.join("stdout")).unwrap()).unwrap(), ..finished }
}

fn lapdes_with_any_output(folder: &Path, arguments: &str) -> Finished {
    let (began, out) = (Instant::now(), folder.join("stdout"));
    let mut command = Command::new(env!("CARGO_BIN_EXE_lapdes"));
    command.args(arguments.split(' ')).current_dir(folder);
    let mut child =
        command.stdout(std::fs::File::create(&out).unwrap()).stderr(std::process::Stdio::null()).spawn().unwrap();
    let mut peak_megabytes = 0.0;
    while child.try_wait().unwrap().is_none() {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kibibytes =
            status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
        peak_megabytes = kibibytes.map_or(peak_megabytes, |kibibytes| kibibytes * 1024e-6);
        std::thread::sleep(Duration::from_millis(10));
    }
    assert!(child.wait().unwrap().success(), "lapdes {arguments} failed");
    Finished { seconds: began.elapsed().as_secs_f64(), json: Value::Null, peak_megabytes }
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2].midpoint(samples[(samples.len() - 1) / 2])
}

/// Prints the median and the range of some ratios, and returns them.
fn ratios(label: &str, mut ratio: impl FnMut() -> f64) -> Vec<f64> {
    let all: Vec<_> = (0..REPEATS).map(|_| ratio()).collect();
    let (least, most) = (all.iter().copied().fold(f64::MAX, f64::min), all.iter().copied().fold(0.0, f64::max));
    println!("{label}: {:.2} ({least:.2} to {most:.2})", median(all.clone()));
    all
}

fn median_error(ratios: &[f64]) -> String {
    format!(
        "median error of single runs: {:.1}%",
        100.0 * median(ratios.iter().map(|ratio| (ratio - 1.0).abs()).collect())
    )
}

/// 100,000 records, as many labels of a small suite or as one label of a large sweep.
fn history(folder: &Path) {
    let suite = "suite event-queue compute --set n_ent=4 --set s_ent=3 --ranks 1,2 --transport threads --repeat 1";
    lapdes_with_any_output(folder, &format!("{suite} --out round.jsonl"));
    let round = std::fs::read_to_string(folder.join("round.jsonl")).unwrap();
    let round: Vec<Value> = round.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for (shape, repeats) in [("labels", 1), ("labels", 5), ("points", 5)] {
        let mut text = String::new();
        for (index, record) in round.iter().cycle().take(100_000).enumerate() {
            let (mut record, number) = (record.clone(), index / (round.len() * repeats));
            record["run_seconds"] = 1.into();
            record["events_per_second"] = (1e6 + (index % 97) as f64 * 1e3).into();
            if shape == "labels" {
                record["label"] = number.to_string().into();
            } else {
                record["parameters"]["seed"] = number.into();
                record["named_by"].as_array_mut().unwrap().push("seed".into());
            }
            text += &format!("{record}\n");
        }
        std::fs::write(folder.join("year.jsonl"), text).unwrap();
        let reports = ["html", "markdown", "csv"].map(|format| format!("report year.jsonl --format {format}"));
        let engines = "compare year.jsonl --engines sequential,bsp --threshold 50";
        for command in reports.iter().map(String::as_str).chain([engines]) {
            let Finished { seconds, peak_megabytes, .. } = lapdes_with_any_output(folder, command);
            println!("many {shape}, {repeats} repeats, {command}: {seconds:.1} s, {peak_megabytes:.0} MB");
        }
    }
}

/// How many of 20 runs are flagged on an idle machine, and with a busy loop on each core.
fn disturbance(folder: &Path) {
    let flagged = |ranks: &str| {
        let runs = lapdes(folder, &format!("run phold --set n_ent=4096 --set end_time=1000 --repeat 20 {ranks}")).json;
        runs.as_array().unwrap().iter().filter(|run| run["disturbed"] == true).count()
    };
    for ranks in ["--ranks 1", "--ranks 2", "--ranks 2 --transport threads", "--ranks 16 --transport threads"] {
        let idle = flagged(ranks);
        let is_done = AtomicBool::new(false);
        let busy = std::thread::scope(|scope| {
            for _ in 0..lapdes_protocols::system::cores::available_cores() {
                scope.spawn(|| while !is_done.load(Ordering::Relaxed) {});
            }
            let busy = flagged(ranks);
            is_done.store(true, Ordering::Relaxed);
            busy
        });
        println!("{ranks}: {idle} of 20 flagged when idle, {busy} when busy");
    }
}

fn memory(folder: &Path) {
    let phold = "phold --set n_ent=1e7 --set end_time=4";
    let lockstep = "mesh --set n_ent=2e5 --set payload_bytes=1024 --set delays=constant --set end_time=12 --ranks 2 \
                    --transport threads";
    for scenario in [
        phold,
        &format!("{phold} --ranks 2"),
        &format!("{phold} --ranks 4"),
        &format!("{phold} --ranks 2 --engine optimistic"),
        "event-queue --set s_ent=1e4 --set q_avg=s_ent",
        "synchronization --set n_ent=4e6 --set s_ent=1",
        "synchronization --set n_ent=4e6 --set s_ent=1 --set rules=simian",
        "memory-hierarchy --set s_ent=1",
        "message-buffering --set s_ent=2e4 --set end_time=3 --ranks 2",
        "message-buffering --set s_ent=2e4 --set end_time=3 --ranks 2 --engine bsp",
        lockstep,
        &format!("{lockstep} --placement round-robin"),
        &format!("{lockstep} --engine shared"),
        "scale-free --set n_ent=2e5 --set degree=20 --set end_time=3 --ranks 2 --placement graph",
        "synchronization --set s_ent=1e3",
        "synchronization --set s_ent=1e4",
    ] {
        let (expected, run) =
            (lapdes(folder, &format!("explain {scenario}")), lapdes(folder, &format!("run {scenario}")));
        let (peak, root) = (run.number("/peak_memory_bytes"), &run.json["per_rank"][0]["peak_memory_bytes"]);
        println!(
            "{scenario}: {:.1} MB, estimate / peak {:.2}, rank 0 {root} B",
            peak / 1e6,
            expected.number("/memory_bytes") / peak
        );
    }
    let time = |sends| lapdes(folder, &format!("run synchronization --set s_ent={sends}")).number("/run_seconds");
    ratios("time at ten times s_ent", || time(10_000) / time(1000));
}

fn fit(folder: &Path) {
    for (scenario, operations) in [
        ("compute --set s_ent=100 --set ops_ent=1e4", 1e4),
        ("compute --set s_ent=20 --set ops_ent=1e5", 1e5),
        ("load-balance --set s_ent=100", 1e4),
        ("load-balance-uneven --set s_ent=100", 1e4),
        ("memory-hierarchy --set s_ent=20", 1e6),
    ] {
        ratios(&format!("ops_ent fitted / true, {scenario}"), || {
            lapdes(folder, &format!("run {scenario} --trace t.csv"));
            lapdes(folder, "fit t.csv").number("/parameters/ops_ent") / operations
        });
    }
    lapdes(folder, "run synchronization --set s_ent=1e4 --trace t.csv");
    let fit = lapdes(folder, "fit t.csv");
    println!(
        "{} events: {:.2} M a second, {:.0} MB",
        fit.json["events"],
        fit.number("/events") / fit.seconds / 1e6,
        fit.peak_megabytes
    );
}

fn predict(folder: &Path) {
    let scenarios =
        ["synchronization", "load-balance", "load-balance-uneven", "message-buffering", "agglomerative", "phold"];
    for transport in ["threads", "mpi"].into_iter().take(if cfg!(feature = "mpi") { 2 } else { 1 }) {
        lapdes(folder, &format!("probe --transport {transport} --out m.toml"));
        for (engine, prediction) in [("bsp", "/predictions/0/seconds"), ("conservative", "/predictions/3/seconds")] {
            let compare = |scenario: &str| {
                ratios(&format!("predicted / measured, {scenario} on {engine} over {transport}"), || {
                    let predicted = lapdes(folder, &format!("predict {scenario} --ranks 2 --machine m.toml"));
                    let run = format!("run {scenario} --engine {engine} --ranks 2 --transport {transport}");
                    predicted.number(prediction) / lapdes(folder, &run).number("/run_seconds")
                })
            };
            println!("{}", median_error(&scenarios.map(compare).concat()));
        }
    }
    for scenario in scenarios {
        let time = |command: &str, flags: &str| lapdes(folder, &format!("{command} {scenario}{flags}")).seconds;
        ratios(&format!("predicting 4096 ranks / running, {scenario}"), || {
            time("predict", " --ranks 4096 --machine m.toml") / time("run", "")
        });
    }
}

fn bound(folder: &Path) {
    for scenario in ["phold --set n_ent=1000 --set end_time=2003", "synchronization --set s_ent=501 --set end_time=3e5"]
    {
        lapdes(folder, &format!("run {scenario} --trace t.csv"));
        for flags in ["--cpus 3", "--cpus 3 --relax"] {
            let bound = lapdes(folder, &format!("bound t.csv {flags}"));
            let gap = 100.0 * (bound.number("/best_seconds") / bound.number("/lower_seconds") - 1.0);
            println!("{scenario} {flags}: {} events in {:.1} s, gap {gap:.3}%", bound.json["events"], bound.seconds);
        }
    }
}

fn replay(folder: &Path) {
    for machine in ["bluegene-l", "torus3d"] {
        let replayed = lapdes(folder, &format!("replay jacobi --machine {machine} --processors 65536"));
        println!(
            "jacobi on 65536 processors of {machine}: {:.1} s, {:.0} MB",
            replayed.seconds, replayed.peak_megabytes
        );
    }
    lapdes(folder, "probe --transport threads --out m.toml");
    let compare = |points: u64| {
        ratios(&format!("jacobi predicted / real, {points} points a thread"), || {
            let size = format!("--set points={points} --set iterations={}", 1_000_000_000 / points);
            let replayed =
                lapdes(folder, &format!("replay jacobi --machine m.toml --processors 2 --measure --real {size}"));
            replayed.number("/predicted_seconds") / replayed.number("/real_seconds")
        })
    };
    println!("{}", median_error(&[30_000, 300_000, 10_000_000].map(compare).concat()));
}

fn main() {
    let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    for (name, section) in SECTIONS.into_iter().filter(|(name, _)| filter.as_ref().is_none_or(|filter| filter == name))
    {
        println!("\n{name}");
        section(tempfile::tempdir().unwrap().path());
    }
}

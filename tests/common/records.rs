//! Real records with made-up rates and times.

use serde_json::{Value, json};

use super::Folder;

/// Five rounds of `sequential`, and of `conservative` and `bsp` on two ranks. `bsp` is twice as fast as the others.
pub fn records(folder: &Folder) -> Vec<Value> {
    let suite = "suite synchronization --set n_ent=4 --set s_ent=3 --engines sequential,conservative,bsp --ranks 2 \
                 --transport threads --out real.jsonl";
    folder.lapdes(suite).succeeds();
    let mut records = folder.records("real.jsonl");
    for (index, record) in records.iter_mut().enumerate() {
        let noise = [1.0, 1.02, 1.0 / 1.02, 1.01, 1.0 / 1.01][index / 3];
        record["events_per_second"] = json!(noise * if record["engine"] == "bsp" { 2e6 } else { 1e6 });
        record["run_seconds"] = json!(1.0);
        record["setup_seconds"] = json!(0.0);
        record["disturbed"] = json!(false);
    }
    records
}

pub fn changed(records: &[Value], change: impl Fn(&mut Value)) -> Vec<Value> {
    let mut records = records.to_vec();
    records.iter_mut().for_each(change);
    records
}

/// Sets `key` in the last `repeats` records of `engine`.
pub fn with(records: &[Value], engine: &str, repeats: usize, key: &str, value: Value) -> Vec<Value> {
    let mut records = records.to_vec();
    let own = records.iter_mut().rev().filter(|record| record["engine"] == engine);
    own.take(repeats).for_each(|record| record[key] = value.clone());
    records
}

/// The name that a dashboard gets for `point`, if that ran here.
pub fn on_this_machine(point: &str) -> String {
    format!("{point} on {}", lapdes_results::Host::detect().hardware())
}

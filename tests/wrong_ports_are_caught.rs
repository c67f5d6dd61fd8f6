//! `lapdes check` catches a port for each pitfall of `docs/porting.md`, and passes one that has none.
//!
//! The ports are this test's own program, which runs as a simulator when an adapter starts it.

use std::collections::BTreeMap;

use lapdes_port::{Event, Shard, Tally, Workload};

use crate::common::Folder;

/// Each with the first case that shows it.
const PITFALLS: [(&str, &str); 9] = [
    ("ties-in-order-of-arrival", "ties"),
    ("ties-by-source-alone", "ties"),
    ("rounded-times", "a deep queue"),
    ("tick-without-true-times", "times that differ in their last bits"),
    ("latency-rounded-up", "ties"),
    ("caused-after-the-tick", "ties with an entity's own events of no delay"),
    ("each-entity-by-itself", "ties with another's events of no delay"),
    ("lookahead-for-own-events", "one entity"),
    ("stops-at-the-end-time", "one entity"),
];

/// A simulator with an integer clock, which hands over all events of one instant together.
struct Port {
    pitfall: String,
    workload: Workload,
    shard: Shard,
    pending: BTreeMap<u64, Vec<Event>>,
    /// The simulator's own idea of the time.
    now: f64,
}

impl Port {
    fn has(&self, pitfall: &str) -> bool {
        self.pitfall == pitfall
    }

    fn instant(&self, event: &Event) -> u64 {
        let (workload, is_own) = (&self.workload, event.source == event.destination);
        match self.pitfall.as_str() {
            "rounded-times" => (self.now + (event.time - self.now)).to_bits(),
            "lookahead-for-own-events" => event.time.max(self.now + workload.lookahead()).to_bits(),
            "tick-without-true-times" => workload.tick(event.time),
            "latency-rounded-up" if is_own => workload.tick(event.time),
            "latency-rounded-up" => {
                workload.tick(event.time).max(workload.tick(self.now) + workload.latency(workload.lookahead()) + 1)
            }
            _ => event.time.to_bits(),
        }
    }

    fn sort(&self, due: &mut [Event]) {
        match self.pitfall.as_str() {
            "ties-in-order-of-arrival" => {}
            "ties-by-source-alone" => due.sort_by_key(|event| event.source),
            "tick-without-true-times" => due.sort_by_key(Event::priority),
            "each-entity-by-itself" => due.sort_by_key(|event| (event.destination, *event)),
            _ => due.sort(),
        }
    }

    fn schedule(&mut self, caused: &mut Vec<Event>) {
        for event in caused.drain(..) {
            self.pending.entry(self.instant(&event)).or_default().push(event);
        }
    }

    fn run(&mut self) -> Tally {
        let mut caused = Vec::new();
        self.shard.start(&mut caused).unwrap();
        self.schedule(&mut caused);
        while let Some((instant, mut due)) = self.pending.pop_first() {
            self.sort(&mut due);
            if self.has("stops-at-the-end-time") && due[0].time >= self.workload.end_time() {
                break;
            }
            // A right port sorts again after each event, because that may cause another that comes before the rest.
            let at_once = if self.has("caused-after-the-tick") { due.len() } else { 1 };
            let rest = due.split_off(at_once);
            if !rest.is_empty() {
                self.pending.insert(instant, rest);
            }
            for event in due {
                self.now = if self.has("rounded-times") { f64::from_bits(instant) } else { event.time };
                self.shard.handle(&Event { time: self.now, ..event }, &mut caused).unwrap();
                self.schedule(&mut caused);
            }
        }
        self.shard.tally().unwrap()
    }
}

fn run_as_simulator(pitfall: String, description: &str) {
    let workload = Workload::open(description).unwrap();
    let shard = workload.shard().unwrap();
    let began = std::time::Instant::now();
    let tally = Port { pitfall, workload, shard, pending: BTreeMap::new(), now: 0.0 }.run();
    println!("{tally} setup_seconds 0 run_seconds {}", began.elapsed().as_secs_f64());
}

#[test]
fn check_catches_each_pitfall() {
    if let (Ok(pitfall), Ok(description)) = (std::env::var("PITFALL"), std::env::var("WORKLOAD")) {
        return run_as_simulator(pitfall, &description);
    }
    let folder = Folder::new();
    let test = crate::common::test_name();
    let (program, variants) = (std::env::current_exe().unwrap(), PITFALLS.map(|(pitfall, _)| pitfall));
    let adapter = format!(
        r#"name = "port"
        variants = {:?}
        command = [{program:?}, "--exact", "{test}", "--nocapture"]
        environment = {{ PITFALL = "{{variant}}", WORKLOAD = "{{workload}}" }}"#,
        [&["right"][..], &variants].concat()
    );
    folder.write("port.toml", adapter);
    folder.lapdes("check port.toml:right").exits(0, &["port-right gives the right digest and count in 31 cases."]);
    for (pitfall, case) in PITFALLS {
        let mut check = crate::common::command(&format!("check port.toml:{pitfall}"));
        check.env("TMPDIR", folder.path(""));
        folder.run(check).exits(1, &[&format!("port-{pitfall} is wrong on the case `{case}`")]);
    }
}

//! Replays against closed forms, against the source papers' figures, and across engines.

use lapdes_engines::EngineKind;
use lapdes_replay::{Bsp, BspProgram, Machine, Next, Processor, Program, Superstep, Tag, Task, TaskGraph};
use proptest::collection::vec;
use proptest::strategy::Strategy;

use crate::common::{Messages, arrival, assert_seconds, machine, run, run_on};

const LINKS: &str = "startup_seconds = 100, hop_seconds = 10, corner_seconds = 3, byte_seconds = 1";

#[test]
fn one_message_takes_its_closed_form() {
    let one = |to, network: &str| arrival(64, &[(0, to, 1000)], network);
    assert_eq!(one(5, "kind = 'null'"), 0.0);
    assert_seconds(one(5, "kind = 'simple', startup_seconds = 100, byte_seconds = 2"), 2100.0);
    assert_seconds(
        one(
            5,
            "kind = 'bus', width_bits = 48, frequency_hz = 2, arbitration_seconds = 7, packetize_seconds = 5, packetize_byte_seconds = 0.1",
        ),
        105.0 + 7.0 + 167.0 / 2.0,
    );
    // Frames of 1500, 1500 and, padded, 46 bytes, with two gaps.
    assert_seconds(
        arrival(2, &[(0, 1, 3001)], "kind = 'ethernet', bits_per_second = 1, propagation_seconds = 20"),
        (3046.0 + 3.0 * 26.0) * 8.0 + 2.0 * 96.0 + 20.0,
    );

    // Processor 63 is the far corner of each network.
    for (kind, hops, corners) in [
        ("mesh2d", 14.0, 1.0),
        ("mesh3d", 9.0, 2.0),
        ("torus2d", 2.0, 1.0),
        ("torus3d", 3.0, 2.0),
        ("hypercube", 6.0, 5.0),
    ] {
        for (routing, transfers) in [("wormhole", 1.0), ("store-and-forward", hops)] {
            for rest in ["contention = true", "contention = false", "ports = 'all'"] {
                assert_seconds(
                    one(63, &format!("kind = '{kind}', routing = '{routing}', {rest}, {LINKS}")),
                    100.0 + 10.0 * hops + 3.0 * corners + 1000.0 * transfers,
                );
            }
        }
    }
    let to_2_1_1 = Messages(64, vec![(0, 2 + 4 + 16, 8)]);
    assert_seconds(
        run_on(&to_2_1_1, &Machine::load("bluegene-l".as_ref()).unwrap(), EngineKind::Sequential, 1)
            .unwrap()
            .predicted_seconds,
        1e-6 + 4.0 * 5e-9 + 2.0 * 75e-9,
    );
}

#[test]
fn shared_links_ports_and_buses_serve_one_message_at_a_time() {
    let line =
        |messages: &[_], rest: &str| arrival(4, messages, &format!("kind = 'mesh2d', size = [4, 1], {rest}, {LINKS}"));
    let (crossing, both_ways, converging) =
        ([(0, 2, 1000), (1, 3, 1000)], [(1, 0, 1000), (1, 2, 1000)], [(0, 1, 1000), (2, 1, 1000)]);
    assert_seconds(line(&crossing, "contention = false"), 1120.0);
    assert_seconds(line(&crossing, "contention = true"), 2110.0);
    for messages in [both_ways, converging] {
        assert_seconds(line(&messages, "ports = 'all'"), 1110.0);
        assert_seconds(line(&messages, "ports = 'one'"), 2110.0);
    }
    assert_seconds(
        arrival(4, &crossing, "kind = 'bus', width_bits = 8, frequency_hz = 1, arbitration_seconds = 7"),
        2014.0,
    );
}

#[test]
fn random_routes_relieve_a_pattern_that_jams_fixed_ones() {
    let transpose: Vec<_> = (0..1024).map(|node| (node, node % 32 * 32 + node / 32, 1000)).collect();
    let time =
        |routing: &str| arrival(1024, &transpose, &format!("kind = 'hypercube', routing = '{routing}', {LINKS}"));
    assert!(time("two-phase") < 0.6 * time("wormhole") && time("wormhole") > 16_000.0);
}

/// BSPlab's Figure 1.
#[test]
fn large_messages_take_time_linear_in_hops_only_when_stored_and_forwarded() {
    let time = |hops: u32, routing: &str| {
        arrival(
            13,
            &[(0, hops, 1_000_000)],
            &format!("kind = 'mesh2d', size = [13, 1], routing = '{routing}', {LINKS}"),
        )
    };
    for hops in 1..=12 {
        assert!((time(hops, "store-and-forward") / time(1, "store-and-forward") / f64::from(hops) - 1.0).abs() < 0.001);
        assert!(time(hops, "wormhole") / time(1, "wormhole") < 1.001);
    }
}

/// In each of so many supersteps, processor p computes for p + 1 times the seconds, and sends to the next.
struct Ring {
    processors: u32,
    supersteps: u32,
    seconds: f64,
    bytes: Option<u64>,
}

impl BspProgram for Ring {
    type State = ();

    fn processors(&self) -> u32 {
        self.processors
    }

    fn build(&self, _: Processor) -> ((), Vec<f64>) {
        ((), Vec::new())
    }

    fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
        if step.number() == self.supersteps {
            return step.halt();
        }
        let next = step.processor().0 + 1;
        step.compute(self.seconds * f64::from(next));
        self.bytes.into_iter().for_each(|bytes| step.send_sized(Processor(next % self.processors), &[], bytes));
        step.sync()
    }
}

#[test]
fn a_superstep_costs_work_traffic_and_barrier() {
    let ring = Bsp(Ring { processors: 4, supersteps: 3, seconds: 1000.0, bytes: Some(50) });
    let replayed = run(
        &ring,
        "kind = 'simple', startup_seconds = 7, byte_seconds = 2, barrier_seconds = 20, barrier_seconds_per_processor = 5",
    );
    assert_seconds(replayed.predicted_seconds, 3.0 * (4000.0 + 107.0 + 40.0));
    let (step, first) = (replayed.per_superstep[1].times, replayed.per_processor[0]);
    assert_eq!([step.compute_seconds, step.communication_seconds, step.barrier_seconds], [2500.0, 107.0, 1540.0]);
    assert_eq!([first.compute_seconds, first.communication_seconds, first.barrier_seconds], [3000.0, 321.0, 9120.0]);
    assert_seconds(replayed.speedup, 30_000.0 / replayed.predicted_seconds);
    assert_seconds(run(&ring, "kind = 'null'").predicted_seconds, 12_000.0);
}

#[test]
fn a_tree_barrier_follows_its_fans() {
    // A message takes 2 on the bus, and 100 to packetise.
    let barrier = |fan_in, fan_out| {
        let network = format!(
            "kind = 'bus', width_bits = 64, frequency_hz = 1, arbitration_seconds = 1, packetize_seconds = 100, barrier_fan_in = {fan_in}, barrier_fan_out = {fan_out}"
        );
        run(&Bsp(Ring { processors: 4, supersteps: 1, seconds: 0.0, bytes: None }), &network).predicted_seconds
    };
    assert_seconds(barrier(1, 1), 6.0 * 102.0);
    assert_seconds(barrier(3, 3), 106.0 + 302.0);
    assert_seconds(barrier(3, 2), 106.0 + 204.0);
}

#[test]
fn ethernet_delay_rises_sharply_as_load_nears_capacity() {
    let delay = |load: f64| {
        let ring = Bsp(Ring { processors: 2, supersteps: 400, seconds: 0.005, bytes: Some(500) });
        run(
            &ring,
            &format!("kind = 'ethernet', bits_per_second = 1e7, propagation_seconds = 2e-5, background_load = {load}"),
        )
        .predicted_seconds
            / 400.0
            - 0.01
    };
    let [idle, light, half, heavy] = [0.0, 0.2, 0.5, 0.85].map(delay);
    assert!(
        idle < light && light < half && half < 5.0 * idle && heavy - half > 5.0 * (half - light),
        "{idle} {light} {half} {heavy}"
    );
}

#[test]
fn stations_that_start_together_collide_and_then_all_get_through() {
    let network = "kind = 'ethernet', bits_per_second = 1, propagation_seconds = 20";
    let in_turn = 8.0 * (126.0 * 8.0 + 96.0) - 96.0 + 20.0;
    assert_seconds(arrival(9, &[(1, 0, 100); 8], network), in_turn);
    assert!(arrival(9, &(1..9).map(|from| (from, 0, 100)).collect::<Vec<_>>(), network) > in_turn + 512.0);
}

#[test]
fn probing_a_simple_machine_recovers_g_and_l() {
    for processors in [2, 5, 16] {
        let costs = machine("kind = 'simple', startup_seconds = 3e-6, byte_seconds = 2e-9, barrier_seconds = 1e-5")
            .probe(processors)
            .unwrap();
        assert_seconds(costs.g_seconds_per_word, 8e-9);
        assert_seconds(costs.l_seconds, 1.3e-5);
    }
}

/// Rotates memories round a ring by put, by get and by send, and checks each step.
struct Rotate;

impl BspProgram for Rotate {
    type State = ();

    fn processors(&self) -> u32 {
        6
    }

    fn build(&self, Processor(own): Processor) -> ((), Vec<f64>) {
        ((), (0..22).map(|index| f64::from(100 * own + index)).collect())
    }

    fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
        let (number, own) = (step.number(), step.processor().0);
        let (left, right, memory) = (Processor((own + 5) % 6), Processor((own + 1) % 6), step.memory().to_vec());
        // The first half moves right and the second half left. A get sees the memory before any put.
        let origin = |index: u32| if index < 11 { own + 6 - number } else { own + number } % 6;
        assert_eq!(memory, (0..22).map(|index| f64::from(100 * origin(index) + index)).collect::<Vec<_>>());
        if let [one, other] = step.messages() {
            assert!(one.from < other.from && one.data == [one.from.0, number - 1].map(f64::from));
        } else {
            assert_eq!(number, 0);
        }
        if number == 4 {
            return step.halt();
        }
        step.compute(1e-6 * f64::from(own));
        step.put(right, 0, &memory[..11]);
        step.get(right, 11, 11, 11);
        step.get(right, 0, 1, 0);
        [right, left].into_iter().for_each(|to| step.send(to, &[own.into(), number.into()]));
        step.sync()
    }

    fn result(&self, _: &(), memory: &[f64]) -> u64 {
        memory[0] as u64
    }
}

#[test]
fn put_get_and_send_work_alike_on_every_machine_and_engine() {
    for name in lapdes_replay::internal::BUILT_IN_MACHINES.names() {
        let machine = Machine::load(name.as_ref()).unwrap();
        let expected = run_on(&Bsp(Rotate), &machine, EngineKind::Sequential, 1).unwrap();
        assert_eq!(expected.result, 1500);
        for (engine, ranks) in [EngineKind::Conservative, EngineKind::Bsp, EngineKind::Optimistic]
            .into_iter()
            .flat_map(|engine| [2, 5].map(|ranks| (engine, ranks)))
        {
            match run_on(&Bsp(Rotate), &machine, engine, ranks) {
                Ok(replayed) => assert_eq!(
                    (replayed.digest, replayed.per_superstep, replayed.result),
                    (expected.digest.clone(), expected.per_superstep.clone(), 1500)
                ),
                Err(error) => assert!(
                    name == "null" && engine != EngineKind::Optimistic && error.to_string().contains("no latency"),
                    "{name}: {error}"
                ),
            }
        }
    }
}

struct Mistaken(fn(&mut Task<'_>));

impl Program for Mistaken {
    type State = ();

    fn processors(&self) -> u32 {
        2
    }

    fn build(&self, _: Processor) {}

    fn run(&self, _: &mut (), task: &mut Task<'_>) {
        if task.processor() == Processor(1) {
            self.0(task);
        }
    }

    fn uses_barriers(&self) -> bool {
        true
    }
}

#[test]
fn a_programs_mistake_is_named() {
    for (program, problem) in [
        (Mistaken(|task| task.when(&[Tag(3)], Tag(8))), "task 8 on processor 1 waits for ever for tag 3"),
        (Mistaken(|task| task.barrier(Tag(1))), "processor 1 waits for ever in barrier 0"),
        (Mistaken(|task| task.send(Processor(2), Tag(1), &[])), "to processor 2"),
        (Mistaken(|task| task.compute(f64::NAN)), "task START on processor 1 failed: it computes for NaN"),
    ] {
        let error = run_on(&program, &machine("kind = 'null'"), EngineKind::Optimistic, 2).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}

fn tasks(lines: &[&str]) -> Result<TaskGraph, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("{{\"format\": 1, \"processors\": 2}}\n{}", lines.join("\n").replace('\'', "\"")))
        .unwrap();
    TaskGraph::load(file.path()).map_err(|error| error.to_string())
}

/// Processor 1 is busy until 10. `z` was received at 2 and `a` at 3, so `z` goes first; so does `y`, which
/// follows `z` and inherits its effective receive time. Only `a` is answered, at 10 + 1 + 2 + 4.
#[test]
fn a_task_starts_by_effective_receive_time_whatever_the_files_order() {
    let mut lines = [
        "{'id': 'source', 'processor': 0, 'seconds': 2, 'sends': [{'to': 'a'}, {'to': 'z', 'at': 1}]}",
        "{'id': 'busy', 'processor': 1, 'seconds': 10}",
        "{'id': 'z', 'processor': 1, 'seconds': 1}",
        "{'id': 'y', 'processor': 1, 'seconds': 2, 'after': ['z']}",
        "{'id': 'a', 'processor': 1, 'seconds': 4}",
        "{'id': 'answer', 'processor': 0, 'seconds': 100, 'after': ['a']}",
    ];
    for turn in 0..12 {
        lines.rotate_left(1);
        lines.swap(0, turn % 6);
        assert_eq!(run(&tasks(&lines).unwrap(), "kind = 'simple', startup_seconds = 1").predicted_seconds, 117.0);
    }
}

#[test]
fn a_bad_task_file_names_the_task() {
    let first = "{'id': 'a', 'processor': 0, 'seconds': 1, 'after': ['b']}";
    for (second, problem) in [
        ("{'id': 'c', 'processor': 0, 'seconds': 1}", ":2: task `a` comes after `b`, which is not in the file"),
        (
            "{'id': 'b', 'processor': 1, 'seconds': 1, 'after': ['a']}",
            "task `a` waits for itself, through a cycle of 2: a → b",
        ),
        ("{'id': 'b', 'processor': 1, 'seconds': 1, 'sends': [{'to': 'x'}]}", ":3: task `b` sends to `x`"),
        ("{'id': 'a', 'processor': 1, 'seconds': 1}", "task `a` is defined twice"),
        ("{'id': 'b', 'processor': 2, 'seconds': 1}", "task `b` names processor 2"),
        ("{'id': 'b', 'processor': 1, 'seconds': -1}", "task `b` has `seconds` -1"),
        ("{'id': 'b', 'processor': 1, 'seconds': 1, 'enters_barrier': 0}", "which processor 0 never enters"),
        ("{'id': 'b', 'processor': 1, 'seconds': 1, 'enters_barrier': 4000000000}", "its processor never enters"),
        ("{'id': 'b', 'processor': 1, 'seconds': 1, 'afer': []}", "unknown field `afer`"),
    ] {
        let error = tasks(&[first, second]).unwrap_err();
        assert!(error.contains(problem), "{error}");
    }
    let through_a_barrier = [
        "{'id': 'a', 'processor': 0, 'seconds': 1, 'enters_barrier': 0, 'after': ['c']}",
        "{'id': 'b', 'processor': 1, 'seconds': 1, 'enters_barrier': 0}",
        "{'id': 'c', 'processor': 1, 'seconds': 1, 'after_barrier': 0}",
    ];
    assert!(tasks(&through_a_barrier).unwrap_err().contains("a → c"));
}

#[test]
fn a_barrier_is_entered_when_the_last_message_is_delivered() {
    let graph = tasks(&[
        "{'id': 'a', 'processor': 0, 'seconds': 0, 'enters_barrier': 0}",
        "{'id': 'b', 'processor': 1, 'seconds': 0, 'sends': [{'processor': 0, 'bytes': 8}], 'enters_barrier': 0}",
    ])
    .unwrap();
    // The message, and the barrier's two of the same size.
    for network in [
        format!("kind = 'hypercube', {LINKS}"),
        format!("kind = 'hypercube', contention = false, {LINKS}"),
        format!("kind = 'mesh2d', routing = 'store-and-forward', {LINKS}"),
        "kind = 'fat-tree', startup_seconds = 100, hop_seconds = 10, byte_seconds = 1, mapping = [1, 0]".into(),
        "kind = 'loggops', latency_seconds = 50, overhead_seconds = 7, byte_seconds = 1".into(),
        "kind = 'bus', width_bits = 8, frequency_hz = 1, arbitration_seconds = 7".into(),
    ] {
        assert_seconds(run(&graph, &network).predicted_seconds, 3.0 * arrival(2, &[(1, 0, 8)], &network));
    }
}

#[test]
fn coming_after_a_task_on_another_processor_costs_nothing() {
    for seconds in [0, 1] {
        let first = format!("{{'id': 'a', 'processor': 0, 'seconds': {seconds}}}");
        let graph = tasks(&[&first, "{'id': 'b', 'processor': 1, 'seconds': 1, 'after': ['a']}"]).unwrap();
        let slow = machine("kind = 'simple', startup_seconds = 9");
        let engine = if seconds > 0 { EngineKind::Conservative } else { EngineKind::Optimistic };
        assert_eq!(run_on(&graph, &slow, engine, 2).unwrap().predicted_seconds, f64::from(seconds + 1));
    }
}

#[test]
fn start_ups_overlap_unless_a_machine_says_otherwise() {
    let burst = |rest| {
        arrival(2, &[(0, 1, 8); 1000], &format!("kind = 'simple', startup_seconds = 250, byte_seconds = 0.125{rest}"))
    };
    assert_eq!([burst(""), burst(", pipelined = false")], [1250.0, 251_000.0]);
}

/// For each superstep and processor: its computing, and where it sends how many words.
#[derive(Debug)]
struct Relations(Vec<Vec<Share>>);
type Share = (u32, Vec<(u32, u64)>);

impl BspProgram for Relations {
    type State = ();

    fn processors(&self) -> u32 {
        self.0[0].len() as u32
    }

    fn build(&self, _: Processor) -> ((), Vec<f64>) {
        ((), Vec::new())
    }

    fn superstep(&self, _: &mut (), step: &mut Superstep<'_, '_>) -> Next {
        let Some(shares) = self.0.get(step.number() as usize) else { return step.halt() };
        let (micros, sends) = &shares[step.processor().0 as usize];
        step.compute(f64::from(*micros) * 1e-6);
        sends.iter().for_each(|&(to, words)| step.send_sized(Processor(to), &[], 4 * words));
        step.sync()
    }
}

fn relations() -> impl Strategy<Value = Relations> {
    (2..10_u32).prop_flat_map(|processors| {
        let share = (0..3000_u32, vec((0..processors, 0..5000_u64), 0..4));
        vec(vec(share, processors as usize), 1..4).prop_map(Relations)
    })
}

proptest::proptest! {
    #[test]
    fn a_machine_of_bsp_costs_takes_w_plus_h_g_plus_l(program in relations()) {
        let (machine, processors) = (Machine::load("ibm-sp2".as_ref()).unwrap(), BspProgram::processors(&program));
        let costs = machine.bsp_costs(processors).unwrap();
        let mut expected = 0.0;
        for shares in &program.0 {
            let (mut sent, mut received) = ([0; 10], [0; 10]);
            for (from, (_, sends)) in shares.iter().enumerate() {
                for &(to, words) in sends.iter().filter(|send| send.0 as usize != from) {
                    sent[from] += words;
                    received[to as usize] += words;
                }
            }
            let h = sent.into_iter().chain(received).max().unwrap() as f64;
            let w = f64::from(shares.iter().map(|share| share.0).max().unwrap()) * 1e-6;
            expected += w + h * costs.g_seconds_per_word + costs.barrier_seconds(processors);
        }
        assert_seconds(run_on(&Bsp(program), &machine, EngineKind::Sequential, 1).unwrap().predicted_seconds, expected);
    }
}

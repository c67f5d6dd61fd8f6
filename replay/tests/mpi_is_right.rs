//! GOAL files and SimGrid's traces against closed forms, and what is said of broken ones.

use std::fmt::Write;

use lapdes_replay::Machine;
use proptest::prelude::*;

use crate::common::mpi::{PLAIN, ends, loggops, on_all, replay_on};
use crate::common::{assert_seconds, machine};

#[test]
fn a_binomial_tree_takes_a_message_for_each_level() {
    let mut text = "num_ranks 32".to_owned();
    for rank in 0..32_u32 {
        let first_level = rank.checked_ilog2().map_or(0, |level| level + 1);
        let start =
            if rank > 0 { format!("recv 1b from {} tag 0", rank - (1 << rank.ilog2())) } else { "calc 0".into() };
        write!(text, ";rank {rank} {{;start: {start}").unwrap();
        for level in first_level..5 {
            write!(text, ";s{level}: send 1b to {} tag 0;s{level} requires start", rank + (1 << level)).unwrap();
        }
        text += ";}";
    }
    assert_seconds(replay_on(&text, &loggops()).unwrap().predicted_seconds, 27.5e-6);
}

#[test]
fn goal_keeps_to_loggops() {
    let pair = |first: &str, second: &str| {
        ends(&format!("num_ranks 2;rank 0 {{;{first};}};rank 1 {{;{second};}}"), &loggops())
    };
    assert_eq!(pair("send 1001b to 1", "recv 1001b from -1 tag -1"), [1500.0, 11_500.0]);
    // The second waits for the gap.
    assert_eq!(pair("send 1001b to 1;send 1b to 1", "recv 1001b from 0;recv 1b from 0"), [8500.0, 13_000.0]);
    let late = |bytes| format!("a: calc 900000;b: recv {bytes}b from 0;b requires a");
    assert_eq!(pair("send 65535b to 1", &late(65535))[0], 1500.0);
    assert_eq!(pair("send 65536b to 1", &late(65536))[0], 900_000.0);
    let overlapped =
        |relation| pair("send 1b to 1", &format!("c {relation} r /* later */;r: recv 1b from 0;c: calc 1000 // us"))[1];
    assert_eq!([overlapped("requires"), overlapped("irequires")], [6500.0, 5500.0]);
    assert_eq!(pair("send 0b to 1", "recv 0b from 0"), [1500.0, 5494.0]);
}

/// The times are LogGOPSim's.
#[test]
fn goal_takes_what_loggopsim_takes() {
    for (first, second, nanos, assumption) in [
        ("send 1000b to 1 tag 12000003100 cpu 1", "recv 1000b from 0 tag 3410068508 cpu 1", 11_494.0, "tags are cut"),
        ("send 8b to 1 tag 7", "recv 8b from 4294967295 tag 4294967295", 5542.0, ""),
        ("send 8b to 1 tag -1", "recv 8b from 0 tag 7", 5542.0, ""),
        ("a:send8bto1tag7cpu 0nic 0", "recv 8 b from0 tag7", 5542.0, ""),
        ("a: calc 8;b: calc 8 cpu 1;b requires a", "calc 1", 16.0, "on another CPU waits for its end"),
        ("calc 8 cpu 256;calc 8", "calc 1", 16.0, "cut to 8 bits"),
        ("a: calc 100;a: calc 5000 cpu 1;b: calc 6000;b requires a", "calc 1", 6100.0, "given twice means its first"),
    ] {
        let replayed =
            replay_on(&format!("num_ranks 2;rank 0 {{;{first};}};rank 1 {{;{second};}}"), &loggops()).unwrap();
        assert_seconds(replayed.predicted_seconds, nanos / 1e9);
        let assumed = replayed.assumptions.concat();
        assert!(assumed.contains(assumption) && assumed.is_empty() == assumption.is_empty(), "{first}: {assumed}");
    }
}

#[test]
fn receives_in_the_reverse_order_of_their_tags_all_meet_their_messages() {
    const MESSAGES: u32 = 3000;
    let sends: String = (0..MESSAGES).map(|tag| format!("0 send 1 {tag} 0 6;")).collect();
    let receives: String = (0..MESSAGES).rev().map(|tag| format!("1 irecv 0 {tag} 0 6;")).collect();
    for delay in [0.0, 5e6] {
        let trace = format!("{sends}1 compute {delay};{receives}{}", "1 waitAny;".repeat(MESSAGES as usize));
        assert_eq!(ends(&trace, &machine(PLAIN))[1], f64::max(delay, 1000.0));
    }
}

#[test]
fn a_message_on_any_built_in_machine_with_links_costs_its_sender() {
    let all_to_all = on_all(128, |_| "alltoall 8 8".into());
    let time = |name: &str| replay_on(&all_to_all, &Machine::load(name.as_ref()).unwrap()).unwrap().predicted_seconds;
    assert_seconds(time("lumi-c"), 127.0 * 1e-7 + 4e-7 + 8e-10);
    let burst = format!("{}{}", "0 send 1 0 0 6;".repeat(100), "1 recv 0 0 0 6;".repeat(100));
    for name in "bluegene-l dragonfly fat-tree hypercube lumi-c mesh2d mesh3d torus2d torus3d".split(' ') {
        assert!(ends(&burst, &Machine::load(name.as_ref()).unwrap())[0] >= 100.0 * 100.0, "{name}");
    }
}

#[test]
fn a_second_cpu_works_beside_the_first_unless_it_must_wait() {
    for (dependency, seconds) in [("", 9e-9), ("a_label_of_many_letters requires a", 16e-9)] {
        let text = format!("num_ranks 1;rank 0 {{;a: calc 7;a_label_of_many_letters: calc 9 cpu 1;{dependency};}}");
        assert_seconds(replay_on(&text, &loggops()).unwrap().predicted_seconds, seconds);
    }
}

/// The order is LogGOPSim's, from its log of this file.
#[test]
fn many_sends_that_are_ready_together_leave_in_loggopsims_order() {
    let sends: String = (1..18).map(|rank| format!("send 1b to {rank};")).collect();
    let receivers: String = (1..18).map(|rank| format!("rank {rank} {{;recv 1b from 0;}};")).collect();
    let ends = ends(&format!("num_ranks 18;rank 0 {{;{sends}}};{receivers}"), &loggops());
    let turns: Vec<_> = ends[1..].iter().map(|end| ((end - 5500.0) / 1500.0) as u32).collect();
    assert_eq!(turns, [9, 16, 15, 14, 13, 12, 11, 10, 0, 8, 7, 6, 5, 4, 3, 2, 1]);
}

#[test]
fn receives_that_loggopsim_would_shuffle_into_a_deadlock_keep_their_order() {
    let asks = |trip| format!("s{trip}: send 1b to 1;r{trip}: recv 1b from 1;s{} requires r{trip};", trip + 1);
    let answers = |trip| format!("r{trip}: recv 1b from 0;s{trip}: send 1b to 0;s{trip} requires r{trip};");
    let (asker, answerer): (String, String) = (0..20).map(|trip| (asks(trip), answers(trip))).collect();
    let text = format!("num_ranks 2;rank 0 {{;{asker}s20: calc 0;}};rank 1 {{;{answerer}}}");
    assert_eq!(ends(&text, &loggops())[0], 20.0 * 11_000.0);
}

#[test]
fn a_short_message_goes_at_once_and_a_long_one_waits_for_its_receive() {
    let late = |bytes| ends(&format!("0 send 1 0 {bytes};1 compute 1e5;1 recv 0 0 {bytes}"), &machine(PLAIN));
    assert_eq!(late(5000), [0.0, 1e5]);
    assert_eq!(late(5001), [1e5 + 1008.0 + 6001.0; 2]);
}

#[test]
fn calls_overlap_until_they_are_waited_for() {
    let trace = |wait: &str| {
        format!("0 isend 1 3 500 0;0 waitall;1 irecv 0 3 500 0;1 compute 700;1 test 0 1 3;1 {wait};1 compute 50")
    };
    assert_eq!(ends(&trace("wait 0 1 3"), &machine(PLAIN)), [0.0, 5050.0]);
    assert_eq!(ends(&trace("waitall 1"), &machine(PLAIN)), [0.0, 5050.0]);
    assert_eq!(ends("0 sendRecv 1000 1 1000 1 1 1;1 sendRecv 1 0 1 0 1 1", &machine(PLAIN)), [1004.0, 5000.0]);
}

#[test]
fn a_wait_that_only_counts_its_requests_ends_with_the_first_to_finish() {
    let answerer = "1 recv 0 1 0;1 recv 0 2 0;1 send 0 9 0";
    for wait in ["waitall 1", "waitAny 2"] {
        let asker = format!("0 irecv 1 9 0;0 isend 1 1 0;0 {wait};0 send 1 2 0;0 wait 1 0 9");
        assert_eq!(ends(&format!("{asker};{answerer}"), &machine(PLAIN))[0], 2000.0);
    }
    // The wait names the request that `waitall` was given, so the other is the one that is left.
    let senders = "1 send 0 1 0;1 compute 5000;1 send 0 2 0";
    let trace = format!("0 irecv 1 1 0;0 irecv 1 2 0;0 waitall 1;0 wait 1 0 1;0 compute 7;{senders}");
    assert_eq!(ends(&trace, &machine(PLAIN))[0], 6007.0);
}

#[test]
fn the_last_test_of_a_request_is_the_one_that_succeeded() {
    let senders = "1 compute 5000;1 send 0 0 0;1 compute 5000;1 send 0 0 0";
    let polls = "0 irecv 1 0 0;0 test 1 0 0;0 compute 100;0 test 1 0 0;0 compute 7000";
    for end in ["wait 1 0 0", "test 1 0 0"] {
        let trace = format!("{polls};0 irecv 1 0 0;0 {end};0 compute 3;0 finalize;{senders}");
        assert_eq!(ends(&trace, &machine(PLAIN))[0], 13_003.0);
    }
}

#[test]
fn a_gather_may_leave_out_what_a_rank_does_not_receive() {
    let trace = "0 gather 10 1 0 0 # n=10;1 gather 10 10 1 0 0";
    assert_eq!(ends(trace, &machine(PLAIN)), [0.0, 1080.0]);
}

#[test]
fn a_ranks_cpus_all_count_in_its_speed_up() {
    let replayed = replay_on("num_ranks 1 // n=1;rank 0 {;calc 8;calc 4 cpu 1;}", &loggops()).unwrap();
    assert_seconds(replayed.speedup, 1.5);
    assert_seconds(replayed.utilization, 0.75);
}

#[test]
fn messages_match_by_source_and_tag() {
    let trace = |first: &str, second: &str| {
        let senders = "0 compute 9000;0 send 2 1 0;1 send 2 2 0";
        ends(&format!("{senders};2 recv {first} 0;2 compute 5000;2 recv {second} 0"), &machine(PLAIN))[2]
    };
    assert_eq!([trace("0 1", "1 2"), trace("1 2", "0 1")], [15_000.0, 10_000.0]);
    assert_eq!([trace("-555 1", "-555 2"), trace("-555 -444", "0 -444")], [15_000.0, 10_000.0]);
}

#[test]
fn a_short_message_does_not_overtake_a_long_one() {
    let free = machine("kind = 'mesh2d', ports = 'all', contention = false, byte_seconds = 1e-9");
    assert_eq!(ends("0 send 1 0 900;0 send 1 0 1;1 recv 0 0 900;1 compute 50;1 recv 0 0 1", &free)[1], 950.0);
}

#[test]
fn collectives_take_their_rounds() {
    for (action, nanos) in [
        ("barrier", 3 * 1000),
        ("bcast 100 5", 3 * 1100),
        ("reduce 100 7 5", 3 * 1100 + 7),
        ("allreduce 100 7 1", 3 * 1400 + 7),
        ("scan 100 0", 3 * 1100),
        ("gather 100 100 5", 1100),
        ("scatter 100 100 5", 1700),
        ("allgather 100 100", 1700),
        ("alltoall 100 100 0 0", 6600),
        ("gatherv 9 9 9 9 9 9 9 9 9 5 1 1", 1036),
        ("scatterv 1 2 3 4 5 6 7 8 1 7", 1028),
        ("allgatherv 9 9 9 9 9 9 9 9 9", 1063),
        ("alltoallv 0 1 2 3 4 5 6 7 8 0 1 1 1 1 1 1 1 1", 1035),
        ("reducescatter 1 2 3 4 5 6 7 8 40 3", 1110),
    ] {
        let time = replay_on(&on_all(8, |_| action.into()), &machine(PLAIN)).unwrap().predicted_seconds;
        assert_eq!((time * 1e9).round(), f64::from(nanos), "{action}");
    }
}

#[test]
fn on_any_rank_count_a_collective_waits_for_whom_it_must() {
    for (ranks, slow) in (1..14).flat_map(|ranks| (0..ranks).map(move |slow| (ranks, slow))) {
        let waiters = |action: String| -> Vec<u32> {
            let text = format!("{slow} compute 1e6;{}", on_all(ranks, |_| action.clone()));
            (0..).zip(ends(&text, &loggops())).filter(|&(_, end)| end >= 1e6).map(|(rank, _)| rank).collect()
        };
        for action in ["barrier".into(), "allreduce 9 0".into(), "alltoall 9 9".into(), format!("bcast 9 {slow}")] {
            assert_eq!(waiters(action).len(), ranks as usize);
        }
        assert!(waiters(format!("reduce 9 0 {}", ranks / 2)).contains(&(ranks / 2)));
        assert_eq!(waiters("scan 9 0".into()), Vec::from_iter(slow..ranks));
    }
}

#[test]
fn a_trace_of_many_pages_comes_back_whole() {
    const TRIPS: u32 = 3000;
    let trip = |tag| format!("0 send 1 {tag} 1;1 recv 0 {tag} 1;1 send 0 {tag} 1;0 recv 1 {tag} 1;");
    assert_eq!(ends(&(0..TRIPS).map(trip).collect::<String>(), &loggops())[0], f64::from(TRIPS) * 11_000.0);

    // In reverse, so that each waits for a later line.
    let link = |step| format!("l{step}: calc {step};l{step} requires l{};", step + 1);
    let chain = format!("num_ranks 1;rank 0 {{;{}l{TRIPS}: calc 0;}}", (0..TRIPS).map(link).collect::<String>());
    assert_eq!(ends(&chain, &loggops()), [f64::from(TRIPS * (TRIPS - 1) / 2)]);
}

#[test]
fn what_is_wrong_is_named_with_its_rank_and_line() {
    for (text, problem) in [
        (
            "0 init;0 recv 1 4 9;1 recv 0 4 9",
            "t:2: deadlock: rank 0 waits for ever for a message with tag 4 from rank 1",
        ),
        ("0 send 1 0 1e6;1 send 0 0 1e6;0 recv 1 0 1e6;1 recv 0 0 1e6", "t:2: deadlock: rank 1 sends 1000000 bytes"),
        ("0 init;1 init;;1 send 0 7 9", "t:4: unmatched: rank 1 sends 9 bytes with tag 7 to rank 0"),
        ("0 barrier;1 allreduce 1 0", "t:1: deadlock: rank 0 waits for ever for a message in `barrier`"),
        ("0 init;1 sned 0 1 1", "t:2: rank 1: unknown action `sned`; did you mean `send`?"),
        ("0 init;0 send 1 0 9", "t:2: rank 0: `send` names rank 1, but the trace has ranks 0 to 0"),
        ("0 init;0 wait 0 0 1", "t:2: rank 0: `wait` names no request"),
        ("0 send 0 1 9;0 send 0 9", "t:2: rank 0: `send` needs at least 3 numbers"),
        ("0 compute -1", "t:1: rank 0: `compute` has the amount -1"),
        ("0 bcast 1 0 99", "has the datatype 99"),
        ("0 bcast 1 0 -1", "has a derived datatype"),
        ("0 iallreduce 1 0 0", "t:1: rank 0: unknown action `iallreduce`: `replay` does not play"),
        ("0 Ssend 0 0 1", "does not play"),
        ("1 init", "rank 0 has no actions"),
        ("num_ranks 2;rank 1 {;recv 1b from 0 tag 3;}", "t:3: deadlock: rank 1 waits for ever"),
        ("num_ranks 2;rank 1 {;send 1b to 2;}", "t:3: rank 1: the other rank is `2`"),
        ("num_ranks 1;rank 0 {;l1: jump 3;}", "t:3: rank 0: unknown action `jump`"),
        ("num_ranks 1;rank 0 {;a: calc 1;a requires b;calc 2;}", "t:4: rank 0: no operation has the label `b`"),
        (
            "num_ranks 1;rank 0 {;calc 1;a: calc 1;b: calc 1;a requires b;b irequires a;}",
            "t:4: rank 0: this operation can never",
        ),
        ("num_ranks 1;rank 0 {;calc 1", "t:3: rank 0: the file ends before"),
    ] {
        let error = replay_on(text, &loggops()).unwrap_err();
        assert!(error.contains(problem), "{text}: {error}");
    }
}

fn line_of(words: &'static str) -> impl Strategy<Value = String> {
    let word = prop::sample::select(words.split(' ').collect::<Vec<_>>());
    prop::collection::vec(word, 0..9).prop_map(|words| words.join(" "))
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn no_trace_panics(
        calls in prop::collection::vec((0..2, "send|irecv|isend|wait|waitall|waitAny|test|allgatherv|bcast|sendRecv|scatterv|gatherv|alltoallv|reducescatter|scan|gather|recv|sleep", line_of("0 1 1 0 2 -1 -666 -333 1e9 0.5")), 1..6),
        goal in prop::collection::vec(line_of("a: b: a b send recv calc 1b 1 0 -1 to from tag cpu requires /* */ } é"), 0..5),
    ) {
        let actions: String = calls.iter().map(|(rank, name, numbers)| format!("{rank} {name} {numbers};")).collect();
        for text in [actions, format!("num_ranks 2;rank 0 {{;{};}}", goal.join(";"))] {
            let time = replay_on(&text, &machine(PLAIN)).map_or(0.0, |replayed| replayed.predicted_seconds);
            prop_assert!(time.is_finite() && time >= 0.0);
        }
    }
}

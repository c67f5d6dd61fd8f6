//! SimGrid's traces as its versions write them. Each is held against the same program in today's form.

use crate::common::machine;
use crate::common::mpi::{PLAIN, ends, on_all, replay_on};

/// The trace must end as `plain` does, and state an assumption with these words, or none if they are empty.
#[track_caller]
fn assert_plays_as(trace: &str, plain: &str, assumption: &str) {
    assert_eq!(ends(trace, &machine(PLAIN)), ends(plain, &machine(PLAIN)), "{trace}");
    let assumed = replay_on(trace, &machine(PLAIN)).unwrap().assumptions.join("\n");
    assert!(assumed.contains(assumption) && assumed.is_empty() == assumption.is_empty(), "{trace}: {assumed}");
}

#[track_caller]
fn assert_refused(trace: &str, problem: &str) {
    let error = replay_on(trace, &machine(PLAIN)).map(|replayed| replayed.predicted_seconds).expect_err(trace);
    assert!(error.contains(problem), "{trace}: {error}");
}

/// Without its version the trace is refused, and with it, it ends as `plain` does.
#[track_caller]
fn assert_old(version: &str, trace: &str, plain: &str) {
    assert_refused(trace, "add a line with the version that recorded it");
    assert_eq!(ends(&format!("# SimGrid {version};{trace}"), &machine(PLAIN)), ends(plain, &machine(PLAIN)), "{trace}");
}

fn recorded(ranks: u32, calls: &str) -> String {
    format!("{}{calls};{}", on_all(ranks, |_| "init".into()), on_all(ranks, |_| "finalize".into()))
}

#[test]
fn up_to_3_19_a_message_has_no_tag() {
    let plain = "0 send 1 0 100 0;1 recv 0 0 100 0";
    for calls in [
        "0 send 1 800;1 recv 0 800",
        "0 Isend 1 100 0;0 wait;1 Irecv 0 100 0;1 test;1 wait",
        "0 Isend 1 800 -1;0 waitAll 1;1 Irecv 800 -1;1 waitAll 1",
        "0 send 1 800;1 recv 800",
    ] {
        assert_old("3.19", calls, plain);
    }
    let in_doubt = "0 send 1 100 0;1 recv 0 100 0";
    assert_old("3.19", in_doubt, plain);
    assert_old("4.0", in_doubt, "0 send 1 0 0 0;1 recv 0 0 0 0");
    let few = "0 send 1 5 4;1 recv 0 5 4";
    assert_old("3.19", &recorded(2, few), "0 send 1 0 5 4;1 recv 0 0 5 4");
    assert_plays_as(few, "0 send 1 5 4 6;1 recv 0 5 4 6", "");
    assert_plays_as(&recorded(2, "0 send 1 7 800;1 recv 0 7 800"), plain, "");
    assert_refused(&format!("# simgrid 3.19;# simgrid 3.28;{few}"), "t:2: the trace declares two versions");
}

#[test]
fn up_to_3_28_waits_name_processes_and_some_counts_are_bytes() {
    let old_exchange = "0 isend 1 5 8 6;0 wait 1 2 5;1 irecv 0 5 8 6;1 wait 1 2 5;";
    let exchange = "0 isend 1 5 8 6;0 wait 0 1 5;1 irecv 0 5 8 6;1 wait 0 1 5;";
    let on_both = |action: &str| on_all(2, |_| action.into());
    for (old, plain) in [
        (on_both("alltoallv 1600 800 800 1600 800 800 0 0"), on_both("alltoallv 200 100 100 200 100 100 0 0")),
        (on_both("allreduce 800 0 7"), on_both("allreduce 100 0 7")),
        (on_both("bcast 800 0 -1"), on_both("bcast 100 0 0")),
        (on_both("scan -1 0 100 0"), on_both("scan 100 0 0")),
        (on_both("allgatherv 100 1 100 100 0 0"), on_both("allgatherv 100 100 100 0 0")),
        (on_both("reducescatter 1 100 200 0"), on_both("reducescatter 100 200 0 0")),
        (
            "0 gatherv 100 1 1 0 0;1 gatherv 9 1 100 9 1 0 0".into(),
            "0 gatherv 100 0 0 1 0 0;1 gatherv 9 100 9 1 0 0".into(),
        ),
        (
            "0 scatterv 1 100 1 0 0;1 scatterv 1 100 9 9 1 0 0".into(),
            "0 scatterv 0 0 100 1 0 0;1 scatterv 100 9 9 1 0 0".into(),
        ),
        (
            "0 sendRecv 9 2 9 2 0 0;1 sendRecv 9 1 9 1 0 0".into(),
            "0 sendRecv 9 1 9 1 0 0;1 sendRecv 9 0 9 0 0 0".into(),
        ),
    ] {
        assert_old("3.28", &format!("{old_exchange}{old}"), &format!("{exchange}{plain}"));
    }
    let in_doubt = on_both("alltoallv 1600 800 800 1600 800 800 0 0");
    assert_plays_as(
        &in_doubt,
        &on_both("alltoallv 0 6400 6400 0 6400 6400"),
        "no version is declared, so all counts are read as elements",
    );
    assert_plays_as(&format!("# simgrid 3.28;{in_doubt}"), &on_both("alltoallv 0 800 800 0 800 800"), "");
}

#[test]
fn a_halo_exchange_with_open_edges_plays() {
    let halo = |edge: &str| {
        let of_rank = |rank: u32, below: &str, above: &str| {
            let calls = [("irecv", below, 1), ("irecv", above, 2), ("isend", above, 1), ("isend", below, 2)];
            let calls = calls.into_iter().filter(|(_, peer, _)| !peer.is_empty());
            calls.map(|(call, peer, tag)| format!("{rank} {call} {peer} {tag} 100 0;")).collect::<String>()
                + &format!("{rank} waitall 4;")
        };
        (of_rank(0, edge, "1") + &of_rank(1, "0", "2") + &of_rank(2, "1", edge)).repeat(3)
    };
    assert_plays_as(&halo("-333"), &halo(""), "is from MPI_PROC_NULL");
    assert_old("3.29", &halo("-666"), &halo(""));

    let named = "0 irecv -333 1 9 0;0 isend 1 1 9 0;0 wait -333 0 1;0 wait 0 1 1;1 isend -333 1 9 0;1 wait 1 -333 1;1 recv 0 1 9 0";
    assert_plays_as(named, "0 send 1 1 9 0;1 recv 0 1 9 0", "is from MPI_PROC_NULL");
    let wildcard = "1 compute 5000;1 send 0 7 9 0;0 irecv PEER 7 9 0;0 wait PEER 0 7";
    let (undefined, plain) = (wildcard.replace("PEER", "-333"), wildcard.replace("PEER", "1"));
    assert_plays_as(&(halo("-333") + &undefined), &(halo("") + &plain), "is from MPI_ANY_SOURCE");
    assert_refused(&(halo("-333") + &undefined.replace(" 7", " 1")), "t:1: rank 0: `irecv` names rank -333");
    assert_refused(
        "0 init;1 sendRecv 9 2 9 0 0 0;2 init",
        "SimGrid drops a whole MPI_Sendrecv if one side is MPI_PROC_NULL",
    );
}

#[test]
fn a_waitall_leaves_a_request_that_is_named_later() {
    let trace = |count: u32| {
        let asker = format!("0 irecv 1 9 1 1;0 isend 1 1 10 0;0 waitall {count};0 send 1 8 1 1;0 wait 1 0 9");
        format!("{asker};1 recv 0 1 10 0;1 recv 0 8 1 1;1 send 0 9 1 1")
    };
    assert_plays_as(&trace(4), &trace(1), "");
    // The named one ends first, and must not count for the other.
    let senders = "1 send 0 1 0 0;1 compute 5000;1 send 0 2 0 0";
    let trace = format!("0 irecv 1 1 0 0;0 irecv 1 2 0 0;0 waitAny 2;0 compute 7;0 wait 1 0 1;{senders}");
    assert_eq!(ends(&trace, &machine(PLAIN))[0], 6007.0);
}

#[test]
fn a_wait_for_some_requests_is_for_the_receives_unless_that_stalls() {
    let other = "1 compute 1e6;1 send 0 0 100 0;1 recv 0 0 100 0";
    let trace = |wait: &str| format!("0 irecv 1 0 100 0;0 isend 1 0 100 0;{wait};0 compute 1e6;0 waitall 1;{other}");
    let named = trace("0 wait 1 0 0");
    assert_plays_as(&trace("0 waitall 1"), &named, "is for receives");
    assert_plays_as(&trace("0 waitAny 1"), &named, "is for receives");
    assert_plays_as(&trace("0 test 1 0 0;0 test 1 0 0"), &named, "a `test` succeeds");
    assert!(ends(&trace("0 waitAny 2"), &machine(PLAIN))[0] < ends(&named, &machine(PLAIN))[0]);

    let asker = |wait: &str| {
        format!(
            "0 irecv 1 9 0 0;0 isend 1 1 0 0;0 {wait};0 send 1 2 0 0;0 waitall 1;1 recv 0 1 0 0;1 recv 0 2 0 0;1 send 0 9 0 0"
        )
    };
    assert_plays_as(&asker("waitall 1"), &asker("wait 0 1 1"), "those that end first");
}

#[test]
fn a_recorded_trace_shows_its_version_by_its_collectives_alone() {
    for (ranks, old, plain, version) in [
        (4, "reducescatter 1 10 10 10 1000 0", "reducescatter 10 10 10 1000 0 0", "3.28"),
        (3, "allgatherv 100 1 100 100 100 0 0", "allgatherv 100 100 100 100 0 0", "3.28"),
        (4, "scan -1 0 800 7", "scan 100 0 7", "3.28"),
        (4, "scan 100 0", "scan 100 0 0", "3.19"),
    ] {
        assert_old(version, &recorded(ranks, &on_all(ranks, |_| old.into())), &on_all(ranks, |_| plain.into()));
    }
    let silent = on_all(2, |_| "compute 5".into());
    assert_plays_as(&recorded(2, &silent), &silent, "SimGrid drops every MPI_Sendrecv");
}

#[test]
fn a_trace_that_shows_a_sub_communicator_is_refused() {
    assert_refused(
        &on_all(4, |rank| format!("allreduce {} 0 0", 100 + 100 * (rank / 2))),
        "ranks 0 and 2 give a collective different sizes",
    );
    assert_refused(&on_all(4, |rank| format!("bcast 100 {} 0", rank / 2)), "SimGrid records no communicator");
    assert_refused("0 comm_split;0 barrier;1 barrier", "t:2: rank 0: `barrier` may be on a part of a `comm_split`");
    let pairs = "# simgrid 3.28;0 send 1 0 9 0;1 recv 0 0 9 0;2 send 1 0 9 0;3 recv 0 0 9 0";
    assert_refused(pairs, "records a peer in a sub-communicator by its rank there");
}

#[test]
fn only_the_counts_and_types_that_a_rank_sends_matter() {
    let all_to_all = on_all(3, |_| "alltoall 100 100 0 0".into());
    assert_plays_as(
        &on_all(3, |_| format!("reducescatter {}0", "0 ".repeat(100))),
        &all_to_all,
        "MPI_Reduce_scatter_block",
    );
    assert_plays_as(&on_all(3, |_| "alltoall 1 100 -1 0".into()), &all_to_all, "among all ranks");
    assert_plays_as(
        "0 scatter 100 100 0 0 0;1 scatter 0 100 0 -1 0",
        &on_all(2, |_| "scatter 100 100 0 0 0".into()),
        "among all",
    );
    assert_plays_as(
        "0 scatterv 9 9 9 0 0 0;1 scatterv 0 0 9 0 -1 0",
        &on_all(2, |_| "scatterv 9 9 9 0 0 0".into()),
        "",
    );
}

#[test]
fn a_line_with_the_wrong_number_of_fields_is_refused() {
    for for_fewer in [
        "alltoallv 40 20 20 40 20 20 0 0",
        "alltoallv 60 20 20 20 60 20 20 20 1 1",
        "allgatherv 10 10 10 0 0",
        "allgatherv 10 10 10 10 0 0",
        "gatherv 10 10 10 0 0 0",
        "scatterv 10 10 10 0 0 0",
        "reducescatter 10 10 0 0",
        "reducescatter 10 10 10 0 0",
    ] {
        assert_refused(&on_all(4, |_| for_fewer.into()), "a communicator of fewer ranks");
    }
    for too_long in ["compute 1 2", "barrier 1", "bcast 1 0 0 0", "send 0 0 1 0 0", "alltoall 1 1 0 0 0", "waitall 1 1"]
    {
        assert_refused(&format!("0 recv 0 0 1 0;0 {too_long}"), "takes at most");
    }
    assert_refused("0 init;0 IO - write 800", "t:2: rank 0: unknown action `IO`: `replay` does not play MPI-IO");
    assert_refused("0 isendRecv 1 0 1 0 0 0", "does not play");
}

//! A small conservative simulator with an integer clock, written as a port would be, gets lapdes's answers.

use std::collections::BTreeMap;

use lapdes_port::{Event, Inbox, Placement, Shard, Tally, Workload};

const NEAR_TIES: &str =
    "model=graph n_ent=24 topology=ring cluster=3 min_delay=0.1 far_delay=0.3 mean=0 start_events=2 end_time=4";
const CLUSTERS: &str = "model=graph n_ent=24 topology=ring degree=1 cluster=6 min_delay=0.001 far_delay=2 end_time=30";

/// Its ties are last in, first out.
struct Rank {
    shard: Shard,
    inbox: Inbox,
    pending: BTreeMap<u64, Vec<Event>>,
}

/// Sends what rank `from` caused at tick `now`, and holds each event against its link's latency.
fn send(workload: &Workload, placement: &Placement, ranks: &mut [Rank], (from, now): (u32, u64), caused: &[Event]) {
    for event in caused {
        let to = placement.rank_of(event.destination).unwrap();
        let rank = &mut ranks[to as usize];
        let tick = rank.inbox.expect(event);
        assert!(tick >= now + workload.latency(placement.lookahead(from, to)), "{event:?}");
        rank.pending.entry(tick).or_default().push(*event);
    }
}

fn run_in_ticks(description: &str, method: &str, count: u32) -> Tally {
    let workload = Workload::open(description).unwrap();
    let placement = workload.place(method, count).unwrap();
    let rank = |rank| Rank { shard: placement.shard(rank).unwrap(), inbox: workload.inbox(), pending: BTreeMap::new() };
    let mut ranks: Vec<_> = (0..count).map(rank).collect();
    for from in 0..count {
        let mut caused = Vec::new();
        ranks[from as usize].shard.start(&mut caused).unwrap();
        send(&workload, &placement, &mut ranks, (from, 0), &caused);
    }
    let next = |(number, rank): (u32, &Rank)| Some((*rank.pending.first_key_value()?.0, number));
    while let Some((now, from)) = (0..).zip(&ranks).filter_map(next).min() {
        let (Rank { shard, inbox, pending }, mut caused) = (&mut ranks[from as usize], Vec::new());
        for event in pending.remove(&now).unwrap().iter().rev() {
            inbox.deliver(shard, event, &mut caused).unwrap();
        }
        send(&workload, &placement, &mut ranks, (from, now), &caused);
    }
    ranks.iter().map(|rank| rank.shard.tally().unwrap()).sum()
}

fn run_by_priority(description: &str) -> Tally {
    let mut shard = Workload::open(description).unwrap().shard().unwrap();
    let (mut pending, mut caused) = (BTreeMap::new(), Vec::new());
    shard.start(&mut caused).unwrap();
    loop {
        pending.extend(caused.drain(..).map(|event| ((event.time.to_bits(), event.priority()), event)));
        let Some((_, event)) = pending.pop_first() else { return shard.tally().unwrap() };
        shard.handle(&event, &mut caused).unwrap();
    }
}

#[test]
fn ticks_keep_the_digest_and_the_lookahead_under_every_placement() {
    assert_eq!(run_by_priority(NEAR_TIES).digest, 0x5f8fc3ed4bd1dd0b);
    let skew = "n_ent=30 s_ent=10 end_time=8 p_send=0.2 p_receive=0.5 q_avg=4 rules=simian";
    let rounded = "model=phold n_ent=12 end_time=4 start_events=3 remote=0.8 mean=0 min_delay=0.1";
    for description in [NEAR_TIES, CLUSTERS, skew, rounded, "model=circuit width=4 products=4"] {
        let right = run_by_priority(description);
        for (method, ranks) in [("", 1), ("balanced", 3), ("block", 2), ("round-robin", 5), ("graph", 4), ("block", 40)]
        {
            assert_eq!(run_in_ticks(description, method, ranks), right, "{description}, {method} on {ranks}");
        }
    }
}

#[test]
fn what_a_tick_causes_within_itself_joins_its_order() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../src/check");
    std::env::set_current_dir(folder).unwrap();
    let table = "model=graph topology=file edges=zero-delay.traffic.csv delays=constant end_time=20";
    assert_eq!(run_in_ticks(table, "", 1).digest, 0x7ebd2451130faebb);
}

#[test]
fn a_port_learns_loads_links_and_the_lookahead_between_ranks() {
    let uneven = Workload::open("n_ent=1000 s_ent=10 p_send=0.01 p_receive=0.01").unwrap();
    let imbalance = |method| {
        let (placement, mut loads) = (uneven.place(method, 2).unwrap(), [0.0; 2]);
        (0..1000).for_each(|id| loads[placement.rank_of(id).unwrap() as usize] += uneven.load_hint(id).unwrap());
        2.0 * loads[0].max(loads[1]) / (loads[0] + loads[1])
    };
    assert!(imbalance("") < 1.01 && imbalance("block") > 1.9);
    assert_eq!((uneven.links(0).unwrap(), uneven.place("", 3).unwrap().lookahead(2, 0)), (None, 1.0));

    let ring = Workload::open(CLUSTERS).unwrap();
    let links = ring.links(5).unwrap().unwrap();
    assert!(links.iter().any(|link| (link.destination, link.lookahead) == (6, 2.0)), "{links:?}");
    let placement = ring.place("block", 4).unwrap();
    assert_eq!([0, 1, 2, 4].map(|to| placement.lookahead(0, to)), [0.0, 2.0, f64::INFINITY, f64::INFINITY]);
    assert_eq!((placement.least_lookahead(), ring.place("round-robin", 4).unwrap().least_lookahead()), (2.0, 0.001));
    assert_eq!((placement.index_of(7), placement.shard(1).unwrap().ids()), (Some(1), &[6, 7, 8, 9, 10, 11][..]));
}

#[test]
fn mistakes_are_refused_in_words() {
    let workload = Workload::open("model=phold n_ent=4 remote=0").unwrap();
    let refusal = |outcome: Result<(), lapdes_port::Error>| outcome.unwrap_err().to_string();
    assert!(refusal(workload.place("adaptive", 2).map(drop)).contains("fixed"));
    assert!(refusal(workload.place("", 0).map(drop)).contains("rank"));
    let placement = workload.place("block", 2).unwrap();
    assert!(refusal(placement.shard(2).map(drop)).contains("no rank 2"));

    let (mut shard, mut inbox, mut first) = (placement.shard(0).unwrap(), workload.inbox(), Vec::new());
    shard.start(&mut first).unwrap();
    first.sort();
    assert!(refusal(shard.entity(3).map(drop)).contains("rank 0 has no entity 3"));
    assert!(refusal(inbox.deliver(&mut shard, &first[0], &mut Vec::new())).contains("expects none"));
    first.iter().for_each(|event| _ = inbox.expect(event));
    inbox.deliver(&mut shard, &first[1], &mut Vec::new()).unwrap();
    assert!(refusal(inbox.deliver(&mut shard, &first[0], &mut Vec::new())).contains("delivered after"));
    assert!(refusal(shard.start_clock()).contains("before any event"));
    assert!(refusal(shard.finish().map(drop)).contains("never started"));
    assert!(refusal(shard.add_counter("digest", 1.0)).contains("already"));
    assert!(refusal(shard.add_counter("null messages", 1.0)).contains("only lower-case"));
}

#[test]
fn a_port_gets_a_large_payload_only_if_it_pads_its_events() {
    let dials = "model=phold n_ent=9 end_time=30 ops_ent=40 m_ent=9 hot_share=0.3";
    let padded = format!("{dials} payload_bytes=128");
    assert!(Workload::open(&padded).err().unwrap().to_string().contains("does not pad its events"));
    let workload = Workload::open_padded(&padded).unwrap();
    assert_eq!((workload.padding_bytes(), Workload::open_padded(dials).unwrap().padding_bytes()), (120, 0));
    let (mut shard, mut pending) = (workload.shard().unwrap(), Vec::new());
    shard.start(&mut pending).unwrap();
    while let Some(next) = (0..pending.len()).min_by(|&one, &other| pending[one].time.total_cmp(&pending[other].time)) {
        let event = pending.swap_remove(next);
        shard.handle(&event, &mut pending).unwrap();
    }
    assert_eq!(shard.tally().unwrap(), run_by_priority(dials));
}

#[test]
fn no_event_is_handled_after_the_clock_has_stopped() {
    let (mut shard, mut pending) = (Workload::open("model=phold n_ent=1").unwrap().shard().unwrap(), Vec::new());
    shard.start(&mut pending).unwrap();
    shard.start_clock().unwrap();
    shard.stop_clock();
    shard.handle(&pending[0], &mut Vec::new()).unwrap();
    assert!(shard.finish().unwrap_err().to_string().contains("after the clock was stopped"));
}

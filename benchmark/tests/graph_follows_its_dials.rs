//! The graph model: its shapes, its traffic and work, and the files that it reads.

use lapdes_benchmark::{Ranks, RunOptions, Workload};
use lapdes_engines::{EngineKind, Placement};

use crate::common::{assert_near, links, run, try_workload, with_named_file, workload};

const TRAFFIC: &str = "source,cause,destination,kind,count,min_delay,mean_delay\n";

fn graph(settings: &str) -> Workload {
    workload("graph", settings)
}

fn with_file(contents: impl AsRef<[u8]>, settings: &str) -> Result<Workload, String> {
    with_named_file("edges", contents, settings)
}

#[test]
fn each_topology_has_its_shape() {
    let targets =
        |settings: &str, entity: usize| links(&graph(settings))[entity].iter().map(|link| link.0).collect::<Vec<_>>();
    assert_eq!(targets("n_ent=100", 3), [4, 2, 13, 93]);
    assert_eq!(targets("n_ent=100 topology=ring degree=3", 0), [1, 99, 2]);
    assert_eq!(links(&graph("n_ent=9 topology=ring degree=2 cluster=3"))[2], [(3, 10.0), (1, 1.0)]);

    let small_world = links(&graph("n_ent=10000 topology=small-world rewire=0.2"));
    let far = (0..).zip(&small_world).flat_map(|(id, own)| own.iter().filter(move |link| link.0.abs_diff(id) > 2));
    assert_near(far.count() as f64, 0.2 * 40_000.0, 0.05);

    let mut in_degrees = vec![0; 40_000];
    links(&graph("n_ent=40000 topology=scale-free degree=8"))
        .concat()
        .iter()
        .for_each(|link| in_degrees[link.0 as usize] += 1);
    let at_least = |degree| in_degrees.iter().filter(|&&own| own >= degree).count() as f64;
    assert_near(f64::from(in_degrees.iter().sum::<u32>()), 8.0 * 40_000.0, 0.02);
    // Degrees with the exponent 3 have a tail with the exponent 2.
    assert_near(at_least(30) / at_least(120), 16.0, 0.25);
}

#[test]
fn the_population_is_stable_at_any_fan_out() {
    for (dials, rate) in [
        ("fan_out=1", 0.5),
        ("fan_out=3.5 start_events=0.5", 0.875),
        ("fan_out=0.75 timer_gap=10", 0.5),
        ("fan_out=2 timer_gap=4 timer_sends=2 delays=uniform", 1.75),
        ("delays=constant mean=3", 0.25),
        ("delays=pareto", 0.5),
    ] {
        let events = |end: u32| run(&graph(&format!("n_ent=100 {dials} end_time={end}"))).0.events as f64;
        assert_near((events(4000) - events(2000)) / 2000.0 / 100.0, rate, 0.03);
    }
}

#[test]
fn skew_and_phases_move_the_work_and_keep_its_total() {
    let ops = |dials: &str| {
        let (_, totals) = run(&graph(&format!("n_ent=64 start_events=64 ops_ent=300 end_time=400 {dials}")));
        assert_near(totals.ops as f64, 64.0 * 64.0 * 200.0 * 300.0, 0.03);
        totals.entities.iter().map(|entity| entity.ops as f64 / totals.ops as f64).collect::<Vec<_>>()
    };
    assert_near(ops("skew=0.5")[0], 1.0 / 8.0, 0.1);
    ops("phases=8 ops_sigma=0.2 m_ent=9").into_iter().for_each(|share| assert_near(share, 1.0 / 64.0, 0.3));
}

#[test]
fn the_size_of_a_payload_changes_no_digest() {
    let digest = |bytes: u32| {
        let workload = graph(&format!("n_ent=30 fan_out=2 timer_gap=3 end_time=20 payload_bytes={bytes}"));
        let report = workload.run(&RunOptions::new(EngineKind::Conservative), Ranks::Threads(3)).unwrap().unwrap();
        (report.digest, workload.payload_bytes())
    };
    let (small, _) = digest(0);
    assert_eq!([4, 100, 1024].map(digest), [(small, 4), (small, 128), (small, 1024)]);
}

#[test]
fn graph_placement_cuts_few_links_at_even_load() {
    let crossing = |settings: &str, placement| {
        let mut options = RunOptions::new(EngineKind::Bsp);
        options.placement = placement;
        let report = graph(settings).run(&options, Ranks::Threads(7)).unwrap().unwrap();
        assert!(placement != Placement::Graph || report.balance.achieved < 1.03, "{:?}", report.balance);
        report.counters["remote_events"]
    };
    for (settings, most) in [
        ("n_ent=65536 end_time=6", 0.03),
        ("n_ent=4096 topology=small-world end_time=20", 0.17),
        ("n_ent=4096 topology=scale-free end_time=20", 0.85),
        ("n_ent=4096 ops_ent=200 skew=0.6 end_time=20", 0.12),
    ] {
        let share = crossing(settings, Placement::Graph) / crossing(settings, Placement::RoundRobin);
        assert!(share < most, "{settings}: {share}");
    }
}

#[test]
fn an_edge_list_is_read_however_it_is_spelt() {
    let answer = |text: &str| {
        let workload = with_file(text, "end_time=30").unwrap();
        (links(&workload), workload.parameters()["edges_digest"].clone(), run(&workload).0.digest)
    };
    let plain = answer("1 2\n2 10\n");
    assert_eq!(plain.0, [vec![(1, 1.0)], vec![(0, 1.0), (2, 1.0)], vec![(1, 1.0)]]);
    for text in
        ["# Nodes: 3\n10\t2\t0.7\r\n2\t1\t5\n1\t2\t5\n1\t1\t5", "\u{feff}My graph;\nTarget;Source\nb;a\n\"c\";b\n"]
    {
        assert_eq!(answer(text), plain);
    }
    let directed = with_file("source,destination,min_delay\na,b,0.5\n", "directed=true").unwrap();
    assert_eq!((links(&directed), directed.lookahead()), (vec![vec![(1, 0.5)], vec![]], 0.5));
}

#[test]
fn a_larger_n_ent_joins_copies_of_a_file() {
    let copies = links(&with_file("0 1\n1 2\n", "n_ent=9 rewire=1").unwrap());
    assert_eq!((&copies[0], &copies[4]), (&vec![(4, 1.0)], &vec![(0, 1.0), (8, 1.0)]));
}

#[test]
fn a_table_of_traffic_gives_its_counts() {
    let rows = "0,start,0,t0,2,1,1\n0,t0,0,t0,100,1,1\n0,t0,1,s0,30,0.5,2\n1,s0,2,s0,60,0,0\n2,s0,1,s1,6,1,1\n";
    let workload = with_file(format!("{TRAFFIC}{rows}"), "end_time=5000").unwrap();
    let (report, totals) = run(&workload);
    assert_near(report.events as f64, 19_600.0, 0.002);
    assert_near(workload.expectation().events, 19_600.0, 0.02);
    assert_near(totals.entities[2].receives as f64, 6000.0, 0.002);
}

#[test]
fn bad_input_is_named() {
    let table = |rows: &str| format!("{TRAFFIC}0,start,0,t0,1,1,1\n{rows}");
    for (text, settings, problem) in [
        (String::new(), "", "the file is empty"),
        ("a b\nc\n".into(), "", ":2: `c` is not an edge"),
        ("\0\0\0\0\0\0".into(), "", "binary"),
        ("a b\n".into(), "n_ent=3", "a multiple of the 2 entities"),
        ("a b\n".into(), "topology=ring", "set it to file"),
        ("a b\n".into(), "edges_digest=x1", "is not the file"),
        ("source,target,min_delay\na,b,-1\n".into(), "", "`min_delay` is \"-1\""),
        ("source,target,min_delay\na,b,0\n".into(), "mean=0", "changes nothing"),
        ("# format: 2\n".into(), "", "upgrade lapdes"),
        (table(""), "", "never comes to a delay"),
        (table("0,t0,0,t0,1,0,0\n"), "", "never comes to a delay"),
        (table("0,t0,0,t0,1,2,1\n"), "", "at least `min_delay`"),
        (table("0,s0,0,t0,1,1,1\n"), "", "only a token"),
        (table("0,x,0,t0,1,1,1\n"), "", ":3: `cause`"),
        (table("0,t0,0,t0,1,1,1\n"), "fan_out=2", "`fan_out` has no effect"),
    ] {
        let error = with_file(text, settings).unwrap_err();
        assert!(error.contains(problem), "{error}");
    }
    for (settings, problem) in [
        ("phases=3", "an even number"),
        ("degree=6", "4 on a torus"),
        ("topology=file", "names none"),
        ("min_delay=0 mean=0", "changes nothing"),
        ("payload_bytes=2000", "`payload_bytes`"),
        ("edges=missing.txt", "cannot read"),
    ] {
        let error = try_workload("graph", &format!("n_ent=5 {settings}")).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}

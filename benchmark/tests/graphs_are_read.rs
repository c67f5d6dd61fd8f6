//! A graph's file gives its graph, in whatever format it is, or is refused by its line.

use std::fmt::Write as _;
use std::io::Write;

use lapdes_benchmark::Workload;
use proptest::prelude::*;

use crate::common::{links, with_named_file};

fn read(text: impl AsRef<[u8]>) -> Result<Workload, String> {
    with_named_file("g", text, "")
}

/// Each entity's neighbours, as in `1 2|0|0`.
fn neighbours(workload: &Workload) -> String {
    let of_entity = |links: Vec<(u32, f64)>| links.iter().map(|link| link.0.to_string()).collect::<Vec<_>>().join(" ");
    links(workload).into_iter().map(of_entity).collect::<Vec<_>>().join("|")
}

/// The graph, or else why it is refused.
fn outcome(name: &str, text: impl AsRef<[u8]>, settings: &str) -> String {
    with_named_file(name, text, settings).map_or_else(|error| error, |workload| neighbours(&workload))
}

#[track_caller]
fn assert_graphs(expected: &str, texts: &[&str]) {
    let wrong: Vec<_> =
        texts.iter().map(|text| (text, outcome("g", text, ""))).filter(|(_, got)| got != expected).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    let is_wrong = |(text, problem): &&(&str, &str)| !read(text).is_err_and(|error| error.contains(problem));
    let wrong: Vec<_> = cases.iter().filter(is_wrong).map(|(text, _)| (text, outcome("g", text, ""))).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

fn graphml(direction: &str, edges: &str) -> String {
    let nodes = "<node id='a'/><node id='b'><data key='d'><node id='no'/></data></node><node id='c'/><node id='d'/>";
    format!("<?xml version='1.0'?>\n<graphml>\n<graph edgedefault='{direction}'>\n{edges}\n{nodes}</graph></graphml>")
}

const PATH: &str = "1|0 2|1";
/// A path, and an entity without edges.
const PATH_AND_ONE: &str = "1|0 2|1|";

#[test]
fn every_format_gives_the_same_graph() {
    assert_graphs(
        PATH_AND_ONE,
        &[
            "% METIS\n4 2\n2\n1 3\n% between\n2\n\n",
            "4 2\n2\n1 3\n2",
            "4 2 1\n2 7\n1 7 3 0.5\n2 0.5\n\n",
            "4 2 111 2\n9 1 1 2 7\n9 1 1 1 7 3 8\n9 1 1 2 8\n9 1 1\n",
            "%%MatrixMarket matrix coordinate pattern symmetric\n%\n4 4 2\n2 1\n3 2\n",
            "%MatrixMarket matrix coordinate real symmetric\n4 4 4\n2 1 .5\n4 4 1\n3 2 -1e3\n4 1 0.0e+01\n",
            "# Undirected graph\n# Nodes: 4 Edges: 2\n1 2\n2 1\n2 3\n3 2\n",
            "% sym unweighted\n% 2 4 4\n1 2\n2 3\n",
            "%%MatrixMarket matrix array real symmetric\n4 4\n0\n1\n0\n0\n0\n2.5\n0\n0\n0\n0\n",
            "%%MatrixMarket matrix array real skew-symmetric\n4 4\n1\n0\n0\n1\n0\n0\n",
            "c a colouring\np edge 4 2\nn 1 5\ne 1 2\ne 3 2\n",
            "p col 4 2\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n",
            "p tw 4 2\n1 2\n2 3\n",
            "Creator \"x [\"\ngraph\n[\nedge [ source 1 target 2 graphics [ source 9 ] ]\n# ]\nnode [ id 1 label \"a\n]\" ]\n\
             node[id 2]node[id 3]node[id 10] edge [ target 2 source 3 ] ]",
            &graphml("undirected", "<edge source='a' target='b'/><edge source='c' target='b'></edge>"),
        ],
    );
    assert_graphs("1 3|0 2|1 3|0 2", &["4 4\n2 4\n1 3\n2 4\n1 3\n"]);
}

#[test]
fn edges_go_the_way_that_the_file_says_unless_the_scenario_says_otherwise() {
    let arcs = "p sp 4 2\na 1 2 5\na 2 3 5\n";
    let gml = "graph [ node [ id 0 ] node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 0 target 1 ] \
               edge [ source 1 target 2 ] directed 1 ]";
    assert_graphs(
        "1|2||",
        &[
            "# Directed graph: g.txt\n# Nodes: 4 Edges: 2\n0 1\n1 2\n",
            "% asym positive\n% 2 4 4\n1 2 5\n2 3 5\n",
            "%%MatrixMarket matrix coordinate pattern general\n4 4 2\n1 2\n2 3\n",
            arcs,
            gml,
            &graphml("directed", "<edge source='a' target='b'/><edge source='b' target='c'/>"),
        ],
    );
    assert_graphs(
        "1|0 2||",
        &[&graphml("undirected", "<edge source='a' target='b'/><edge source='b' target='c' directed='true'/>")],
    );
    assert_eq!(neighbours(&with_named_file("g", arcs, "directed=false").unwrap()), PATH_AND_ONE);
    assert_eq!(neighbours(&with_named_file("g", "4 2\n2\n1 3\n2\n", "directed=true").unwrap()), PATH_AND_ONE);
    assert_eq!(outcome("g", "p edge 4 2\ne 1 2\ne 2 3\n", "directed=true"), "1|2||");
    assert_eq!(outcome("g", "# Directed graph\n1 2\n2 3\n", "directed=false"), PATH);
    assert_graphs("2 3|3|0|0 1", &["% bip unweighted\n% 3 2 2\n1 1\n1 2\n2 2\n"]);

    // A record's parameters must give the same graph again.
    let file = tempfile::NamedTempFile::new().unwrap();
    for (text, keys) in
        [(arcs, "edges_format=dimacs"), ("# Directed\n# Nodes: 4\n7\n7 1 2\n7 2 3\n", "edges_skip=3 edges_columns=2,3")]
    {
        std::fs::write(&file, text).unwrap();
        let first = crate::common::workload("graph", &format!("edges={} {keys}", file.path().display()));
        assert_eq!(neighbours(&Workload::new(first.model().name, &first.parameters()).unwrap()), "1|2||");
    }
}

#[test]
fn a_list_may_have_titles_any_header_and_quotes() {
    assert_graphs(
        PATH,
        &[
            "node_1,node_2\n0,1\n1,2\n",
            "My network\n1,2\n2,3\n",
            "My network\n1 2\n2 3\n",
            "My network\nfrom\tto\n----\t--\na\tb\nb\tc\n",
            "My network\nleft,right,weight\nAl,Bo,1\nBo,Cy,2\n",
            "sep=;\nLinks, as of May;;\n;;\nvon;nach;Gewicht\na;b;0,5\nb;c;1\n",
            "From,To\nAl,Bo\nBo,Cy\n",
            "weight,FromNodeId,ToNodeId\n7,Al,Bo\n7,Bo,Cy\n",
            "Source Node\tTarget Node\tWeight\n1\t2\t0.5\n2\t3\t0.7\n",
            "Source Name\tTarget Name\nAl Ash\tAl Bay\nAl Bay\tBo Cox\n",
            "From Node  To Node  Weight\n1 2 0.5\n2 3 0.7\n",
            "Links from router to router\n// from to\n1 2 5\n2 3 5\n",
            "line,from_bus,to_bus\n101,1,2\n102,2,3\n",
            "branch,fBus,tBus\n1,2,1\n2,3,2\n",
            "name,bus0,bus1\n1,1,2\n2,2,3\n",
            "start_time,end_time,src_ip,dst_ip\n0,1,a,b\n1,2,b,c\n",
            "device_a,port_a,device_b,port_b\nAl,e0,Bo,e1\nBo,e0,Cy,e1\n",
            "from,to,source\na,b,X\nb,c,Y\n",
            "Al and friends\nfrom to\nAl Bo\nBo Cy\n",
            "u,v\nAl,Bo\nBo,Cy\n",
            "protein1 protein2\nAl Bo\nBo Cy\n",
            ",0,1\n0,a,b\n1,b,c\n",
            "\"from\" \"to\"\n\"1\" \"a\" \"b\"\n\"2\" \"b\" \"c\"\n",
            "source,target\n\"Lyon\",\"Paris, TX\"\n\"Paris, TX\",\"The \"\"Hague\"\"\"\n",
            "\"a a\" \"b b\"\n\"b b\" \"c c\"\n",
            "A,+1 B,+2 2.5\nB,+2 C,+3 1\n",
            "1 2 {'weight': 3, 'c': 1}\n2 3 {}\n",
            "(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n",
            "1.0 2.0\n2 3\n",
            "7 1e+05\n100000 200000\n",
            "1 2 0,5\n2 3 1,5\n",
            "1 2\t5\n2 3\t5\n",
            "hub,leaf\n2,1\n2,3\n",
            "2 1 3\n2 3 9\n",
            "1, 2\n2, 3\n",
            "1|2|-1\n2|3|0\n",
            "1 2 # the first\n2 3\n",
        ],
    );
}

#[test]
fn numbers_are_read_as_in_a_trace() {
    let delays = |text: &str| links(&read(text).unwrap())[1].iter().map(|link| link.1).collect::<Vec<_>>();
    assert_eq!(delays("source,target,min_delay\n1,2,\"0,5\"\n2,3,\"1,5\"\n"), [0.5, 1.5]);
    assert_eq!(delays("source;target;min_delay\n1;2;1,200\n2;3;2\n"), [1.2, 2.0]);
    let traffic = "source,cause,destination,kind,count,min_delay,mean_delay\n0,start,0,t0,1,1,1\n";
    assert_eq!(
        neighbours(&read(format!("{traffic}0,t0,0,t0,1,1,1\n0,t0,1,s0,\"3\",\"0,5\",\"1,5\"\n")).unwrap()),
        "1|"
    );
    assert_refused(&[
        ("source,target,min_delay\n1,2,\"1,200\"\n2,3,\"1,200.5\"\n", ":3: `min_delay` is \"1,200.5\""),
        ("source,target,min_delay\n1,2,\"1,200\"\n", "1,200, and the commas in its numbers could be"),
        ("source,target,min_delay\n1,2,0,5\n2,3,1,5\n", ":2: `1,2,0,5` has 4 fields"),
        ("source,target,min_delay,min_delay\n1,2,1,1\n", "more than one column `min_delay`"),
        (&format!("{traffic}0,t0,0,t0,\"1,000\",1,1\n"), "could be decimal marks or thousands"),
        (&format!("{traffic}0,t0,0,t0,1,0,5,1\n"), ":3: `0,t0,0,t0,1,0,5,1` has 8 fields"),
    ]);
}

/// Each refusal names one key, and that key gives the right graph.
#[test]
fn a_list_in_doubt_is_refused_with_the_key_that_settles_it() {
    for (text, advice, key) in [
        (
            "3 1 2\n1\n0 1 100Gbps 1000ns 0\n1 2 100Gbps 1000ns 0\n",
            ":1: `3 1 2` is unlike the rows below; if the edges begin after line 2, set `edges_skip` to 2",
            "skip=2",
        ),
        ("3 8 0 5 2 H100\n1 4 5 6 7\n0 1 9Gbps 1ms 0\n1 2 9Gbps 1ms 0\n", "`edges_skip` to 2", "skip=2"),
        ("3 2\n0 1\n1 2\n", ":1: `3 2` may be the counts; if so, set `edges_skip` to 1", "skip=1"),
        ("3 3 2\n2 1\n3 2\n", "`edges_skip` to 1", "skip=1"),
        ("# nodes\n\n3\n0 1\n1 2\n", "`edges_skip` to 3", "skip=3"),
        ("My network\na\tb\nb\tc\n", "`edges_skip` to 1", "skip=1"),
        ("left,right\nAl,Bo\nBo,Cy\n", ":1: `left,right` may be a header; if so, set `edges_skip` to 1", "skip=1"),
        ("left,right\nAl,Bo\nBo,Cy\n", "`edges_skip`", "columns=Left,RIGHT"),
        ("Al network\nfrom to\nAl Bo\nBo Cy\n", "`edges_skip` to 2", "skip=2"),
        ("router peer\nr1 r2\nr2 r3\n", "`edges_skip` to 1", "skip=1"),
        ("0,1\na,b\nb,c\n", "`edges_skip` to 1", "skip=1"),
        ("id,origin,dest\nint,int,int\n1,1,2\n2,2,3\n", "`edges_skip` to 2", "skip=2"),
        ("line,x,y\n101,1,2\n102,2,3\n", "`edges_columns`", "columns=x,y"),
        ("w,x,y\n1,1,2\n7,2,3\n8,2,1\n", "`edges_columns`", "columns=2,3"),
        ("from\tto\n1\t10\t20\n2\t20\t30\n", "`edges_columns`", "columns=2,3"),
        ("1\tpp\t2\n2\tpd\t3\n", "`edges_columns`", "columns=1,3"),
        ("a -> b\nb -> c\n", "`edges_columns`", "columns=1,3"),
        ("e 1 2\ne 2 3\n", "`edges_columns`", "columns=[2,3]"),
        (
            "1 2\n2 3 7\n2 1\n",
            ":2: `2 3 7` has 3 fields, but the other rows have 2; if each row is one edge, set `edges_columns`",
            "columns=1,2",
        ),
        ("1 2\n2 1\n2 end\n", ":3: `2 end` is not an edge between whole numbers", "columns=1,2"),
    ] {
        assert_refused(&[(text, advice)]);
        assert_eq!(outcome("g", text, &format!("edges_{key}")), PATH, "{text}");
    }
    let with_footer = outcome("g", "2 0 1\n0 1 9Gbps\nFirst line: counts\n", "edges_skip=1 edges_columns=1,2");
    assert!(with_footer.contains(":3: `First line: counts` is not an edge between numbers"), "{with_footer}");
    assert_eq!(outcome("g", "3 2\n0 1\n1 2\n", "edges_skip=0"), "1|0 2|1 3|2");
    assert_eq!(outcome("g", "ox,yak\nAl,Bo\n", "edges_skip=0"), "1|0|3|2");
    for (keys, problem) in [
        ("edges_format=edge-list", "set `edges_skip` to 2"),
        ("edges_columns=1,2", "set `edges_skip` to 2"),
        ("edges_skip=1", "set `edges_skip` to 2"),
        ("edges_skip=9", "it lists no edges"),
        ("edges_skip=2 edges_columns=1,9", ":3: "),
        ("edges_skip=2 edges_columns=u,v", "no header has the titles"),
        ("edges_columns=0,1", "must be two columns"),
        ("edges_columns=2,2", "must be two columns"),
        ("edges_columns=2", "must be two columns"),
        ("edges_skip=2 edges_format=gml", "are for an edge list"),
    ] {
        let error = outcome("g", "3 1 2\n1\n0 1 100Gbps 1000ns 0\n1 2 100Gbps 1000ns 0\n", keys);
        assert!(error.contains(problem), "{keys}: {error}");
    }
}

#[test]
fn a_line_that_does_not_fit_is_never_an_edge() {
    const NO_ENDS: &str = "the first two columns do not look like the ends";
    assert_refused(&[
        ("4 3\n0 510 620\n1 730 840\n2 950 160\n3 270 380\n0 1 11\n1 2 12\n2 3 13\n", ":1: `4 3` is unlike"),
        ("1,2\n2,3\n3 4\n4,5\n", ":3: `3 4` is not an edge"),
        ("a b\nb,c\nc,d\nd,a\n", ":1: `a b` is unlike"),
        ("1 2\n2 3\n3 4\nTotal 3\n", ":4: `Total 3` is not an edge"),
        ("1,2\n2,NA\n3,4\n4,NA\n5,6\n", ":2: `2,NA` is not an edge"),
        ("from,to\n1,2\n2,3\nfrom,to\n3,4\n", ":4: `from,to` is the header again"),
        ("source,target\nLyon,Rome\nParis, TX,Lyon\nRome,Oslo\n", ":3: `Paris, TX,Lyon` has 3 fields"),
        ("1,2\n#N/A,3\n3,4\n", ":2: `#N/A,3` is not an edge"),
        ("source,target\nLyon,Rome\n\"Paris\nTX\",Lyon\nLyon,Rome\n", ":3: `\"Paris` has a quote that is not closed"),
        ("source,destination,kind,count,min_delay,mean_delay\n0,1,t0,1,1,1\n", ":2: there is no column `cause`"),
        ("Source,Target\na,b\nSource,Target\nb,c\n", ":3: `Source,Target` is the header again"),
        ("a b\nb c\nc d\n3 rows\n", ":4: this may be a total"),
        ("1 2\n2 3\n3 4\n-1 -1\n", ":4: `-1 -1` is not an edge"),
        ("source,target\nann,#rust\n#rust,bob\n", ":3: the line is a comment, but starts with an entity's name"),
        (",U,V,W\ns,1,1,0\nt,0,1,1\nu,1,0,1\n", "an adjacency matrix"),
        ("0,1,0\n1,0,1\n0,1,0\n", "an adjacency matrix"),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "an adjacency matrix"),
        ("0 0.8 0.3\n1 0.5 0.2\n# edges\n0 1 0.4\n1 2 0.8\n", ":1: `0 0.8 0.3` is not an edge"),
        ("0 1 2 3\n1 2\n2 3\n", ":1: `0 1 2 3` is unlike"),
        ("0\t1 2\n1\t2\n2\t3\n3\t0 1\n", ":1: "),
        ("0: 1 2\n1: 2 3\n2: 3 0\n", NO_ENDS),
        ("0 1 3\n1 0 2\n2 1 3\n3 0 2\n", NO_ENDS),
        ("Nodes 16\nTiers 2\n\nTier 0\nRadix_Down 4\nTier 1\n", NO_ENDS),
        ("Nodes 2\nConnections 2\n0->1 id 1 size 9\n1->0 id 2 size 9\n", NO_ENDS),
        ("Id,Label\nAl,Al\nBo,Bo\nCy,Cy\n", NO_ENDS),
        ("Al\t1\nBo\t{}\nBo\t1\nCy\t{}\n", NO_ENDS),
        ("id,class\n7,0\n8,1\n9,1\n", NO_ENDS),
        ("1 Ann\n2 Bob\n#\n1 2\n", "TGF"),
        ("*Vertices 4\n*Edges\n1 2\n", "Pajek"),
        ("digraph G {\na -> b;\n}\n", "DOT"),
        ("{\"links\": [[1, 2],\n[2, 3]]}", "JSON"),
        ("<?xml version='1.0'?>\n<gexf/>", ":2: this XML file holds `gexf`"),
    ]);
    let far_on: String = (1..2000).map(|from| format!("{from} {}\n", from + 1)).collect();
    assert_refused(&[(&format!("{far_on}7 8 9\n"), ":2000: `7 8 9` has 3 fields")]);
}

#[test]
fn a_declaration_holds_below_a_title_and_a_header() {
    assert_graphs("1|2|", &["My network\nfrom,to\n# Directed graph\n1,2\n2,3\n"]);
    let traffic = "source,cause,destination,kind,count,min_delay,mean_delay\n0,start,0,t0,1,1,1\n0,t0,0,t0,1,1,1\n";
    assert_graphs("||", &[&format!("{traffic}# entities: 3\n")]);
    let long: String = (1..2000).map(|from| format!("{from} {}\n", from + 1)).collect();
    assert_refused(&[(&format!("{long}# format: 2\n"), ":2000: this file has format 2")]);
}

#[test]
fn names_never_merge() {
    let ids =
        "<g:graphml><g:graph><g:node id='1'/><g:node id='1.0'/><g:edge source='1' target='1.0'/></g:graph></g:graphml>";
    assert_graphs("1|0", &[ids]);
    assert!(
        outcome("g", b"a M\xfcller\na M\xf6ller\n", "").contains(":1: `M\u{fffd}ller` has a byte that is not UTF-8")
    );
    assert_eq!(outcome("g", b"# K\xf6ln\n1 2 K\xf6ln\n2 3 K\xf6ln\n", ""), PATH);
    assert_eq!(
        outcome(
            "g",
            b"<graphml><!-- \xf6 --><graph><node id='a'>\xf6</node><edge source='a' target='a'/></graph></graphml>",
            ""
        ),
        ""
    );
}

#[test]
fn no_format_goes_on_without_an_edge() {
    for (start, filler) in [("1 2\n", "# remark "), ("graph [\n", "label 1 "), ("<graphml><graph>", "<data/>  ")] {
        let line = format!("{filler}{}\n", " ".repeat(1 << 16));
        let error = outcome("g", start.to_owned() + &line.repeat(1100), "");
        assert!(error.contains("64 MiB without"), "{start}: {error}");
    }
}

#[test]
fn a_faulty_file_of_another_format_is_refused() {
    assert_refused(&[
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "declares 2 entries, but holds 1"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 1\n1 2\n", ":2: the matrix has 3 rows and 4 columns"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n0 2\n", ":3: `0` is not a vertex"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n%3 3 2\n2 1\n3 2\n", ":3: `2 1` is not the size"),
        ("# Nodes: 300 Edges: 3000\n0 1\n1 2\n", "declares 3000 edges, but holds 2"),
        ("# Nodes: 3 Edges: 1\n0 1\n1 2\n", "declares 1 edges, but holds 2"),
        ("% sym\n% 2 2 2\n1 2\n2 3\n", "declares 2 nodes, but holds 3"),
        ("9 9\n9 2\n1 3\n2 4\n3 5\n", "declares 9 vertices, but holds 4"),
        ("p edge 4 4\ne 1 2\ne 2 3\n", "declares 4 edges, but holds 2"),
        ("p hs 5 1\n1 2\n", ":1: `p hs 5 1` is not the problem line"),
        ("p tw 5 1\n1 2 3\n", ":2: `1 2 3` has more than the two vertices"),
        ("graph [ node [ id 1\ngraph [ node [ id 2 ] ] ] ]", ":2: a graph within a graph"),
        (
            &graphml("directed", "<node id='e'><locator href='e.xml'/></node>"),
            ":4: a part of the graph is in another file",
        ),
        (&graphml("directed", "<xi:include href='e.xml'/>"), ":4: a part of the graph is in another file"),
        ("p sp 3 2\na 1 2 1\n", "declares 2 edges, but holds 1"),
        ("p cnf 3 1\n1 2 0\n", ":1: `p cnf 3 1` is not the problem line"),
        ("p sp 999999999 1\na 1 2 1\n", "the limit is"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ]\n]", ":3: the edge names the node `2`"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", ":3: there are two nodes"),
        ("graph [\nnode [ id 1 ]\n", "is it cut off?"),
        (&graphml("directed", "<edge source='a' target='z'/>"), ":4: the edge names the node `z`"),
        (&graphml("directed", "<hyperedge/>"), ":4: a hyperedge"),
        (&graphml("directed", "</graph><graph>"), "more than one graph"),
        ("<graphml><graph><node id='a'/>", "is it cut off?"),
    ]);
    for (text, problem) in [
        ("3 2\n2\n1 3\n", "declares 3 vertices, but holds 2"),
        ("3 5\n2\n1 3\n2\n", "declares 5 edges, but holds 2"),
        ("3 2\n2\n1 3\n1\n", "does not name it in turn"),
        ("3 2\n2\n1 4\n2\n", ":3: `4` is not a vertex"),
        ("3 2 1\n2 1\n1 1 3\n2 1\n", ":3: the neighbour 3 has no weight"),
    ] {
        let error = with_named_file("g.graph", text, "").unwrap_err();
        assert!(error.contains(problem), "{text}: {error}");
    }
}

#[test]
fn a_key_names_the_format_of_a_file_in_doubt() {
    assert_eq!(outcome("g", "4 4\n2 4\n1 3\n2 4\n1 3\n", "edges_format=edge-list edges_skip=0"), "2|3|0|1");
    assert!(with_named_file("g", "1 2\n2 3\n", "edges_format=metis").unwrap_err().contains(":2: "));
    assert!(with_named_file("g", "1 2\n", "edges_format=metsi").unwrap_err().contains("metis"));
    for name in ["g.graph", "g.MTX", "g.gr", "g.gml"] {
        assert!(outcome(name, "1 2\n2 3\n", "").ends_with("if it is not, set `edges_format`"), "{name}");
        assert_eq!(outcome(name, "1 2\n2 3\n", "edges_format=edge-list"), PATH);
    }
    assert_eq!(outcome("g.mtx", "4 4 2\n2 1\n3 2\n", ""), PATH_AND_ONE);
    assert!(outcome("g.graph", "9 9\n9 2\n1 3\n", "").ends_with("holds 2; is it cut off?"));
}

#[test]
fn a_large_file_is_known_by_its_start_and_may_be_compressed() {
    const ENTITIES: u32 = 20_000;
    // A star, whose first line is longer than what the format is recognised by.
    let mut text = format!("{ENTITIES} {}\n", ENTITIES - 1);
    (2..=ENTITIES).for_each(|leaf| write!(text, "{leaf} ").unwrap());
    text += &"\n1".repeat(ENTITIES as usize - 1);
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    gzip.write_all(text.as_bytes()).unwrap();
    bzip2.write_all(text.as_bytes()).unwrap();
    let (gzip, bzip2) = (gzip.finish().unwrap(), bzip2.finish().unwrap());
    for bytes in [text.as_bytes(), &gzip, &bzip2] {
        assert_eq!(
            read(bytes).unwrap().graph_summary().unwrap().size(),
            "20000 entities, 19999 edges (two-way), 39998 links"
        );
    }
    assert!(read(&gzip[..gzip.len() - 20]).unwrap_err().contains("cut off"));
    assert!(read([&[0; 257][..], b"ustar\0"].concat()).unwrap_err().contains("a tar archive"));
}

#[test]
fn what_was_taken_or_left_out_is_said() {
    for (text, note) in [
        (
            "My network\nw,from,to\n5,1,2\n",
            "its edges are in columns 2 and 3 of 3, and the first is `1` to `2` on line 3",
        ),
        ("1 2\n2 1\n2 2\n2 3\n", "left out: 1 loop and 1 repeat of an edge"),
    ] {
        let notes = read(text).unwrap().graph_summary().unwrap().notes.join("\n");
        assert!(notes.contains(note), "{text}: {notes}");
    }
}

/// The digests are those of version 1 of edge lists.
#[test]
fn a_list_that_only_looks_doubtful_keeps_its_digest() {
    for (text, digest) in [
        ("1.000e+00 2.000e+00\n2.000e+00 1.000e+01\n1.000e+01 3.000e+00\n", "xdd363763fb66733e"),
        ("s 1\ns 2\n1 2\n1 t\n2 t\n", "xaf033ae2bf212d8f"),
        ("New York\tLos Angeles\nLos Angeles\tSan Jose\n", "x31fb718475732ae1"),
        ("Tom Hanks,Big\nMary Ann Lee,Up\nJames Dean Smith,Big\nDean Martin,Rio\n", "xb8e94bcfeef340eb"),
        ("01 1\n1 001\n", "xa482937bfe04a7cf"),
        ("3 2\n2 1\n1 3\n", "x6c5945b340615d2c"),
        ("sp|P1|X sp|P2|Y\nsp|P2|Y sp|P3|Z\n", "x1b6ae9d5c9cff839"),
        ("10 20\t10 30\n10 30\t20 30\n20 30\t30 10\n", "x559d1ecc0d8b753f"),
        ("source,target\n1,2,5\n2,3,5\n", "x1b6ae9d5c9cff839"),
    ] {
        assert_eq!(read(text).unwrap().parameters()["edges_digest"], digest, "{text}");
    }
    // These take the step that the changelog gives.
    for (text, key, digest) in [
        ("1 2\n2 3 0.5\n3 4\n", "edges_columns=1,2", "x559d1ecc0d8b753f"),
        ("a b\nc d\n", "edges_skip=0", "xd95e71fc9c913b7a"),
        ("node1,node2\nnode3,node4\n", "edges_skip=0", "xd95e71fc9c913b7a"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n3 3 3\n1 2\n2 3\n3 2\n",
            "directed=false",
            "x1b6ae9d5c9cff839",
        ),
        (
            "%%MatrixMarket matrix coordinate pattern symmetric\n%3 3 2\n2 1\n3 2\n",
            "edges_format=edge-list",
            "x1b6ae9d5c9cff839",
        ),
    ] {
        assert_eq!(with_named_file("g", text, key).unwrap().parameters()["edges_digest"], digest, "{text}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(2000))]

    #[test]
    fn no_file_panics(
        format in "|edges_skip=[0-3]|edges_columns=(2,3|from,to)|edges_format=(edge-list|metis|matrix-market|dimacs|gml|graphml)",
        start in "|%%MatrixMarket matrix array real skew-symmetric\n|p sp |graph \\[|<graphml><graph>|source,target\n|\"a\" \"b\"\n",
        rest in "((0|1|2|3|11|1\\.0|18446744073709551615|a|e|é|to|from|id|node|<edge|/>|[\\[\\]()\"'#])[ ,\t\n\n]?){0,24}",
    ) {
        if let Ok(workload) = with_named_file("g", start + &rest, &format) {
            let summary = workload.graph_summary().unwrap();
            prop_assert_eq!(links(&workload).concat().len(), summary.links);
        }
    }
}

//! A report shows why as well as how fast, and its charts and tables can be taken away.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value, json};

use crate::common::browser::{assert_page, overflowing_tables};
use crate::common::{Folder, assert_near, changed, number, records, repository};

/// The rows of a CSV file, by the titles of their columns.
fn rows(folder: &Folder, name: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(folder.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
}

fn figure(row: &HashMap<String, String>, column: &str) -> f64 {
    row[column].parse().unwrap_or_else(|_| panic!("no number for {column} in {row:?}"))
}

/// PHOLD with a lookahead of 0, 0.01 and 1, on `sequential` and on two ranks of each other engine.
fn lookahead_study() -> Folder {
    let folder = Folder::new();
    let sweep = "--set n_ent=16 --set end_time=20 --set mean_step=2 --set min_delay=0,0.01,1";
    folder.lapdes(&format!("suite phold {sweep} --ranks 2 --transport threads --repeat 1 --out r.jsonl")).succeeds();
    folder
}

/// Where the label of each tick stands across an SVG.
fn tick(svg: &str, label: &str) -> f64 {
    let is_tick = |text: &&str| text.contains("\"middle\"") && text.contains(&format!(">\n{label}\n<"));
    let text = svg.split("<text x=\"").find(is_tick).unwrap_or_else(|| panic!("no tick {label} in {svg}"));
    text.split('"').next().unwrap().parse().unwrap()
}

#[test]
fn overheads_are_charted_and_exported_as_the_records_have_them() {
    let folder = lookahead_study();
    let written = folder.lapdes("report r.jsonl --figures f").exits(0, &["figures to f", "have a caveat"]);
    assert!(["svg", "tex"].iter().all(|ending| folder.read(&format!("f/phold-rate.{ending}")).contains("too short")));
    let ranks = rows(&folder, "f/phold-time-of-each-rank.csv");
    assert_eq!(Vec::from_iter(ranks.iter().take(3).map(|row| figure(row, "rank"))), [0.0, 1.0, 0.0]);
    assert_eq!(written.stdout, "");
    folder.lapdes("report r.jsonl --out r.csv").succeeds();
    let (table, records) = (rows(&folder, "r.csv"), folder.records("r.jsonl"));
    for record in records.iter().filter(|record| record["ranks"] == 2 && record["skipped"].is_null()) {
        let (engine, lookahead) = (record["engine"].as_str().unwrap(), record["parameters"]["min_delay"].to_string());
        let row = table.iter().find(|row| row["engine"] == engine && row["min_delay"] == lookahead).unwrap();
        assert_eq!([&row["queue"], &row["verified"], &row["ops_ent"]], ["ladder", "true", "0"]);
        assert_eq!(row["strategy"], if engine == "shared" { "longest-first" } else { "" });
        let counters = record["counters"].as_object().unwrap();
        counters.iter().for_each(|(name, value)| assert_near(figure(row, name), number(value), 1e-12));

        let per_event = |name: &str| counters.get(name).map_or(0.0, number) / number(&record["events"]);
        let waits = record["per_rank"].as_array().unwrap().iter().map(|rank| number(&rank["wait_seconds"]));
        for (key, expected) in [
            ("efficiency", counters.get("efficiency").map_or(0.0, number)),
            ("null_messages_per_event", per_event("null_messages")),
            ("rounds_per_event", per_event("collectives")),
            ("waiting_share", waits.sum::<f64>() / 2.0 / number(&record["run_seconds"])),
        ] {
            let data = std::fs::read_to_string(folder.path(&format!("f/phold-{key}.csv"))).unwrap();
            let line = data.lines().find_map(|line| line.strip_prefix(&format!("\"{engine}, 2 ranks\",{lookahead},")));
            assert_near(line.map_or(0.0, |rest| rest.trim_end_matches(',').parse().unwrap()), expected, 1e-12);
        }
        assert!(engine != "shared" || (counters["null_messages"] == 0.0 && counters.contains_key("wake_ups")));
    }
    folder.lapdes("report r.jsonl --out r.html").succeeds();
    assert_page(&folder, "r.html", 5, &["Rollback efficiency", "Share of the time spent waiting", "min_delay=1,"]);
}

#[test]
fn a_sweep_on_one_rank_has_no_charts_of_overheads() {
    let folder = Folder::new();
    let suite = "suite phold --set n_ent=4,8 --set end_time=9 --engines optimistic --ranks 1 --repeat 1 --out r.jsonl";
    folder.lapdes(suite).succeeds();
    folder.lapdes("report r.jsonl --figures f").succeeds();
    assert!(folder.path("f/phold-rate.svg").exists() && !folder.path("f/phold-efficiency.svg").exists());
}

#[test]
fn a_figure_has_a_numeric_axis_its_legend_and_its_data() {
    let folder = lookahead_study();
    folder.lapdes("report r.jsonl --figures f").succeeds();
    let svg = folder.read("f/phold-rate.svg");
    assert!(
        svg.starts_with("<svg xmlns=") && svg.contains("\noptimistic, 2 ranks\n") && svg.contains("mean changes too")
    );
    let [zero, small, one] = ["0", "0.01", "1"].map(|label| tick(&svg, label));
    assert!(zero < small && small < one);

    let data = rows(&folder, "f/phold-rate.csv");
    let record = &folder.records("r.jsonl")[2];
    assert_eq!([&data[0]["series"], &data[0]["min_delay"]], ["sequential", "0"]);
    assert_near(figure(&data[0], "events per second"), number(&record["events_per_second"]), 1e-12);
    assert_eq!(data.len(), 3 * 5 - 2);
    let tex = folder.read("f/phold-rate.tex");
    assert!(tex.contains("xmode=log") && tex.contains("xticklabels={{0},{0.01},{1}}") && tex.contains(r"min\_delay"));
    assert_eq!(tex.matches(r"\addlegendentry").count(), 5);

    let uneven = "--set n_ent=16 --set end_time=20 --set remote=0.2,0.25,0.6 --set seed=1,2 --ranks 1,2";
    folder
        .lapdes(&format!("suite phold {uneven} --engines sequential,bsp --transport threads --repeat 1 --out u.jsonl"));
    folder.lapdes("report u.jsonl --figures u --out u.html").succeeds();
    let svg = folder.read("u/phold-rate-seed-1.svg");
    let [low, middle, high] = ["0.2", "0.25", "0.6"].map(|label| tick(&svg, label));
    assert_near((middle - low) / (high - low), 0.125, 0.01);
    let titles = ["Speed-up on 2 ranks: phold at seed = 1", "phold at seed = 2", "remote=0.25, end_time=20, seed=1"];
    assert_page(&folder, "u.html", 10, &titles);
}

/// `bsp`'s records as those of another simulator with these counters.
fn outsider(records: &[Value], name: &str, counters: Value) -> Vec<Value> {
    let own: Vec<_> = records.iter().filter(|record| record["engine"] == "bsp").cloned().collect();
    changed(&own, |record| {
        (record["engine"], record["transport"]) = (json!(name), json!("external"));
        (record["counters"], record["per_rank"]) = (counters.clone(), json!([]));
    })
}

#[test]
fn other_simulators_efficiency_means_what_ours_does() {
    let folder = Folder::new();
    let own = records(&folder);
    let events = number(&own[0]["events"]);
    let all = [
        outsider(&own, "counts", json!({"rolled_back_events": 3.0 * events, "wait_seconds": 0.5})),
        outsider(&own, "ross", json!({"ross_efficiency": -200.0})),
        outsider(&own, "vague", json!({"efficiency": 87.0})),
    ];
    folder.write_records("r.jsonl", &all.concat()).lapdes("report r.jsonl --out r.csv --figures f").succeeds();
    let table = rows(&folder, "r.csv");
    let column = |title: &str| Vec::from_iter(table.iter().map(|row| row[title].as_str()));
    assert_eq!(column("efficiency"), ["0.25", "0.25", ""]);
    assert_eq!(column("waiting_share"), ["0.25", "", ""]);
    assert_eq!((column("ross_efficiency")[1], column("counter_efficiency")[2]), ("-200", "87"));
    assert_eq!(rows(&folder, "f/synchronization-efficiency.csv").len(), 2);

    folder.write("old.jsonl", std::fs::read(repository("tests/fixtures/v1/phold.jsonl")).unwrap());
    folder.lapdes("report old.jsonl --out old.csv").succeeds();
    let shared = &rows(&folder, "old.csv")[1];
    assert!(figure(shared, "null_messages") == 0.0 && figure(shared, "wake_ups") > 0.0, "{shared:?}");
}

#[cfg(unix)]
#[test]
fn an_adapter_reads_a_negative_efficiency() {
    let folder = Folder::new();
    folder.script("ross", "echo Events 1000 Time 1 Efficiency -300.00 %");
    let patterns = "events = 'Events (\\d+)'\nseconds = 'Time (\\d+)'\ncounters.ross_efficiency = 'Efficiency (\\S+)'";
    folder.write("a.toml", format!("name = 'ross'\nmodel = 'phold'\ncommand = ['./ross']\n{patterns}"));
    folder.lapdes("run phold --set n_ent=100 --set end_time=21 --external a.toml --out r.jsonl").succeeds();
    folder.lapdes("report r.jsonl --out r.csv").succeeds();
    assert_eq!(rows(&folder, "r.csv")[0]["efficiency"], "0.2");
}

#[test]
fn a_dozen_engines_with_two_repeats_stay_readable() {
    let folder = Folder::new();
    let own = records(&folder);
    let mut all: Vec<_> = own.iter().filter(|record| record["engine"] == "sequential").take(2).cloned().collect();
    for index in 0..12 {
        let mut two = outsider(&own, &format!("a-simulator-with-a-long-name-{index}"), json!({}));
        two.truncate(2);
        let rate = [0.26e6, 0.013e6].get(index).copied().unwrap_or(1e5);
        (two[0]["events_per_second"], two[1]["events_per_second"]) = (json!(rate * 1.2), json!(rate / 1.2));
        all.extend(two);
    }
    folder.write_records("r.jsonl", &all).lapdes("report r.jsonl --out r.html --figures f").succeeds();
    assert_page(&folder, "r.html", 1, &["too few repeats"]);
    folder.lapdes("report r.jsonl").succeeds().prints(&["| 0.257 | too few repeats |"]);
    assert!([1200, 360].iter().all(|&width| overflowing_tables(&folder, "r.html", width) == 0));

    let page = folder.read("r.html");
    let brightness = |ratio: &str| {
        let colour = page.split_once(&format!("\">{ratio}")).unwrap().0.rsplit('#').next().unwrap();
        (0..3).map(|channel| i32::from_str_radix(&colour[2 * channel..][..2], 16).unwrap()).sum::<i32>() / 3
    };
    let [pale, dark] = ["0.257 <small", "0.0129 <small"].map(brightness);
    assert!(pale - dark > 60, "{pale} and {dark}");

    assert!(rows(&folder, "f/synchronization-rate.csv").iter().skip(1).all(|row| row["upper"].is_empty()));

    // With one point, each engine has a row.
    let svg = folder.read("f/synchronization-rate.svg");
    let labels = svg.split("<text ").filter(|text| text.contains("a-simulator"));
    assert_eq!(BTreeSet::from_iter(labels.map(|text| text.split('"').nth(3))).len(), 12);
    // Without their colours, no two lines are alike.
    let two_points =
        changed(&all, |record| (record["parameters"]["seed"], record["named_by"]) = (json!(2), json!(["seed"])));
    folder.write_records("r.jsonl", &[all, two_points].concat()).lapdes("report r.jsonl --figures f").succeeds();
    let tex = folder.read("f/synchronization-rate.tex");
    let looks = tex.lines().filter_map(|line| line.strip_prefix("\\addplot[color={")?.split_once('}'));
    assert_eq!(BTreeSet::from_iter(looks.map(|(_, look)| look)).len(), 13);
}

#[test]
fn tables_come_as_latex_and_no_picture_is_filled_with_text() {
    let folder = Folder::new();
    let records = changed(&records(&folder), |record| record["scenario"] = json!(r"[a_b]&5%\x{"));
    folder.write_records("r.jsonl", &records).lapdes("report r.jsonl --out r.tex").succeeds();
    let tex = folder.read("r.tex");
    assert_eq!(tex, folder.lapdes("report r.jsonl --format latex").succeeds().stdout);
    assert!(
        tex.contains(r"1 & bsp &  & 2.00 & ") && tex.contains(r"{[}a\_b{]}\&5\%\textbackslash{}x\{ & 2.00"),
        "{tex}"
    );
    assert!(tex.is_ascii());

    for name in ["r.pdf", "r.PNG", "r.svg"] {
        folder.lapdes(&format!("report r.jsonl --format html --out {name}")).exits(2, &["--figures DIR"]);
        assert!(!folder.path(name).exists());
    }
    folder.lapdes("report r.jsonl --figures r.jsonl").exits(2, &["cannot make the folder"]);
    assert_eq!(folder.records("r.jsonl"), records);
}

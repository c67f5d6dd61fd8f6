//! What version 1 stored opens whole, also as people's tools save it again. Never edit a fixture.

use serde_json::Value;

use crate::common::{Folder, assert_near, number, repository};

const FIXTURES: [&str; 6] =
    ["scenario.toml", "machine.toml", "adapter.toml", "results.jsonl", "tasks.jsonl", "trace.csv"];

fn fixtures(change: impl Fn(&str, String) -> Vec<u8>) -> Folder {
    let folder = Folder::new();
    for name in FIXTURES {
        folder.write(name, change(name, std::fs::read_to_string(repository("tests/fixtures/v1").join(name)).unwrap()));
    }
    folder
}

/// Something that depends on each file's contents.
fn answers(folder: &Folder) -> [Value; 5] {
    folder
        .lapdes("suite scenario.toml --engines sequential --repeat 1 --external adapter.toml --out new.jsonl")
        .succeeds();
    [
        folder
            .records("new.jsonl")
            .iter()
            .map(|record| [&record["digest"], &record["events"], &record["ranks"]].map(Value::clone).to_vec())
            .collect(),
        folder.lapdes("replay tasks.jsonl --machine machine.toml --json").json()["predicted_seconds"].take(),
        folder.lapdes("predict --tuple p_b=0.5,p_s=0.1,p_m=1 --machine machine.toml --json").json()["speedup"].take(),
        folder.lapdes("report results.jsonl --format bencher").json(),
        folder.lapdes("fit trace.csv --json").json()["fits"].take(),
    ]
}

#[test]
fn version_1_gives_what_it_gave() {
    let folder = fixtures(|_, text| text.into());
    let [suite, replayed, speedup, report, _] = answers(&folder);
    let stored = &folder.records("results.jsonl")[1];
    assert_eq!(suite, serde_json::json!([[stored["digest"], stored["events"], 1], [null, 24, 1], [null, 24, 2]]));
    assert_near(number(&replayed), 0.0035020808, 1e-12);
    assert_near(number(&speedup), 1.0 / (1.0 + 0.05 + 1.0), 1e-12);
    assert_eq!(report.as_object().unwrap().len(), 3);
    folder.lapdes("report results.jsonl").succeeds().prints(&["6 runs of 3 points", "skipped"]);
    let fit = folder.lapdes("fit trace.csv --json").json();
    assert_eq!(
        (&fit["events"], &fit["entities"], &fit["lookahead"], &fit["warnings"]),
        (&stored["events"], &4.into(), &0.5.into(), &Value::Array(vec![]))
    );
}

#[test]
fn a_newer_version_is_refused_by_name() {
    let folder = fixtures(|_, text| {
        text.replace("format = 1", "format = 2\nnovelty = 1")
            .replace("\"format\":1", "\"format\":2")
            .replace("format: 1", "format: 2")
            .into()
    });
    for command in [
        "run scenario.toml",
        "replay cells --machine machine.toml",
        "suite --external adapter.toml --dry-run",
        "report results.jsonl",
        "replay tasks.jsonl --machine bus",
        "fit trace.csv",
    ] {
        folder.lapdes(command).exits(2, &["format 2", "upgrade lapdes"]);
    }
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn as_a_spreadsheet_saves_it(csv: &str) -> String {
    let (comments, table) = csv.split_at(csv.find("source,").unwrap());
    let (header, rows) = table.split_once('\n').unwrap();
    let header = header.to_uppercase().replace('_', " ").replace(',', " ; ");
    format!(
        "{}Run of Monday;;;\n;;;\n{header}\n{}",
        comments.replace('\n', ";;;\n"),
        rows.replace(',', ";").replace('.', ",")
    )
}

#[test]
fn every_way_of_saving_gives_the_clean_files_answers() {
    let clean = answers(&fixtures(|_, text| text.into()));
    let ways: [fn(&str, String) -> Vec<u8>; 9] = [
        |_, text| format!("\u{feff}{text}").into(),
        |_, text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        |_, text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        |_, text| [b"# M\xfcller, K\xf6ln\n", text.as_bytes()].concat(),
        |_, text| [b"# \x93\xfa\x96\x7b\x8c\xea\x82\xcc\x95\x5c\n", text.as_bytes()].concat(),
        |_, text| text.replace('\n', "\r\n\r\n").into(),
        |_, text| text.replace('\n', "\r").into(),
        |name, text| {
            if name == "trace.csv" { as_a_spreadsheet_saves_it(&text) } else { text.trim_end().to_owned() }.into()
        },
        |name, text| {
            match name {
                "scenario.toml" => text
                    .replace("n_ent = 4", "N_ENT = 4.0")
                    .replace("end_time", "endTime")
                    .replace("min_delay", "minDelay")
                    .replace("invert", "inverse")
                    .replace("cache_", "cache-"),
                _ => text
                    .replace("\"format\":1", "\"format\":1.0")
                    .replace("\"bytes\":800", "\"bytes\":8e2")
                    .replace("\"ranks\":2", "\"ranks\":2.0"),
            }
            .into()
        },
    ];
    for (index, way) in ways.into_iter().enumerate() {
        assert_eq!(answers(&fixtures(way)), clean, "way {index}");
    }
}

#[test]
fn an_encoding_is_never_guessed() {
    let folder = Folder::new();
    for (command, bytes) in [
        ("replay f --machine loggops", &b"num_ranks 1\nrank 0 {\nb\xe4r: calc 1\nb\xf6r: calc 1\n}\n"[..]),
        ("fit f", b"SB ov 1\nMC id 2 n b\xe4r pid 1\nE # 1 t 1 m 2 ce 0 msg 1\n"),
    ] {
        folder.write("f", bytes).lapdes(command).exits(2, &["save the file as UTF-8"]);
    }
    let tasks = fixtures(|_, text| {
        text.replace("\"id\":\"", "\"id\":\"~").bytes().map(|byte| if byte == b'~' { 0xf6 } else { byte }).collect()
    });
    tasks.lapdes("replay tasks.jsonl --machine bus").exits(2, &["save the file as UTF-8"]);
    folder
        .write("s.toml", b"name = 'K\xf6ln'")
        .lapdes("explain s.toml")
        .exits(2, &["s.toml:1", "save the file as UTF-8"]);
    folder
        .write("s.toml", utf16("name = 'a'", u16::to_le_bytes))
        .lapdes("explain s.toml")
        .exits(2, &["byte-order mark"]);
}

#[test]
fn flags_are_forgiving() {
    let folder = Folder::new();
    folder.write("s.toml", "name = 'Köln-Mülheim'\n[parameters]\nn_ent = 1\ns_ent = 1");
    let explained = folder
        .lapdes("explain s.toml --set n_ent=1e6 --set Inverse=True --set endTime=1000.0 --json")
        .succeeds()
        .json();
    assert_eq!(
        (&explained["scenario"], &explained["parameters"]["n_ent"], &explained["parameters"]["invert"]),
        (&"Köln-Mülheim".into(), &1_000_000.into(), &true.into())
    );
}

#[test]
fn version_1_of_a_graph_keeps_its_digest() {
    for (name, digest) in [("edges.csv", "xf25f1a461bb0d4a9"), ("traffic.csv", "xc5baf083566b867e")] {
        let folder = Folder::new();
        folder.write("graph.toml", format!("model = 'graph'\nparameters.edges = '{name}'"));
        folder.write(name, std::fs::read(repository("tests/fixtures/v1").join(name)).unwrap());
        assert_eq!(folder.lapdes("explain graph.toml --json").json()["parameters"]["edges_digest"], digest);
    }
}

//! Every format gives the same events, and no file is misread silently or causes a panic.

use std::io::Write;

use lapdes_benchmark::InputError;
use lapdes_instrument::internal::{TraceFormat, TrafficFit};
use lapdes_instrument::{Fit, Trace};
use proptest::prelude::*;

const EVENTS: [(u32, f64, u32, f64); 4] = [(1, 0.0, 1, 0.5), (1, 0.5, 20, 2.25), (20, 2.25, 3, 4.0), (3, 4.0, 1, 4.0)];

fn lines(header: &str, row: fn(u32, f64, u32, f64) -> String, between: &str, footer: &str) -> Vec<u8> {
    format!(
        "{header}{}{footer}",
        EVENTS.map(|(source, sent, destination, due)| row(source, sent, destination, due)).join(between)
    )
    .into_bytes()
}

fn ross(word: fn(u32) -> [u8; 4]) -> Vec<u8> {
    let record = |(source, sent, destination, due): (u32, f64, u32, f64)| {
        let fixed = [source, destination, (sent as f32).to_bits(), (due as f32).to_bits(), 1e6_f32.to_bits(), source]
            .map(word)
            .concat();
        [fixed, vec![7; source as usize]].concat()
    };
    EVENTS.map(record).concat()
}

const OMNET: &str = "SB ov 1536 ev 2 rid x\n\n# a comment\nE # 0 t 0 m 1 ce -1 msg -1\nMC id 9 n \"E # 9 t 9\"\n\nE # 1 t 0.5 m 1 ce 0 msg 1\n- E # 7 printed\n\
    E # 2 f \"a \\\" m 8\" t 2.25 m 20 ce 1 msg 1\nES id 1 sm 20 st 2.25 am 3 at 4\nE # 3 t 4 m 3 ce 2 msg 1\nE # 5 t 4 m 1 ce 3 msg 2\nSE e 0\n";

fn samples() -> Vec<(TraceFormat, Vec<u8>)> {
    use TraceFormat::*;
    let object = |s, t, d, r| {
        format!(r#"{{"type": "Event", "source": "{s}", "dest": "{d}", "send_time": {t}, "receive_time": {r}}}"#)
    };
    vec![
        (
            LaPdes,
            lines("source,destination,send_time,receive_time\n", |s, t, d, r| format!("{s},{d},{t},{r}\n"), "", ""),
        ),
        (
            LaPdes,
            lines(
                "# format: 1\nreceive_time,extra,source,send_time,destination\n",
                |s, t, d, r| format!("{r:e},\"a,\"\"b\",{s},{t},{d}\n"),
                "",
                "",
            ),
        ),
        (
            LaPdes,
            lines(
                "\u{feff}My trace;;;\r\n\r\n Source ;DESTINATION;Send Time;receive-time\r\n",
                |s, t, d, r| format!("{s};{d};{t};{r}\r\n;;;\r\n").replace('.', ","),
                "",
                "",
            ),
        ),
        (
            DesMetrics,
            lines(
                "# Source,Destination,Send Time,Receive Time,Event Size\n",
                |s, t, d, r| format!("{s},{d},{t},{r},48\n"),
                "",
                "",
            ),
        ),
        (
            DesMetrics,
            lines(r#"{"total_lps": "3", "events": ["#, |s, t, d, r| format!("[{s}, {t}, \"{d}\", {r}]"), ",", "]}"),
        ),
        (DesMetrics, lines(r#"{"events": ["#, object, ",\n", r#"], "model_name": "m"}"#)),
        (DesMetrics, lines("[\n", object, ",", "]")),
        (
            Ns3,
            lines(
                "{\n \"simulator_name\" : \"ns-3\",\n \"events\" : [\n",
                |s, t, d, r| format!(r#"  ["{s}","{t}","{d}","{r}"]"#),
                ",\n",
                "\n ]\n}\n",
            ),
        ),
        (Ross, ross(u32::to_le_bytes)),
        (Ross, ross(u32::to_be_bytes)),
        (Omnet, OMNET.into()),
    ]
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Trace, InputError> {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    Trace::read(file.path())
}

fn events(trace: &Trace) -> Vec<(u32, f64, u32, f64)> {
    let name = |entity| trace.entity_name(entity).parse().unwrap();
    trace
        .events()
        .map(|event| (name(event.source), event.send_time.0, name(event.destination), event.receive_time.0))
        .collect()
}

#[test]
fn every_format_is_recognised_by_content_also_when_compressed() {
    for (format, bytes) in samples() {
        let (first, second) = bytes.split_at(bytes.len() / 2);
        let mut forms = vec![bytes.clone(), gzip(&bytes), bzip2(&bytes), [gzip(first), gzip(second)].concat()];
        if format != TraceFormat::Ross {
            let text = String::from_utf8(bytes).unwrap();
            forms.push(
                "\u{feff}"
                    .encode_utf16()
                    .chain(text.trim_start_matches('\u{feff}').encode_utf16())
                    .flat_map(u16::to_le_bytes)
                    .collect(),
            );
        }
        for form in forms {
            let trace = read(form).unwrap();
            assert_eq!(
                (trace.format(), events(&trace), trace.entities(), trace.lookahead()),
                (format, EVENTS.to_vec(), 3, Some(0.0))
            );
            assert_eq!(trace.events().map(|event| event.is_timer).collect::<Vec<_>>(), [true, false, false, false]);
            assert!(!trace.warnings().iter().any(|warning| warning.contains("cut off")), "{:?}", trace.warnings());
        }
    }
}

#[test]
fn a_desmetrics_header_finds_its_csv() {
    let folder = tempfile::tempdir().unwrap();
    let rows = lines("# captured by a test\n", |s, t, d, r| format!("{r},'{d}',x,`{s}`,\"{t}\"\n"), "", "");
    std::fs::write(folder.path().join("events.bz2"), bzip2(&rows)).unwrap();
    let header = r#"{"total_events": "4", "event_data": {"file_name": "events.bz2", "format": ["rTS", "rLP", "colour", "sLP", "sTS"]}}"#;
    std::fs::write(folder.path().join("model.json"), header).unwrap();
    assert_eq!(events(&Trace::read(&folder.path().join("model.json")).unwrap()), EVENTS);
    assert!(read(header).unwrap_err().to_string().contains("events.bz2: cannot read it"));
}

#[test]
fn a_file_cut_at_any_byte_is_refused_unless_its_format_cannot_show_it() {
    let own = lines(
        "# events: 4\nsource,destination,send_time,receive_time\n",
        |s, t, d, r| format!("{s},{d},{t},{r}\n"),
        "",
        "",
    );
    let self_checking = samples()
        .into_iter()
        .filter(|(format, bytes)| matches!(format, TraceFormat::Ross | TraceFormat::Omnet) || bytes.contains(&b'['));
    for (format, bytes) in self_checking.chain([(TraceFormat::LaPdes, gzip(&own)), (TraceFormat::LaPdes, own)]) {
        assert_eq!(events(&read(&bytes).unwrap()), EVENTS);
        for (cut, trace) in (0..bytes.len()).filter_map(|cut| Some((cut, read(&bytes[..cut]).ok()?))) {
            let events = events(&trace);
            assert_eq!(events, EVENTS[..events.len()]);
            // ROSS's format cannot show a cut between two records, nor OMNeT++'s one after a whole entry.
            let last_line = bytes[..cut].rsplit(|&byte| byte == b'\n').next().unwrap();
            let is_after_entry = last_line.is_empty() || last_line.windows(4).any(|word| word == b"msg ");
            assert!(
                events.len() == 4 || format == TraceFormat::Ross || format == TraceFormat::Omnet && is_after_entry,
                "{trace:?}"
            );
        }
    }
    assert!(read(&ross(u32::to_le_bytes)[..60]).unwrap_err().to_string().contains("at byte 50 is incomplete"));
}

#[test]
fn a_bad_row_is_named() {
    for (row, problem) in [
        ("a,b,1", "3 fields"),
        ("a,b,1,2,,5", "6 fields"),
        ("a,b,x,2,", "`send_time` is \"x\""),
        ("a,b,NaN,2,", "`send_time` is NaN"),
        ("a,b,1,inf,", "`receive_time` is inf"),
        ("a,b,-1,2,", "`send_time` is -1"),
        ("a,b,3,2,", "before `send_time`"),
        (",b,1,2,", "name"),
        ("a,b,1,2,alarm", "timer or message"),
        ("a,b,1,2,timer", "same source and destination"),
        ("a,b,\"1,234\",2000,", "thousands separators"),
    ] {
        let error = read(format!("source,destination,send_time,receive_time,kind\na,b,0.5,1,\n{row}\n"))
            .unwrap_err()
            .to_string();
        assert!(error.contains(":3: ") && error.contains(problem), "{error}");
    }
    let mut backwards = ross(u32::to_le_bytes);
    backwards[58..62].copy_from_slice(&9_f32.to_le_bytes());
    for (bytes, problem) in [
        (&backwards[..], "at byte 50: `receive_time`"),
        (b"[[1,2,3,4],\n[1,2,3]]", ":2: an event needs"),
        (b"SB ov 1\nE # 1 t soon m 2\n", ":2: an event's `t`"),
        (b"E # 1 t 1 m 2 ce 0 msg 1\nE # 701 t 378 m 2 ce 699 msg 1\n", "the event numbers jump from 1 to 701"),
        (
            b"source,destination,send_time,receive_time\n0,1,0,1\n1,0,1790000000000000000,1790000000000000060\n",
            "its delay of 60 would be lost",
        ),
        (
            b"source,destination,send_time,receive_time\n1,0,1790000000000000060,1790000000000000001\n",
            "before its `send_time`",
        ),
        (
            b"source,destination,send_time,receive_time\nM\xfcller,M\xf6ller,0,1\n",
            ":2: `M\u{fffd}ller` has a byte that is not UTF-8",
        ),
        (b"[[\"M\xfcller\", 0, \"M\xf6ller\", 1]]", "save the file as UTF-8"),
        (b"# format: 2\n", "upgrade lapdes"),
        (b"source,destination,send_time\n", "no column `receive_time`"),
        (b"source,destination,send_time,receive_time\na,b,\"1,234\",2000\n", "could be decimal marks or thousands"),
        (b"\x7fELF\x02\x01\x01\0 this is no trace at all", "not a trace that lapdes knows"),
        (b"", "the file is empty"),
    ] {
        let error = read(bytes).unwrap_err().to_string();
        assert!(error.contains(problem), "{error}");
    }
}

#[test]
fn what_is_left_out_or_assumed_is_said() {
    let ns3 = read(r#"{"events": [["-1","0","4","5"], ["4","5","-1","6"], ["4","5","7","8"]]}"#).unwrap();
    assert_eq!((events(&ns3), ns3.warnings().len()), (vec![(4, 0.0, 4, 5.0), (4, 5.0, 7, 8.0)], 2));
    let mid_run = read("E # 50 t 7 m 2 ce 41 msg 1\nE # 51 t 8 m 3 ce 50 msg 1\n").unwrap();
    assert_eq!(events(&mid_run), [(2, 7.0, 2, 7.0), (2, 7.0, 3, 8.0)]);
    assert!(mid_run.warnings()[0].contains("causes of 1 events"));
    assert_eq!(events(&read("E # 50 t 7 m 2 ce 0 msg 1\n").unwrap()), [(2, 7.0, 2, 7.0)]);
}

#[test]
fn times_keep_all_their_digits() {
    let header = "source,destination,send_time,receive_time\n";
    let from_start = [(1, 60.0, 0, 121.0), (0, 0.0, 1, 60.0)];
    for text in [
        format!("{header}1,0,1790000000000000067,1790000000000000128\n0,1,1790000000000000007,1790000000000000067\n"),
        "[[1, 1790000000000000067, 0, 1790000000000000128], [0, \"1790000000000000007\", 1, \"1790000000000000067\"]]"
            .into(),
    ] {
        assert_eq!(events(&read(&text).unwrap()), from_start, "{text}");
    }
    let seconds = read(format!("{header}0,1,1790000000.000000007,1790000000.000000067\n")).unwrap();
    assert!((seconds.event(0).delay() / 60e-9 - 1.0).abs() < 1e-6);
    // A timer for the end of time loses nothing that matters.
    assert_eq!(read(format!("{header}0,0,5,9223372036854775807\n")).unwrap().event(0).send_time.0, 5.0);
}

#[test]
fn stray_bytes_outside_names_do_no_harm_and_silent_entities_count() {
    let json = read(b"{\"simulator_name\": \"M\xfcnchen\", \"events\": [[\"K\xc3\xb6ln\", 0, \"Bonn\", 1]]}").unwrap();
    assert_eq!(json.entity_name(json.event(0).source), "Köln");
    let trace =
        read(b"# K\xf6ln\n# entities: 9\nsource,destination,send_time,receive_time\nBonn,host10,0,1\nhost9,Bonn,0,1\n")
            .unwrap();
    assert_eq!((trace.entities(), trace.event(0).source), (9, trace.event(1).destination));
}

#[test]
fn bombs_are_refused_early() {
    let padding = gzip(&vec![b' '; 1 << 24]);
    for (start, limit) in
        [(&b"source,destination,send_time,receive_time\n"[..], "16 MiB"), (b"{\"events\": [", "64 MiB")]
    {
        let error = read([gzip(start), padding.repeat(8)].concat()).unwrap_err().to_string();
        assert!(error.contains(limit), "{error}");
    }
    assert!(
        read("# entities: 1e15\nsource,destination,send_time,receive_time\n0,1,0,1\n")
            .unwrap_err()
            .to_string()
            .contains("limit")
    );
}

/// Whatever is read can be fitted, drawn and run.
fn exercise(bytes: &[u8]) {
    let Ok(trace) = read(bytes) else { return };
    for (place, handled) in lapdes_instrument::internal::causal_order(&trace).iter().enumerate() {
        assert!(handled.moment() <= place && handled.cause().is_none_or(|cause| cause < place));
    }
    let traffic = TrafficFit::new(&trace);
    TrafficFit::LEVELS.for_each(|level| drop(traffic.table(level).unwrap()));
    let fit = Fit::new(&trace);
    lapdes_report::fit::html(&fit, "fuzz", None).unwrap();
    lapdes_benchmark::Scenario::parse(&fit.scenario("fuzz"), "fuzz").unwrap().workload().unwrap();
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1500))]

    #[test]
    fn no_mutation_of_a_sample_causes_a_panic(
        sample in prop::sample::select(samples()),
        edits in prop::collection::vec((any::<prop::sample::Index>(), 0..4_usize, prop_oneof![
            prop::collection::vec(any::<u8>(), 0..3),
            prop::sample::select(&["\"", "\n", ",", "-1", "e99", "e-320", "0", "#", "[", "\\", "99999999999999999999"][..]).prop_map(|text| text.as_bytes().to_vec()),
        ]), 1..4),
    ) {
        let mut bytes = sample.1;
        for (at, removed, inserted) in edits {
            let start = at.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted);
        }
        exercise(&bytes);
    }
}

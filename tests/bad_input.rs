//! Bad input exits 2 and says where it is, what is wrong and what is allowed.

mod common;

use common::{Folder, lapdes};

#[test]
fn a_bad_scenario_is_named_by_file_line_key_and_range() {
    let folder = Folder::new();
    for (line, phrases) in [
        ("p_send = 1.5", &["`p_send` is 1.5", "[0, 1]"][..]),
        ("p_recieve = 0.5", &["did you mean `p_receive`?"]),
        ("zzz = 1", &["unknown key `zzz`", "cache_friendliness"]),
        ("ops_ent = nan", &["`ops_ent` is NaN"]),
        ("end_time = inf", &["`end_time` is inf", "\"compute\""]),
        ("min_delay = 0", &["`min_delay`", "(0, "]),
        ("seed = -1", &["`seed` is -1"]),
        ("time_bins = 2.5", &["whole number in [1, 10000]"]),
        ("q_avg = \"half of s_ent\"", &["F * s_ent"]),
        ("invert = 3", &["true or false"]),
        ("rules = \"ross\"", &["standard, simian"]),
        ("m_ent = [1, 2]", &["`m_ent` is a list"]),
        ("nEnt = 4", &["a second time"]),
        ("p_list = 0,5", &["not valid TOML", "0,5"]),
        ("end_time = 1e17", &["changes nothing"]),
        ("min_delay = 1e-20", &["changes nothing"]),
    ] {
        folder.write("bad.toml", format!("[parameters]\nn_ent = 5\ns_ent = 5\n{line}\n"));
        folder.lapdes("run bad.toml").exits(2, &["bad.toml:4:"]).exits(2, phrases);
    }
    for (text, phrase) in [
        ("[parameters]\nn_ent = 5", "`s_ent` is required"),
        ("n_ent = 5", "below the line [parameters]"),
        ("[paramters]", "did you mean `parameters`?"),
        ("format = 2\nnovelty = 1", "upgrade lapdes"),
        ("model = 'phold'\n[parameters]\nn_ent = 2\nmean = 0\nmin_delay = 0", "changes nothing"),
    ] {
        folder.write("bad.toml", text).lapdes("explain bad.toml").exits(2, &["bad.toml", phrase]);
    }
}

#[test]
fn bad_flags_are_explained() {
    for (arguments, phrase) in [
        ("run aglomerative", "did you mean `agglomerative`?"),
        ("run compute --set n_ent", "KEY=VALUE"),
        ("run compute --set n_ent=0", "--set: `n_ent`"),
        ("run compute --set opsent_=x", "a number in [1, 1e12]"),
        ("run phold --set s_ent=1", "unknown key `s_ent`"),
        ("run compute --ranks 0", "whole number"),
        ("run compute --ranks 100000", "at most 4096 ranks"),
        ("run compute --ranks 2 --engine sequential", "one rank"),
        ("run compute --out no/such/folder.jsonl", "cannot write"),
        ("run phold --set min_delay=0 --ranks 2", "lookahead above 0"),
        ("run phold --set min_delay=0 --engine bsp", "optimistic"),
    ] {
        assert_eq!(lapdes(arguments).exits(2, &[phrase]).stdout, "");
    }
}

#[test]
fn a_run_that_cannot_fit_is_refused_with_the_estimate() {
    lapdes("run memory-hierarchy --set n_ent=1e7").exits(2, &["80.0 TB", "available"]);
    lapdes("run event-queue --set s_ent=1e10").exits(2, &["120 TB"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_memory_cap_is_respected() {
    let mut capped = std::process::Command::new("sh");
    capped.args(["-c", r#"ulimit -v 500000 && exec "$0" run memory-hierarchy"#, common::BINARY]);
    Folder::new().run(capped).exits(2, &["813 MB", "available"]);
}

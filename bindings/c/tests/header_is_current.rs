//! The header in `include/` is what cbindgen makes of the source.

use std::path::Path;

#[test]
fn the_header_matches_the_source() {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let config = cbindgen::Config::from_file(here.join("cbindgen.toml")).unwrap();
    let sources = [here.join("src/lib.rs"), here.join("../port/src/lib.rs")];
    let builder = sources.iter().fold(cbindgen::Builder::new().with_config(config), cbindgen::Builder::with_src);
    let mut made = Vec::new();
    builder.generate().unwrap().write(&mut made);

    let header = here.join("include/lapdes.h");
    if std::env::var_os("UPDATE").is_some() {
        std::fs::write(&header, &made).unwrap();
    }
    assert!(std::fs::read(header).unwrap() == made, "it is out of date; run this test with UPDATE=1");
}

//! Loads a page in headless Chromium.

use std::process::Command;

use super::Folder;

/// Reports what the browser made of the page in the frame.
const PROBE: &str = r#"<iframe width="WIDTH" height="900" src="PAGE" onload="
  const page = this.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
  const drawn = () => all('figure svg').filter((svg) => svg.checkVisibility() && svg.getBoundingClientRect().height > 100);
  const unfolded = drawn().length;
  all('details').forEach((details) => details.open = true);
  const facts = {
    text: page.body.textContent,
    unfolded,
    overflowing: all('.ranking .scroll').filter((box) => box.scrollWidth > box.clientWidth).length,
    charts: drawn().length,
    foreign: all('script, img, iframe, link, [src], [href], [onerror]').length,
    broken: all('svg').filter((svg) => /NaN|inf/.test(svg.innerHTML.replace(/>[^<]*</g, ''))).length,
  };
  document.body.textContent = 'FACTS' + encodeURIComponent(JSON.stringify(facts)) + 'FACTS';
"></iframe>"#;

/// What the source says, without its tags.
fn text_of(source: &str) -> String {
    let body = source.split_once("<body>").unwrap().1;
    let text: String = body.split('<').map(|part| part.split_once('>').map_or(part, |(_, after)| after)).collect();
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#x27;", "'"), ("&#x2f;", "/"), ("&amp;", "&")];
    entities.iter().fold(text, |text, (entity, letter)| text.replace(entity, letter))
}

/// Checks that the page has at least so many charts, holds nothing that runs or loads, and shows each phrase as
/// text: in its source, and in a browser if `scripts/test` names one. Returns how many charts are not folded away,
/// without the small ones beside them.
#[track_caller]
pub fn assert_page(folder: &Folder, page: &str, charts: u64, phrases: &[&str]) -> usize {
    let source = folder.read(page);
    assert!(source.matches("<svg").count() as u64 >= charts && !source.contains("<script") && !source.contains("<img"));
    let text = text_of(&source);
    phrases.iter().for_each(|phrase| assert!(text.contains(phrase), "no `{phrase}` in {text}"));
    let outside_folds = source.split("<details>").map(|part| part.rsplit("</details>").next().unwrap());
    let count = |mark| outside_folds.clone().map(|part| part.matches(mark).count()).sum::<usize>();
    let (unfolded, beside) = (count("<svg"), count("<figure class=\"beside"));
    let Some(facts) = load(folder, page, 1200) else { return unfolded - beside };
    assert!(facts["charts"].as_u64().unwrap() >= charts && facts["foreign"] == 0 && facts["broken"] == 0, "{facts}");
    phrases
        .iter()
        .for_each(|phrase| assert!(facts["text"].as_str().unwrap().contains(phrase), "no `{phrase}` in {facts}"));
    assert_eq!(facts["unfolded"], unfolded);
    unfolded - beside
}

/// How many of the ranking's tables are cut off in a window of this many pixels. Without a browser, none is.
pub fn overflowing_tables(folder: &Folder, page: &str, width: u32) -> u64 {
    load(folder, page, width).map_or(0, |facts| facts["overflowing"].as_u64().unwrap())
}

/// What [`PROBE`] finds, if `scripts/test` names a browser.
fn load(folder: &Folder, page: &str, width: u32) -> Option<serde_json::Value> {
    let browser = std::env::var_os("LAPDES_TEST_BROWSER")?;
    folder.write("probe.html", PROBE.replace("PAGE", page).replace("WIDTH", &width.to_string()));
    let mut command = Command::new(browser);
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
    ]);
    command.args(["--disable-component-update", "--disable-sync", "--allow-file-access-from-files", "--dump-dom"]);
    #[cfg(unix)]
    command.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    command.arg(format!("--user-data-dir={}", folder.path("profile").display())).arg(folder.path("probe.html"));
    let loaded = folder.run(command).succeeds();

    let mut parts = loaded.stdout.split("FACTS").nth(1).unwrap().split('%');
    let mut bytes = parts.next().unwrap().as_bytes().to_vec();
    parts.for_each(|part| {
        bytes.extend([u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes()))
    });
    Some(serde_json::from_slice(&bytes).unwrap())
}

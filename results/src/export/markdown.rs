use crate::page::Table;
use crate::report::{Report, figures};

pub fn render(report: &Report<'_>) -> String {
    let mut parts =
        vec!["# lapdes report".to_owned(), "## Which engine won where".to_owned(), table(&report.winners())];
    parts.extend(report.provenance().iter().map(|note| escape(note)));
    for (scenario, series) in report.by_scenario() {
        parts.extend([format!("## {}", escape(scenario)), table(&figures(&series))]);
    }
    if let Some(left_out) = report.left_out() {
        parts.extend(["## Points without a rate".to_owned(), table(&left_out)]);
    }
    parts.join("\n\n") + "\n"
}

fn table(table: &Table) -> String {
    let line =
        |cells: &Vec<String>| format!("| {} |", cells.iter().map(|cell| escape(cell)).collect::<Vec<_>>().join(" | "));
    let rule: String =
        (0..table.header.len()).map(|column| if column < table.first_number { "|---" } else { "|--:" }).collect();
    [line(&table.header), rule + "|"].into_iter().chain(table.rows.iter().map(line)).collect::<Vec<_>>().join("\n")
}

fn escape(text: &str) -> String {
    let escape_one = |letter: char| match letter {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' | '!' | '@' => format!("\\{letter}"),
        _ if letter.is_control() => " ".to_owned(),
        _ => letter.to_string(),
    };
    text.chars().map(escape_one).collect()
}

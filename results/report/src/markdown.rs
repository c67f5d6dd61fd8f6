//! Tables and text as Markdown.

use lapdes_results::internal::Table;

pub fn table(table: &Table) -> String {
    let line =
        |cells: &Vec<String>| format!("| {} |", cells.iter().map(|cell| escape(cell)).collect::<Vec<_>>().join(" | "));
    let rule: String =
        (0..table.header.len()).map(|column| if column < table.first_number { "|---" } else { "|--:" }).collect();
    [line(&table.header), rule + "|"].into_iter().chain(table.rows.iter().map(line)).collect::<Vec<_>>().join("\n")
}

pub fn escape(text: &str) -> String {
    let escape_one = |character: char| match character {
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '&' => "&amp;".to_owned(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '#' | '$' | '!' | '@' => format!("\\{character}"),
        _ if character.is_control() => " ".to_owned(),
        _ => character.to_string(),
    };
    text.chars().map(escape_one).collect()
}

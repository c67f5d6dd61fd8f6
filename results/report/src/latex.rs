//! Tables and text as LaTeX.

use lapdes_results::internal::Table;

/// A `tabular` does not break across pages, so a longer table is cut into pieces.
const MOST_ROWS: usize = 36;
/// A column with a longer cell wraps.
const LONGEST_UNWRAPPED_CELL: usize = 45;
const LONGEST_UNBROKEN_WORD: usize = 22;

/// A file that a paper can `\input`, and that also compiles by itself, with `preamble`. LaTeX sets `\@nodocument` to
/// `\relax` when a document begins, which tells the two apart.
pub fn file(preamble: &str, body: &str) -> String {
    format!(
        "% Compile this file by itself, or \\input it in a document whose preamble has\n\
         %   {preamble}\n\
         \\expandafter\\ifx\\csname @nodocument\\endcsname\\relax\\def\\lapdesEnd{{}}\\else\n  \
         \\documentclass{{article}}{preamble}\\pagestyle{{empty}}\\begin{{document}}\\def\\lapdesEnd{{\\end{{document}}}}\n\
         \\fi\n\
         {body}%\n\
         \\lapdesEnd\n"
    )
}

/// It needs `booktabs` and `graphicx`, and shrinks if it is wider than the line.
pub fn table(table: &Table) -> String {
    let alignment = |column: usize| {
        let is_long = table.rows.iter().any(|row| row[column].chars().count() > LONGEST_UNWRAPPED_CELL);
        match (column < table.first_number, is_long) {
            (true, true) => "p{24em}",
            (true, false) => "l",
            (false, _) => "r",
        }
    };
    let columns: String = (0..table.header.len()).map(alignment).collect();
    let line = |cells: &Vec<String>| Vec::from_iter(cells.iter().map(|cell| escape(cell))).join(" & ") + " \\\\\n";
    let header = line(&table.header);
    let piece = |rows: &[Vec<String>]| {
        let rows: String = rows.iter().map(line).collect();
        format!(
            "\\begin{{center}}\\resizebox{{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}}{{!}}{{%\n\
             \\begin{{tabular}}{{{columns}}}\n\\toprule\n{header}\\midrule\n{rows}\\bottomrule\n\\end{{tabular}}}}\n\
             \\end{{center}}"
        )
    };
    table.rows.chunks(MOST_ROWS).map(piece).collect::<Vec<_>>().join("\n")
}

/// For pdfLaTeX with its default fonts. A letter that those lack is given by its code point.
pub fn escape(text: &str) -> String {
    let has_long_word = text.split(' ').any(|word| word.len() > LONGEST_UNBROKEN_WORD);
    let mut escaped = String::new();
    for letter in text.chars() {
        match letter {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => escaped.extend(['\\', letter]),
            // After `\\`, these would be read as its options.
            '[' | ']' | '*' => escaped.extend(['{', letter, '}']),
            // Two of them would join into a dash.
            '-' if escaped.ends_with('-') => escaped += "{}-",
            // The name of a point or a configuration may break here.
            '/' | ',' | '+' | '=' if has_long_word => escaped.extend([&letter.to_string(), "\\allowbreak{}"]),
            '\\' => escaped += "\\textbackslash{}",
            '~' => escaped += "\\textasciitilde{}",
            '^' => escaped += "\\textasciicircum{}",
            '<' => escaped += "\\textless{}",
            '>' => escaped += "\\textgreater{}",
            '|' => escaped += "\\textbar{}",
            '"' => escaped += "''",
            '–' => escaped += "\\textendash{}",
            '…' => escaped += "\\dots{}",
            '×' => escaped += "$\\times$",
            'µ' => escaped += "$\\mu$",
            _ if letter.is_control() => escaped.push(' '),
            ' '..='~' | 'À'..='Ï' | 'Ñ'..='Ý' | 'ß'..='ï' | 'ñ'..='ý' => escaped.push(letter),
            _ => escaped += &format!("U+{:04X}", u32::from(letter)),
        }
    }
    escaped
}

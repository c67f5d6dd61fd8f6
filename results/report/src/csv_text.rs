//! Rows as CSV.

use lapdes_results::Error;

pub fn write(rows: impl IntoIterator<Item = impl IntoIterator<Item = String>>) -> Result<String, Error> {
    let failure = |error: &dyn std::error::Error| Error(format!("cannot write CSV: {error}"));
    let mut writer = csv::Writer::from_writer(Vec::new());
    for row in rows {
        writer.write_record(row.into_iter().map(escape_formula)).map_err(|error| failure(&error))?;
    }
    let bytes = writer.into_inner().map_err(|error| failure(&error))?;
    String::from_utf8(bytes).map_err(|error| failure(&error))
}

/// Keeps a spreadsheet from running a cell as a formula. A negative number stays a number.
fn escape_formula(cell: String) -> String {
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']) && !cell.parse().is_ok_and(f64::is_finite);
    if is_formula { format!("'{cell}") } else { cell }
}

//! Writing to the terminal. Results go to stdout, all else to stderr, and a closed pipe is no error.

use std::fmt::Arguments;
use std::io;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use comfy_table::{CellAlignment, Table, presets};

use crate::failure::{Failure, Result};
use crate::progress::write_err;

/// Prints a line of the result, to stdout unless an output file has taken that over.
macro_rules! say {
    ($($format:tt)*) => { $crate::console::write_summary(format_args!("{}\n", format_args!($($format)*))) };
}

/// Prints a note, a warning or an error to stderr.
macro_rules! tell {
    ($($format:tt)*) => { $crate::progress::write_err(&format!("{}\n", format_args!($($format)*))) };
}

static STDOUT_ERROR: OnceLock<io::Error> = OnceLock::new();
static STDOUT_IS_TAKEN: AtomicBool = AtomicBool::new(false);

/// If `path` is stdout, sends summaries to stderr from now on, so that stdout carries only that file.
pub fn reserve_stdout_for(path: &Path) {
    STDOUT_IS_TAKEN.fetch_or(lapdes_files::is_stdout(path), Ordering::Relaxed);
}

pub fn write_summary(text: Arguments<'_>) {
    if STDOUT_IS_TAKEN.load(Ordering::Relaxed) { write_err(&text.to_string()) } else { write_out(text) }
}

pub fn warn_if_unoptimised() {
    if env!("LAPDES_PROFILE") != "release" {
        tell!("warning: this is a debug build, so its timings mean little; build with --release");
    }
}

/// Writes to stdout. An error is kept until [`finish`], so that output files are still written and the command's own
/// exit status is not lost.
pub fn write_out(text: Arguments<'_>) {
    let mut stdout = io::stdout().lock();
    if let Err(error) = stdout.write_fmt(text).and_then(|()| stdout.flush()) {
        STDOUT_ERROR.get_or_init(|| error);
    }
}

pub fn finish() -> Result {
    match STDOUT_ERROR.get() {
        Some(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Failed(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn say_json(value: &serde_json::Value) {
    write_out(format_args!("{value}\n"));
}

/// Prints labels with their values beside them.
pub fn say_facts<Label: AsRef<str>>(facts: impl IntoIterator<Item = (Label, String)>) {
    say_rows(facts.into_iter().map(|(label, value)| vec![label.as_ref().to_owned(), value]), usize::MAX);
}

/// Prints a table after an empty line. Columns from `first_number` on are set flush right.
pub fn say_table(header: &[&str], first_number: usize, rows: impl IntoIterator<Item = Vec<String>>) {
    say!("");
    say_rows(std::iter::once(header.iter().map(|&title| title.to_owned()).collect()).chain(rows), first_number);
}

pub fn say_page_table(table: lapdes_results::internal::Table) {
    say_table(&table.header.iter().map(String::as_str).collect::<Vec<_>>(), table.first_number, table.rows);
}

pub fn say_rows(rows: impl Iterator<Item = Vec<String>>, first_number: usize) {
    let mut table = Table::new();
    table.load_style(presets::NOTHING).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((2, 0));
        if index >= first_number {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    say!("{}", table.trim_fmt());
}

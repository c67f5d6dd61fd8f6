//! The one way in which lapdes reads and writes files.
//!
//! Input is decoded as people's tools save it, and every error says where it is. Output replaces a
//! file whole or not at all ([`OutputFile`]), or adds whole lines to one ([`Appender`]).
//!
//! ```
//! use lapdes_files::{Range, Table};
//!
//! let table = Table::parse("endTime = 1e3\nremote = 2", "s.toml")?;
//! assert_eq!(table.whole("end_time", 1..=u64::MAX)?, Some(1000));
//! let refusal = table.number("remote", Range::FRACTION).unwrap_err();
//! assert_eq!(refusal.to_string(), "s.toml:2: `remote` is 2, but must be a number in [0, 1]");
//! # Ok::<(), lapdes_files::InputError>(())
//! ```

mod error;
#[doc(hidden)]
pub mod fields;
mod json;
mod library;
mod output;
#[doc(hidden)]
pub mod source;
mod table;
mod text;

pub use error::{InputError, check_format, excerpt, normalize_key, suggest};
pub use json::{for_each_json_text, for_each_json_value, parse_values, restore_integers};
pub use library::Library;
pub use output::{Appender, OutputFile, is_stdout, is_stream};
pub use table::{Entry, Range, Table, Value};
pub use text::{LineEnd, LineSplitter, check_name, first_line, for_each_line, read_text};

//! Reading and fitting traces.

mod fits_are_right;
mod formats_are_read;

//! Bounds and causes, against slow and sure methods.

mod bound_is_optimal;
mod causes_are_recovered;

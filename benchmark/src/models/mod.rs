//! The built-in models. Each is a folder here and a line in the list below.

mod definition;
mod lapdes;
mod list;
mod phold;

use list::built_in_models;

built_in_models! {
    /// La-pdes.
    #[default]
    LaPdes = "lapdes" => lapdes::Parameters,
    /// PHOLD.
    Phold = "phold" => phold::Parameters,
}

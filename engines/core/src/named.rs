//! Enums whose variants users select by name, on the command line or in a file.

use alloc::borrow::ToOwned;
use alloc::string::String;

/// A name that is not among the choices.
#[derive(Debug, thiserror::Error)]
#[error("`{given}` is not one of {}", choices.join(", "))]
pub struct UnknownName {
    given: String,
    choices: &'static [&'static str],
}

impl UnknownName {
    /// The error for the name `given`, which is not among `choices`.
    pub fn new(given: &str, choices: &'static [&'static str]) -> Self {
        Self { given: given.to_owned(), choices }
    }
}

/// Declares an enum whose variants are parsed, printed and serialised under one name each.
#[doc(hidden)]
#[macro_export]
macro_rules! named_enum {
    ($(#[$meta:meta])* $visibility:vis enum $kind:ident {
        $($(#[$variant_meta:meta])* $variant:ident = $name:literal,)+
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        $visibility enum $kind {
            $($(#[$variant_meta])* #[serde(rename = $name)] $variant,)+
        }

        impl $kind {
            /// Every choice.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// The name by which users select this choice.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl core::fmt::Display for $kind {
            fn fmt(&self, formatter: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl core::str::FromStr for $kind {
            type Err = $crate::UnknownName;

            fn from_str(name: &str) -> Result<Self, Self::Err> {
                let found = Self::ALL.iter().find(|choice| choice.name().eq_ignore_ascii_case(name));
                found.copied().ok_or_else(|| $crate::UnknownName::new(name, &[$($name),+]))
            }
        }
    };
}

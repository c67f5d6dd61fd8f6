//! Makes, from the list of built-in models, all the code that chooses among them.

macro_rules! built_in_models {
    ($($(#[$meta:meta])* $variant:ident = $name:literal => $definition:ty,)+) => {
        use definition::Definition;
        use lapdes_engines::{EntityId, Time, UnknownName};
        use lapdes_files::{InputError, Table};

        use crate::{Expectation, Kernel, ModelConsumer};

        /// The built-in models.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum ModelKind {
            $($(#[$meta])* #[serde(rename = $name)] $variant,)+
            /// None of them: a [`CustomModel`](crate::CustomModel), which has a name of its own.
            #[serde(rename = "custom")]
            Custom,
        }

        impl ModelKind {
            /// Every built-in model.
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            /// What users call this model.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                    Self::Custom => "custom",
                }
            }

            /// The keys of its parameters.
            pub fn keys(self) -> &'static [&'static str] {
                match self {
                    $(Self::$variant => <$definition>::KEYS,)+
                    Self::Custom => &[],
                }
            }

            /// What its [`Totals::counts`](crate::Totals::counts) count.
            pub fn counts(self) -> &'static [&'static str] {
                match self {
                    $(Self::$variant => <$definition>::COUNTS,)+
                    Self::Custom => &[],
                }
            }

            pub(crate) fn required_keys(self) -> &'static [&'static str] {
                match self {
                    $(Self::$variant => <$definition>::REQUIRED,)+
                    Self::Custom => &[],
                }
            }
        }

        impl std::fmt::Display for ModelKind {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl std::str::FromStr for ModelKind {
            type Err = UnknownName;

            fn from_str(name: &str) -> Result<Self, UnknownName> {
                let found = Self::ALL.iter().find(|model| model.name().eq_ignore_ascii_case(name));
                found.copied().ok_or_else(|| UnknownName::new(name, &[$($name),+]))
            }
        }

        /// The checked parameters of any built-in model.
        #[derive(Clone, Debug, serde::Serialize)]
        #[serde(untagged)]
        pub enum BuiltIn {
            $($variant($definition),)+
        }

        impl BuiltIn {
            pub fn read(model: ModelKind, table: &Table) -> Result<Self, InputError> {
                match model {
                    $(ModelKind::$variant => <$definition>::read(table).map(Self::$variant),)+
                    ModelKind::Custom => Err(table.error_at("model", "`custom` is no built-in model")),
                }
            }

            pub fn kind(&self) -> ModelKind {
                match self {
                    $(Self::$variant(_) => ModelKind::$variant,)+
                }
            }

            pub fn lookahead(&self) -> f64 {
                match self {
                    $(Self::$variant(parameters) => parameters.lookahead(),)+
                }
            }

            pub fn end_time(&self) -> Time {
                match self {
                    $(Self::$variant(parameters) => parameters.end_time(),)+
                }
            }

            pub fn expectation(&self) -> Expectation {
                match self {
                    $(Self::$variant(parameters) => parameters.expectation(),)+
                }
            }

            pub fn memory_of_entities(&self) -> Box<dyn Fn(EntityId) -> f64> {
                match self {
                    $(Self::$variant(parameters) => parameters.memory_of_entities(),)+
                }
            }

            pub fn give_padded_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
                match self {
                    $(Self::$variant(parameters) => parameters.give_padded_to(consumer, kernel, per_entity),)+
                }
            }

            pub fn give_to<C: ModelConsumer>(self, consumer: C, kernel: Kernel, per_entity: bool) -> C::Output {
                match self {
                    $(Self::$variant(parameters) => parameters.give_to(consumer, kernel, per_entity),)+
                }
            }
        }
    };
}
pub(super) use built_in_models;

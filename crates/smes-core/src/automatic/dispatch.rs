//! Turns the list of kinds into types. A method is generic over F, so that F can be inlined into its
//! stages, and so it cannot be a trait object.

/// From lines `Name: Type = constructor`, makes the enum `Kind`, and the struct `Kinds` with a value of
/// each type.
macro_rules! kinds {
    (|$method:ident, $settings:ident, $like:ident| $($name:ident: $type:ty = $new:expr,)*) => {
        /// A kind of step.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Kind { $($name),* }

        impl Kind {
            pub const ALL: [Self; [$(Self::$name),*].len()] = [$(Self::$name),*];
        }

        /// The method of every kind.
        #[allow(non_snake_case, reason = "the fields are named as the kinds are")]
        pub(super) struct Kinds<M: ExplicitTableau, X> { $(pub $name: $type),* }

        impl<M: ExplicitTableau, X: State> Kinds<M, X> {
            #[inline(always)]
            pub fn new($method: &M, $settings: &$crate::problem::Settings, $like: &X) -> Self {
                Self { $($name: $new),* }
            }
        }

        /// `with_kind!(kind, &mut kinds, |method| …)` runs the body with that kind's method.
        macro_rules! with_kind {
            ($kind:expr, $kinds:expr, |$value:ident| $body:expr) => {
                match $kind {
                    $(Kind::$name => {
                        let Kinds { $name: $value, .. } = $kinds;
                        $body
                    })*
                }
            };
        }

        pub(super) use with_kind;
    };
}

pub(super) use kinds;

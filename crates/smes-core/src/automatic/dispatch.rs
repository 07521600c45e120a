//! Turns the policy's list of kinds into types. `StepKind` is generic over F, so that F can be
//! inlined into the stages, and so it cannot be a trait object.

/// From lines `Name(Type)`, makes the enum `Kind`, and the struct `Kinds` with a value of each type.
/// Each type has a constructor `new(method, settings, like)`.
macro_rules! kinds {
    ($($name:ident($step:ty),)*) => {
        /// A kind of step. It fills a word, so that copies of an offer have no odd bytes to stall on.
        #[repr(usize)]
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Kind { $($name),* }

        impl Kind {
            pub const COUNT: usize = [$(Self::$name),*].len();
            pub const ALL: [Self; Self::COUNT] = [$(Self::$name),*];
        }

        /// The buffers of every kind.
        #[allow(non_snake_case, reason = "the fields are named as the kinds are")]
        pub(super) struct Kinds<M: $crate::tableau::ExplicitTableau, X> { $(pub $name: $step),* }

        impl<M: $crate::tableau::ExplicitTableau, X: $crate::state::State> Kinds<M, X> {
            #[inline(always)]
            pub fn new(method: &M, settings: &$crate::problem::Settings, like: &X) -> Self {
                Self { $($name: <$step>::new(method, settings, like)),* }
            }
        }

        /// `with_kind!(kind, &mut kinds, |step| …)` runs the body with that kind's value.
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

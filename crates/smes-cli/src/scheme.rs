//! Turns the scheme's flags into schemes and solvers.

use smes::{AnyScheme, ExplicitTableau, Multirate, Scheme as _, SchemeKind, Tableau, Target};
use smes_study::{Fixed, Solver, kind_name, method_named};

use crate::arguments::{Kind, Scheme};
use crate::exit::Exit;
use crate::targets::Targets;

fn refuse<T>(message: &str) -> Result<T, Exit> {
    Err(Exit::Refused(message.into()))
}

impl Scheme {
    pub fn kind(&self) -> Option<SchemeKind> {
        self.scheme
            .map(|kind| match kind {
                Kind::Plain => SchemeKind::Plain,
                Kind::Stabilized => SchemeKind::Stabilized,
                Kind::Projective => SchemeKind::Projective,
                Kind::Multirate => SchemeKind::Multirate,
            })
            .or(self.targets().map(|_| SchemeKind::Multirate))
    }

    /// Another kind's JSON has an empty list, which may be passed back.
    pub fn targets(&self) -> Option<&[Target]> {
        self.targets.as_ref().map(|targets| &targets.0[..]).filter(|targets| !targets.is_empty())
    }

    fn gives_damping(&self) -> bool {
        self.epsilon.is_some() || self.small_step.is_some() || !self.small_steps.is_empty()
    }

    /// The methods asked for. The default is Euler for the paper's scheme, and RK4 otherwise.
    fn methods(&self) -> Result<Vec<Tableau>, Exit> {
        // A plain plan's JSON has zeros for both, and they may be passed back.
        let has_small_steps = self.small_step.or(self.epsilon).is_some_and(|small| small != 0.0)
            || self.small_steps.iter().any(|&count| count > 0);
        if self.scheme == Some(Kind::Plain) && has_small_steps {
            return refuse(
                "plain steps have no small steps; \
                 drop --epsilon, --small-step and --small-steps, or --scheme",
            );
        }
        if self.targets().is_some() && self.kind() != Some(SchemeKind::Multirate) {
            return refuse("only `multirate` has targets; drop --targets, or --scheme");
        }
        let own = self.tableau.as_ref().map(smes::model::read_tableau).transpose()?;
        let is_stabilized =
            self.kind().map_or(self.gives_damping(), |kind| kind == SchemeKind::Stabilized);
        let default = (self.method.is_empty() && own.is_none()).then_some(if is_stabilized {
            "euler"
        } else {
            "rk4"
        });
        let named = |name| method_named(name).map_err(Exit::Refused);
        let names = self.method.iter().map(String::as_str).chain(default);
        own.map(Ok).into_iter().chain(names.map(named)).collect()
    }

    /// The one method asked for.
    pub fn one_method(&self) -> Result<Tableau, Exit> {
        match <[Tableau; 1]>::try_from(self.methods()?) {
            Ok([method]) if self.small_steps.len() <= 1 => Ok(method),
            _ => refuse(
                "only `region` takes a list in --method or --small-steps, or --method beside \
                        --tableau; give one of each",
            ),
        }
    }

    /// Every method with every count. Plain steps without a length give the classical region.
    pub fn all_fixed(&self) -> Result<Vec<Fixed>, Exit> {
        let counts: Vec<_> = if self.small_steps.is_empty() {
            vec![None]
        } else {
            self.small_steps.iter().copied().map(Some).collect()
        };
        self.methods()?
            .iter()
            .flat_map(|method| counts.iter().map(|&count| self.fixed(method.clone(), count)))
            .collect()
    }

    fn fixed(&self, method: Tableau, count: Option<usize>) -> Result<Fixed, Exit> {
        let kind = self.kind().unwrap_or(match (self.gives_damping(), method.butcher().stages()) {
            (false, _) => SchemeKind::Plain,
            (true, 1) => SchemeKind::Stabilized,
            (true, _) => SchemeKind::Projective,
        });
        if kind == SchemeKind::Plain {
            return Ok(AnyScheme::new(kind, method, self.step.unwrap_or(1.0), 0.0, 0)?);
        }
        if kind == SchemeKind::Multirate {
            return self.multirate(method, count);
        }
        self.small_step
            .map_or(Ok(()), |small| smes_core::check_positive("the small step", small))?;
        match (
            self.step,
            self.epsilon.or(self.small_step.zip(self.step).map(|(small, step)| small / step)),
            count,
        ) {
            (Some(step), Some(epsilon), Some(count)) => {
                Ok(AnyScheme::new(kind, method, step, epsilon, count)?)
            }
            _ => refuse(
                "this scheme needs --step, --epsilon (or --small-step) and --small-steps; \
                 `smes plan` chooses them",
            ),
        }
    }

    /// ε and N follow from the targets. They are in a plan's JSON too, so they may be passed back.
    fn multirate(&self, method: Tableau, count: Option<usize>) -> Result<Fixed, Exit> {
        let (Some(step), Some(targets)) = (self.step, self.targets()) else {
            return refuse(
                "this scheme needs --step and --targets; `smes plan --scheme multirate` chooses them",
            );
        };
        let scheme = Multirate::with_method(method, step, targets.iter().copied())?;
        let small_step = self.small_step.or(self.epsilon.map(|epsilon| epsilon * step));
        if count.is_none_or(|count| count == targets.len())
            && small_step.is_none_or(|small| (small / scheme.small_step() - 1.0).abs() < 1e-9)
        {
            Ok(scheme.into())
        } else {
            refuse(
                "the targets set the small steps; drop --epsilon, --small-step and --small-steps",
            )
        }
    }

    /// Fixed steps are explicit in any case.
    pub fn solver(&self, is_explicit: bool) -> Result<Solver, Exit> {
        let method = self.one_method()?;
        match self.step {
            Some(_) => self.fixed(method, self.small_steps.first().copied()).map(Solver::Fixed),
            None if self.kind().is_some() || self.gives_damping() => refuse(
                "a fixed-step scheme needs --step; `smes plan` chooses one, \
                 and without these flags steps are automatic",
            ),
            None => {
                let is_given = !self.method.is_empty() || self.tableau.is_some();
                Ok(Solver::automatic(is_given.then_some(method), is_explicit)?)
            }
        }
    }

    /// The flags that give `scheme`, whose method is the one asked for here.
    pub fn flags(&self, scheme: &Fixed) -> String {
        let method = match &self.tableau {
            Some(path) => {
                format!("--tableau {}", crate::output::for_shell(&path.to_string_lossy()))
            }
            None => format!("--method {}", method_name(scheme)),
        };
        let [step, epsilon] = [scheme.step(), scheme.epsilon()].map(smes_core::exact);
        let damping = match scheme.kind() {
            SchemeKind::Plain => String::new(),
            SchemeKind::Multirate => format!(" --targets={}", Targets(scheme.targets().to_vec())),
            _ => format!(" --epsilon {epsilon} --small-steps {}", scheme.small_steps()),
        };
        format!("--scheme {} {method} --step {step}{damping}", kind_name(scheme.kind()))
    }
}

fn method_name(scheme: &Fixed) -> String {
    scheme.method().butcher().name().to_lowercase()
}

/// Adds the scheme to an object, under the keys that `run` takes as flags.
pub fn add_to_json(object: &mut serde_json::Value, scheme: &Fixed) {
    object["scheme"] = kind_name(scheme.kind()).into();
    object["method"] = method_name(scheme).into();
    object["step"] = scheme.step().into();
    object["epsilon"] = scheme.epsilon().into();
    object["small_steps"] = scheme.small_steps().into();
    object["targets"] =
        scheme.targets().iter().map(|target| vec![target.re(), target.im()]).collect();
}

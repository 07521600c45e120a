//! The formulas for a variable's value and its rate, at the start and at any time.

use super::context::{Aspect, Lowering, Scope, When};
use crate::network::{Motion, Operation, Parameter, Purpose, Remark, Term};
use crate::variables::{Form, Rule};
use crate::xml::{Element, Result, quoted, remark, tag};

impl<'d> Lowering<'_, 'd> {
    fn remembered(
        &mut self,
        key: (usize, Aspect, When),
        read: impl FnOnce(&mut Self) -> Result<Term>,
    ) -> Result<Term> {
        if let Some(known) = self.known.get(&key) {
            let variable = &self.document.variables[key.0];
            let formula = match variable.rule {
                Some(Rule::Assignment(it) | Rule::Algebraic(it)) => Some(it),
                _ => variable.initial_assignment,
            };
            return known.ok_or_else(|| {
                let message = format!(
                    "{} depends on itself, which makes a cycle; break it",
                    quoted(&variable.name)
                );
                remark(formula.unwrap_or(variable.element), message)
            });
        }
        self.known.insert(key, None);
        let term = read(self);
        match term {
            Ok(term) => self.known.insert(key, Some(term)),
            Err(_) => self.known.remove(&key),
        };
        term
    }

    pub(super) fn value(&mut self, place: usize, form: Form, when: When) -> Result<Term> {
        self.remembered((place, Aspect::Value(form), when), |this| {
            this.new_value(place, form, when)
        })
    }

    fn new_value(&mut self, place: usize, form: Form, when: When) -> Result<Term> {
        let variables = &self.document.variables;
        let variable = &variables[place];
        let is_diluted = variable.compartment.is_some_and(|it| variables[it].changes());
        // The form in which it is known first.
        let own = match (variable.rule, when, self.states[place]) {
            (Some(Rule::Assignment(_) | Rule::Algebraic(_)), ..) => variable.symbol,
            (_, When::Now, Some((_, form))) => form,
            (_, When::Now, None) if is_diluted => Form::Amount,
            (_, When::Now, None) => form,
            (_, When::Start, _) => self.given_form(place),
        };
        if own != form {
            let value = self.value(place, own, when)?;
            return self.convert(place, value, form, when);
        }
        match (variable.rule, when, self.states[place]) {
            (Some(Rule::Assignment(formula)), ..) => {
                let reaction = (tag(variable.element) == "reaction").then_some(&variable.name[..]);
                self.formula(formula, Scope { reaction, ..Scope::at(when) })
            }
            (_, When::Now, Some((state, _))) => Ok(self.network.push(Operation::State(state))),
            (_, When::Now, None) => self.value(place, form, When::Start),
            (Some(Rule::Algebraic(rule)), When::Start, _) => self.root(place, rule),
            (_, When::Start, _) => self.given(place),
        }
    }

    /// A species' `value` in the other form, as this `form`.
    fn convert(&mut self, place: usize, value: Term, form: Form, when: When) -> Result<Term> {
        let size = self.size(place, when)?;
        Ok(self.network.call(if form == Form::Amount { "*" } else { "/" }, [value, size]))
    }

    /// That of a species' compartment.
    pub(super) fn size(&mut self, place: usize, when: When) -> Result<Term> {
        match self.document.variables[place].compartment {
            Some(compartment) => self.value(compartment, Form::Amount, when),
            None => Ok(self.network.number(1.0)),
        }
    }

    fn given_form(&self, place: usize) -> Form {
        let variable = &self.document.variables[place];
        let declared = variable.declared.filter(|_| variable.initial_assignment.is_none());
        declared.map_or(variable.symbol, |declared| declared.1)
    }

    fn missing(&self, place: usize) -> Remark {
        let variable = &self.document.variables[place];
        let (name, attribute) = match tag(variable.element) {
            "species" => (quoted(&variable.name), "an initialAmount or an initialConcentration"),
            "compartment" => (quoted(&variable.name), "a size"),
            "speciesReference" => ("this reference".into(), "a stoichiometry"),
            "reaction" => (quoted(&variable.name), "a formula"),
            _ => (quoted(&variable.name), "a value"),
        };
        remark(variable.element, format!("{name} has no value; give it {attribute}"))
    }

    /// What a variable starts from, as the sum that [`Parameter`] describes.
    fn given(&mut self, place: usize) -> Result<Term> {
        let (variable, form) = (&self.document.variables[place], self.given_form(place));
        let assigned =
            variable.initial_assignment.map(|it| self.formula(it, Scope::at(When::Start)));
        let assigned = assigned.transpose()?;
        let is_unknown = matches!(variable.rule, Some(Rule::Algebraic(_)));
        let value = match variable.declared {
            _ if assigned.is_some() => 0.0,
            Some((value, _)) => value,
            None if is_unknown => 1.0,
            None => return Err(self.missing(place)),
        };
        // The size may be missing, or depend on this very species. Then it has only the one form.
        let size = variable.compartment.and_then(|_| self.size(place, When::Start).ok());

        let (network, ways) = (&mut self.network, 1 + assigned.iter().chain(&size).count());
        let rivals = network.parameters.len()..network.parameters.len() + ways;
        let purpose = match self.states[place] {
            Some(_) => Purpose::Start,
            None if ways > 1 => Purpose::Part,
            None => Purpose::Whole,
        };
        let mut parameter = |name: String, value: f64| {
            network.parameters.push(Parameter { name, value, purpose, rivals: rivals.clone() });
            network.push(Operation::Parameter(network.parameters.len() - 1))
        };
        let (other, conversion) = match form {
            Form::Amount => (Form::Concentration, "*"),
            Form::Concentration => (Form::Amount, "/"),
        };
        let mut parts = vec![parameter(variable.name_as(form), value)];
        let other = size.map(|size| [parameter(variable.name_as(other), 0.0), size]);
        let switch = assigned.map(|assigned| (parameter(String::new(), 1.0), assigned));
        parts.extend(other.map(|operands| network.call(conversion, operands)));
        parts.extend(switch.map(|(switch, assigned)| {
            let zero = network.number(0.0);
            network.call("if", [switch, assigned, zero])
        }));
        Ok(network.fold("+", &parts, 0.0))
    }

    /// The value at the start of a variable that an algebraic `rule` determines. The solver finds any root, but too late
    /// for other initial values to depend on it.
    fn root(&mut self, place: usize, rule: Element<'d>) -> Result<Term> {
        let variable = &self.document.variables[place];
        let (unknown, key) =
            (self.network.number(f64::NAN), (place, Aspect::Value(variable.symbol), When::Start));
        self.known.insert(key, Some(unknown));
        let residual = self.formula(rule, Scope::at(When::Start));
        // What was read on the way may hold the stand-in.
        let terms = &self.network.terms;
        let mut reads = vec![true];
        for term in &terms[unknown + 1..] {
            let is_read = |it: &Term| it.checked_sub(unknown).is_some_and(|it| reads[it]);
            reads
                .push(matches!(term, Operation::Call(_, operands) if operands.iter().any(is_read)));
        }
        self.work += self.known.len();
        self.known.retain(|_, term| term.is_none_or(|it| it < unknown || !reads[it - unknown]));
        self.network.solve(residual?, unknown).ok_or_else(|| {
            let name = quoted(&variable.name);
            let remedy = "write the rule as an assignment rule";
            remark(
                rule,
                format!(
                    "another initial value needs that of {name}, and this rule is not linear in it; {remedy}"
                ),
            )
        })
    }

    /// What a state starts from. For an unknown it may be a guess.
    pub(super) fn initial(&mut self, place: usize, form: Form) -> Result<Term> {
        let exact = self.value(place, form, When::Start);
        if exact.is_ok() || !matches!(self.document.variables[place].rule, Some(Rule::Algebraic(_)))
        {
            return exact;
        }
        let guess = self.given(place)?;
        if self.given_form(place) == form {
            Ok(guess)
        } else {
            self.convert(place, guess, form, When::Start)
        }
    }

    pub(super) fn motion(&mut self, place: usize, form: Form) -> Result<Motion> {
        let variable = &self.document.variables[place];
        Ok(Motion::Slope(match variable.rule {
            Some(Rule::Algebraic(rule)) => {
                return Ok(Motion::Constraint(self.formula(rule, Scope::at(When::Now))?));
            }
            None if !variable.reacts() => return Ok(Motion::Held),
            _ if form == variable.symbol => self.rate(place, When::Now)?,
            None => self.production(place, When::Now)?,
            // A rate rule for a concentration c: (c V)′ = c′ V + c V′.
            Some(_) => {
                let factors = [self.rate(place, When::Now)?, self.size(place, When::Now)?];
                let parts = [self.network.call("*", factors)]
                    .into_iter()
                    .chain(self.dilution(place, When::Now)?);
                self.network.fold("+", &Vec::from_iter(parts), 0.0)
            }
        }))
    }

    /// As `rateOf` gives it.
    pub(super) fn rate(&mut self, place: usize, when: When) -> Result<Term> {
        let variable = &self.document.variables[place];
        self.remembered((place, Aspect::Rate, when), |this| match variable.rule {
            Some(Rule::Rate(formula)) => this.formula(formula, Scope::at(when)),
            Some(Rule::Assignment(formula) | Rule::Algebraic(formula)) => {
                let name = quoted(&variable.name);
                let message = format!("`rateOf` needs the rate of {name}, which this formula does not give; use a rate rule");
                Err(remark(formula, message))
            }
            None if variable.symbol == Form::Amount => this.production(place, when),
            None => {
                let parts = [this.production(place, when)?].into_iter().chain(this.dilution(place, when)?);
                let net = this.network.fold("-", &Vec::from_iter(parts), 0.0);
                this.convert(place, net, Form::Concentration, when)
            }
        })
    }

    /// c V′, if a species' compartment changes between events.
    fn dilution(&mut self, place: usize, when: When) -> Result<Option<Term>> {
        let variables = &self.document.variables;
        let Some(compartment) =
            variables[place].compartment.filter(|&it| variables[it].rule.is_some())
        else {
            return Ok(None);
        };
        let factors =
            [self.value(place, Form::Concentration, when)?, self.rate(compartment, when)?];
        Ok(Some(self.network.call("*", factors)))
    }

    /// The amount of a species that the reactions make in a unit of time.
    fn production(&mut self, place: usize, when: When) -> Result<Term> {
        let (variable, mut parts) = (&self.document.variables[place], Vec::new());
        for flow in variable.flows.iter().filter(|flow| flow.factor != 0.0) {
            let mut factors = vec![self.network.number(flow.factor.abs())];
            for factor in flow.variable.into_iter().chain([flow.reaction]) {
                factors.push(self.value(factor, Form::Amount, when)?);
            }
            let part = self.network.fold("*", &factors, 1.0);
            parts.push(if flow.factor < 0.0 { self.network.call("neg", [part]) } else { part });
        }
        let total = self.network.fold("+", &parts, 0.0);
        let Some(factor) = variable.conversion_factor else { return Ok(total) };
        let factor = self.value(factor, Form::Amount, when)?;
        Ok(self.network.call("*", [factor, total]))
    }
}

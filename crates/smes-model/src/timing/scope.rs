//! Picks the part of the formulas that a review has to trace, when only some bends are suspect.

use super::remainder::Trace;
use super::sort::Reviewed;
use crate::machine::{Instruction, Op, Register};

#[derive(Debug, Clone, Copy, Default)]
struct Role {
    varies: bool,
    /// It is a suspect, or reads one.
    may_be_rough: bool,
    is_traced: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Scope {
    /// What it was made for, and each register's role.
    suspects: Option<Vec<Register>>,
    roles: Vec<Role>,
    pub traced: Vec<Instruction>,
    /// The sums and fixed multiples between those and the slopes. Their other terms do not matter.
    linear: Vec<Instruction>,
}

impl Scope {
    /// For these `suspects` among so many `registers`. Without any, all bends are suspect.
    pub fn renew(&mut self, reviewed: &Reviewed, suspects: &[Register], registers: usize) {
        if self.suspects.as_deref() == Some(suspects) && !suspects.is_empty() {
            return;
        }
        let Self { roles, traced, linear, .. } = self;
        let (code, all) = (&reviewed.whole.code, suspects.is_empty());
        roles.clear();
        roles.resize(registers, Role { varies: all, may_be_rough: all, is_traced: all });
        reviewed.whole.inputs.iter().for_each(|&input| roles[input as usize].varies = true);
        suspects.iter().for_each(|&bend| roles[bend as usize].may_be_rough = true);
        for node in code {
            let reads_one = node.arguments().iter().any(|&it| roles[it as usize].may_be_rough);
            roles[node.to as usize].may_be_rough |= reads_one;
            roles[node.to as usize].varies = true;
        }
        for &root in reviewed.conditions.iter().chain(&reviewed.outputs) {
            roles[root as usize].is_traced = roles[root as usize].may_be_rough;
        }
        traced.clear();
        linear.clear();
        for node in code.iter().rev() {
            let (role, is_fixed) = (roles[node.to as usize], |place: usize| {
                !roles[node.operands[place] as usize].varies
            });
            let is_linear = match node.op {
                Op::Add | Op::Sub | Op::Neg => true,
                Op::Mul => is_fixed(0) || is_fixed(1),
                Op::Div => is_fixed(1),
                _ => false,
            };
            if role.is_traced || role.may_be_rough && !is_linear {
                node.arguments().iter().for_each(|&it| roles[it as usize].is_traced = true);
                traced.push(*node);
            } else if role.may_be_rough {
                linear.push(*node);
            }
        }
        traced.reverse();
        suspects.clone_into(self.suspects.get_or_insert_default());
    }

    pub fn is_traced(&self, node: Register) -> bool {
        self.roles[node as usize].is_traced
    }

    pub fn may_be_rough(&self, node: Register) -> bool {
        self.roles[node as usize].may_be_rough
    }

    /// Passes the remainders of the traced nodes on to the slopes. A factor of 0 hides nothing from sensitivities.
    pub fn add_up(&self, traces: &mut [Trace], has_sensitivities: bool) {
        for node in self.linear.iter().rev() {
            let rough = node.arguments().iter().filter(|&&it| self.may_be_rough(it));
            let sum: f64 = rough.map(|&it| traces[it as usize].remainder).sum();
            let fixed = node.arguments().iter().find(|&&it| !self.roles[it as usize].varies);
            let size = fixed.map_or(1.0, |&it| traces[it as usize].samples[0].abs());
            let factor = match node.op {
                Op::Mul => size.max(f64::from(has_sensitivities)),
                Op::Div => 1.0 / size,
                _ => 1.0,
            };
            traces[node.to as usize].remainder = if factor == 0.0 { 0.0 } else { factor * sum };
        }
    }
}

//! Makes bytecode quick to interpret: fewer instructions, in an order that the processor can predict.

use foldhash::{HashMap, HashMapExt};

use super::instruction::{Instruction, Register};
use super::op::Op;

#[derive(Clone, Copy, Default)]
struct Usage {
    readers: u32,
    /// The longest chain of instructions that leads to it.
    depth: u32,
    is_absorbed: bool,
}

/// Code without loops or lists that leaves the same in the `wanted` registers, but for the rule of
/// [`Op::Chain`]. A product that one sum alone reads becomes part of it, and instructions that do not
/// wait for each other are grouped by their operations.
pub(super) fn fuse<'w>(
    code: &[Instruction],
    wanted: impl Iterator<Item = &'w Register>,
) -> Vec<Instruction> {
    let mut places = HashMap::with_capacity(code.len());
    places.extend(code.iter().map(|node| node.to).zip(0_usize..));
    // The last place stands for every register that the code only reads.
    let place = |register: &Register| places.get(register).copied().unwrap_or(code.len());
    let mut usages = vec![Usage::default(); code.len() + 1];
    let mut sources = vec![[code.len(); 3]; code.len()];
    for (node, sources) in code.iter().zip(&mut sources) {
        for (source, register) in sources.iter_mut().zip(node.arguments()) {
            *source = place(register);
            usages[*source].readers += 1;
        }
    }
    wanted.for_each(|register| usages[place(register)].readers += 2);

    let mut fused = code.to_vec();
    for (index, &[a, b, c]) in sources.iter().enumerate() {
        let is_product =
            |at: usize| at < index && fused[at].op == Op::Mul && usages[at].readers == 1;
        let absorbed = match code[index].op {
            Op::Add if is_product(b) => Some((Op::MulAdd, b, 0)),
            Op::Add if is_product(a) => Some((Op::MulAdd, a, 1)),
            Op::Sub if is_product(b) => Some((Op::SubMul, b, 0)),
            Op::Sub if is_product(a) => Some((Op::MulSub, a, 1)),
            _ => None,
        };
        usages[index].depth = 1 + usages[a].depth.max(usages[b].depth).max(usages[c].depth);
        if let Some((op, product, other)) = absorbed {
            let [first, second, _] = code[product].operands;
            (fused[index].op, fused[index].operands) =
                (op, [first, second, code[index].operands[other]]);
            usages[product].is_absorbed = true;
        } else if code[index].op == Op::Chain {
            fused[index].op = Op::Mul;
        }
    }
    let mut kept: Vec<_> =
        usages.iter().zip(fused).filter(|(usage, _)| !usage.is_absorbed).collect();
    kept.sort_by_key(|(usage, node)| (usage.depth, node.op));
    kept.into_iter().map(|(_, node)| node).collect()
}

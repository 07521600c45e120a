//! Writes a list of steps as a function of Cranelift's.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{self, AbiParam, InstBuilder, MemFlagsData, Signature};
use cranelift_codegen::isa::TargetIsa;

use crate::step::{Array, Step, Test};

/// Fills an empty `function`, whose arguments are the addresses of the four arrays. `None` if a step
/// uses a value that is not there yet, or writes to an array that can only be read.
pub(crate) fn translate(
    steps: &[Step],
    isa: &dyn TargetIsa,
    function: &mut ir::Function,
) -> Option<()> {
    let (pointer, convention) = (isa.pointer_type(), isa.default_call_conv());
    function.signature = Signature::new(convention);
    function.signature.params.extend([AbiParam::new(pointer); 4]);
    let mut of_callees = Signature::new(convention);
    of_callees.params.extend([pointer, F64, F64, F64].map(AbiParam::new));
    of_callees.returns.push(AbiParam::new(F64));
    let (of_callees, block) = (function.import_signature(of_callees), function.dfg.make_block());
    let arrays = [(); 4].map(|()| function.dfg.append_block_param(block, pointer));
    function.layout.append_block(block);

    let (mut cursor, flags) = (FuncCursor::new(function).at_bottom(block), MemFlagsData::trusted());
    let mut values: Vec<ir::Value> = Vec::with_capacity(steps.len());
    for step in steps {
        let value = |index: usize| values.get(index).copied();
        let offset = |index: u32| i32::try_from(index).ok()?.checked_mul(8);
        values.push(match *step {
            Step::Number(number) => cursor.ins().f64const(number),
            Step::Load(array, index) => {
                cursor.ins().load(F64, flags, arrays[array as usize], offset(index)?)
            }
            Step::Store(Array::First | Array::Second, ..) => return None,
            Step::Store(array, index, a) => {
                cursor.ins().store(flags, value(a)?, arrays[array as usize], offset(index)?);
                value(a)?
            }
            Step::Add(a, b) => cursor.ins().fadd(value(a)?, value(b)?),
            Step::Sub(a, b) => cursor.ins().fsub(value(a)?, value(b)?),
            Step::Mul(a, b) => cursor.ins().fmul(value(a)?, value(b)?),
            Step::Div(a, b) => cursor.ins().fdiv(value(a)?, value(b)?),
            Step::Neg(a) => cursor.ins().fneg(value(a)?),
            Step::Abs(a) => cursor.ins().fabs(value(a)?),
            Step::Sqrt(a) => cursor.ins().sqrt(value(a)?),
            Step::Select(test, [a, b], [yes, no]) => {
                let passes = cursor.ins().fcmp(condition(test), value(a)?, value(b)?);
                cursor.ins().select(passes, value(yes)?, value(no)?)
            }
            Step::Call(ref callee, [a, b, c]) => {
                let [entry, closure] =
                    callee.addresses().map(|address| cursor.ins().iconst(pointer, address as i64));
                let arguments = [closure, value(a)?, value(b)?, value(c)?];
                let call = cursor.ins().call_indirect(of_callees, entry, &arguments);
                cursor.func.dfg.first_result(call)
            }
        });
    }
    cursor.ins().return_(&[]);
    Some(())
}

fn condition(test: Test) -> FloatCC {
    match test {
        Test::Less => FloatCC::LessThan,
        Test::LessOrEqual => FloatCC::LessThanOrEqual,
        Test::Equal => FloatCC::Equal,
        Test::Unordered => FloatCC::Unordered,
    }
}

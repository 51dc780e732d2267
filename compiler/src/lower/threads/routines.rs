//! Calls of the procedures of `omp_lib`, with or without their interfaces.

use fvm_stdlib::protocol::openmp::{Parameter, Returns, Routine};
use fvm_vm::bytecode::Class;
use fvm_vm::native::Parallel;

use crate::checks::Check;
use crate::lower::builder::{Builder, Parts, Val, ZERO, in_registers};
use crate::lower::call::{self, Actual, Outcome};
use crate::lower::context::Context;
use crate::lower::io::{self, NO_ITEM};
use crate::lower::scalar;
use crate::typed::{ProcId, Type};

/// What `omp_get_wtick` gives, in seconds.
const TICK: f64 = 1e-9;

fn call_with_items(bx: &Builder, routine: Routine, items: [[Val; 3]; 2]) -> Val {
    bx.native_int(Parallel::Routine, &[&[Val::Int(routine as i64)], items.as_flattened()].concat())
}

pub(super) fn inquire(bx: &Builder, routine: Routine) -> Val {
    call_with_items(bx, routine, [NO_ITEM; 2])
}

pub fn call_routine(cx: &Context, routine: Routine, interface: ProcId, actuals: &[Actual]) -> Outcome {
    let (mut items, mut lock, mut write_backs) = ([NO_ITEM; 2], ZERO, Vec::new());
    if actuals.len() != routine.parameters().len() {
        cx.refuse(
            cx.span(),
            format!(
                "`{}` takes {} arguments, but is given {}",
                routine.name(),
                routine.parameters().len(),
                actuals.len()
            ),
        );
    }
    for ((item, actual), (_, parameter)) in items.iter_mut().zip(actuals).zip(routine.parameters()) {
        let place = match actual {
            Actual::Expr(expr) => call::addressable(
                cx,
                expr,
                false,
                matches!(parameter, Parameter::Output | Parameter::Lock(_)),
                &mut write_backs,
            ),
            Actual::Place(place) => place.clone(),
            Actual::Absent => continue,
        };
        match routine {
            Routine::SetLock | Routine::UnsetLock => lock = cx.address(place.addr),
            _ => *item = io::library_item(cx, &place),
        }
    }
    let value = match routine {
        Routine::GetThreadNum if !cx.checks(Check::Races) => cx.native_int(Parallel::ThreadNumber, &[]),
        Routine::GetNumThreads => cx.native_int(Parallel::TeamSize, &[]),
        Routine::SetLock | Routine::UnsetLock => {
            let native = if routine == Routine::SetLock { Parallel::SetLock } else { Parallel::Unlock };
            cx.run_native(native, &[lock]);
            ZERO
        }
        Routine::GetWtime => cx.call_native(Parallel::Time, &[], &[Class::F64])[0],
        Routine::GetWtick => Val::F64(TICK.to_bits()),
        _ => call_with_items(cx, routine, items),
    };
    call::write_back(cx, write_backs);
    let own = if routine.returns() == Returns::Seconds { Type::Real(8) } else { Type::Integer(8) };
    Outcome::Value(match cx.program[interface].result.map(|result| cx.program[result].declaration.spec.ty) {
        Some(ty @ Type::Logical(_)) if own != Type::Real(8) => scalar::logical(value, ty),
        Some(ty) if in_registers(ty) && !matches!(ty, Type::Logical(_)) => scalar::convert(cx, &[value], own, ty),
        Some(_) => {
            cx.refuse(cx.span(), format!("`{}` is declared with the wrong type", routine.name()));
            Parts::new()
        }
        None => Parts::new(),
    })
}

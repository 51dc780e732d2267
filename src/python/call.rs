//! One call from Python: staging the arguments, making room for the outputs, and gathering the results.

use fvm_compiler::lower::Passing;
use fvm_compiler::typed::{ASSUMED_RANK, Indirection, Length, Shape, Type, VarId, layout};
use numpy::{PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyCFunction, PyFloat, PyInt, PyTuple};
use smallvec::SmallVec;

use super::engine::{Engine, Entered};
use super::plan::{Plan, Role};
use super::receive::{has_own_length, number};
use super::stage::{Access, Return, Wanted, nature, words};
use super::{arrays, support};
use crate::Procedure;
use crate::embed::Parts;
use crate::embed::bounds::{Operand, Scope};
use crate::embed::data::{Data, Received, Words, is_wide};
use crate::embed::layout::Registers;
use crate::embed::place::Place;

/// The room for a `character(*)` output that the caller gives no string for.
const ASSUMED_LENGTH: u64 = 4096;

type Object<'py> = Bound<'py, PyAny>;

/// What Python gives for each dummy.
pub type Arguments<'py> = SmallVec<[Option<Object<'py>>; 8]>;

/// Where an argument is during the call.
enum Actual<'py> {
    Absent,
    Words(Words),
    Staged(Data, Return<'py>),
    /// A heap object for an output.
    Made(Data),
    /// The words of a pointer or allocatable, with any data that a pointer was aimed at.
    Holder(u64, Option<(Data, Return<'py>)>),
    Procedure {
        value: u64,
        _closure: Option<Procedure>,
    },
}

type Actuals<'py> = SmallVec<[Actual<'py>; 4]>;

/// Sets `has_run` once the arguments have been accepted.
pub fn call<'py>(
    engine: &Bound<'py, Engine>,
    plan: &Plan,
    arguments: Arguments<'py>,
    has_run: &mut bool,
) -> PyResult<Object<'py>> {
    let is_array = |value: &Object| {
        !value.is_instance_of::<PyFloat>()
            && !value.is_instance_of::<PyInt>()
            && nature(value).is_ok_and(|own| own.rank > 0)
    };
    if plan.is_elemental() && arguments.iter().flatten().any(is_array) {
        *has_run = true;
        return call_elementally(engine, plan, arguments);
    }
    Engine::enter(engine, |entered| {
        let mut call = Call { entered, plan, arguments, actuals: Actuals::new() };
        let outcome = call.stage().and_then(|()| call.run(has_run));
        call.finish(outcome, *has_run)
    })
}

struct Call<'c, 'e, 'py> {
    entered: &'c mut Entered<'e, 'py>,
    plan: &'c Plan,
    arguments: Arguments<'py>,
    actuals: Actuals<'py>,
}

fn subject(plan: &Plan, position: usize) -> String {
    format!("argument `{}` of `{}`", plan.dummies[position].name, plan.callee.name())
}

fn operand(plan: &Plan, actuals: &[Actual], view: crate::embed::View, id: VarId) -> Option<Operand> {
    match actuals.get(plan.callee.layout.slots.iter().position(|slot| slot.parameter.variable == id)?)? {
        Actual::Words(words) => Some(Operand::Integer(words[0] as i64)),
        Actual::Staged(data, _) | Actual::Made(data) => Some(Operand::Data(data.clone())),
        &Actual::Holder(holder, _) => {
            Place::Holder(&view.catalog.typed[id].declaration, holder).contents(view).map(Operand::Data)
        }
        _ => None,
    }
}

impl<'py> Call<'_, '_, 'py> {
    /// Bounds and lengths may depend on any other argument, so those come after all that is given.
    fn stage(&mut self) -> PyResult<()> {
        let plan = self.plan;
        for position in 0..plan.dummies.len() {
            let actual = self.given(position, None)?;
            self.actuals.push(actual);
        }
        for (position, dummy) in plan.dummies.iter().enumerate() {
            if let (Role::Extent { array, dimension }, Actual::Absent) = (dummy.role, &self.actuals[position]) {
                let extent = if let Actual::Staged(data, _) = &self.actuals[array] {
                    data.extents().nth(dimension)
                } else {
                    None
                };
                let extent = PyInt::new(self.entered.py(), extent.unwrap_or(1));
                self.actuals[position] =
                    Actual::Words(words(&extent, plan.variable(position).declaration.spec.ty, &|| {
                        subject(plan, position)
                    })?);
            }
        }
        for position in 0..plan.dummies.len() {
            match &self.actuals[position] {
                Actual::Absent if plan.dummies[position].role == Role::Output => {
                    self.actuals[position] = self.output(position)?
                }
                Actual::Staged(..) if plan.callee.layout.slots[position].parameter.passing == Passing::Address => {
                    self.check_size(position)?
                }
                _ => {}
            }
        }
        Ok(())
    }

    #[inline]
    fn given(&mut self, position: usize, length: Option<u64>) -> PyResult<Actual<'py>> {
        let (plan, entered) = (self.plan, &mut *self.entered);
        let (variable, dummy, parameter) =
            (plan.variable(position), &plan.dummies[position], plan.callee.layout.slots[position].parameter);
        let (declaration, subject) = (&variable.declaration, &|| subject(plan, position));
        let may_be_left_out = dummy.is_optional || dummy.role != Role::Input;
        let Some(value) = self.arguments[position].as_ref().filter(|value| !(may_be_left_out && value.is_none()))
        else {
            return Ok(Actual::Absent);
        };
        let (ty, rank) = (parameter.ty, declaration.shape.rank());
        let mut wanted = Wanted {
            ty,
            rank,
            length,
            is_contiguous: parameter.passing == Passing::Address || declaration.contiguous,
            access: dummy.access,
            subject,
        };
        match (ty, declaration.indirection) {
            (Type::Procedure(_), _) => {
                let (value, procedure) =
                    entered.procedure_value(value, declaration, Some(parameter.variable), &variable.name)?;
                return Ok(Actual::Procedure { value, _closure: procedure });
            }
            (_, Indirection::Pointer | Indirection::Allocatable) if rank == ASSUMED_RANK => {
                return Err(PyTypeError::new_err(format!(
                    "{} is a pointer or allocatable of assumed rank, which Python cannot pass",
                    subject()
                )));
            }
            (_, Indirection::Pointer | Indirection::Allocatable) => {
                let holder = entered.attempt(|caller| caller.zeroed(layout::reference_size(declaration).into()))?;
                if declaration.indirection == Indirection::Allocatable || value.is_none() {
                    entered.assign(&Place::Holder(declaration, holder), declaration, value, &variable.name)?;
                    return Ok(Actual::Holder(holder, None));
                }
                // The intent is that of the pointer, and says nothing about its target.
                let (data, back) = entered.stage(value, &Wanted { access: Access::Unknown, ..wanted })?;
                entered.keep_target(value, &data);
                entered.attempt(|caller| caller.aim(declaration, holder, Some(&data)))?;
                return Ok(Actual::Holder(holder, Some((data, back))));
            }
            (Type::Integer(..=8) | Type::Real(..=8) | Type::Complex(..=8) | Type::Logical(..=8), _) if rank == 0 => {
                return words(value, ty, subject).map(Actual::Words);
            }
            _ if matches!(declaration.shape, Shape::AssumedSize(..)) => wanted.rank = nature(value)?.rank.max(1),
            _ => {}
        }
        let (data, back) = entered.stage(value, &wanted)?;
        if variable.target {
            entered.keep_target(if let Return::Array(stand_in, false) = &back { stand_in } else { value }, &data);
        }
        Ok(Actual::Staged(data, back))
    }

    /// Fails unless an argument without a descriptor is as large as its dummy says. A string is made so.
    fn check_size(&mut self, position: usize) -> PyResult<()> {
        let (plan, view) = (self.plan, self.entered.caller.view());
        let (Actual::Staged(data, _), declaration) = (&self.actuals[position], &plan.variable(position).declaration)
        else {
            return Ok(());
        };
        let dummies = |id| operand(plan, &self.actuals, view, id);
        let scope = Scope::of_call(view, &dummies);
        if let Shape::Explicit(bounds) | Shape::AssumedSize(bounds, _) = &declaration.shape {
            let last = usize::from(declaration.shape.rank()) - 1;
            for (dimension, (bounds, given)) in bounds.iter().zip(data.extents()).enumerate() {
                if let Some((_, extent)) = scope.dimension(bounds)
                    && extent != given
                    && (extent > given || (dimension < last && usize::from(data.rank()) == last + 1))
                {
                    let text = format!(
                        "{} has {extent} elements along axis {dimension}, but the array has {given}",
                        subject(plan, position)
                    );
                    return Err(PyValueError::new_err(text));
                }
            }
        }
        if let Some(length) = scope.length(declaration).filter(|&length| length != data.tag) {
            self.actuals[position] = self.given(position, Some(length))?;
        }
        Ok(())
    }

    fn output(&mut self, position: usize) -> PyResult<Actual<'py>> {
        let (plan, view) = (self.plan, self.entered.caller.view());
        let declaration = &plan.variable(position).declaration;
        let dummies = |id| operand(plan, &self.actuals, view, id);
        let scope = Scope::of_call(view, &dummies);
        let model = match (declaration.spec.ty, &declaration.spec.lengths[..]) {
            _ if declaration.indirection != Indirection::None => {
                return self
                    .entered
                    .attempt(|caller| caller.zeroed(layout::reference_size(declaration).into()))
                    .map(|holder| Actual::Holder(holder, None));
            }
            (Type::Integer(..=8) | Type::Real(..=8) | Type::Complex(..=8) | Type::Logical(..=8), _)
                if declaration.shape.rank() == 0 =>
            {
                return Ok(Actual::Words([0; 2]));
            }
            (ty @ Type::Character(_), [Length::Assumed]) => {
                scope.bounds(declaration).map(|bounds| Data::scalar(ty, 0, ASSUMED_LENGTH).with_bounds(view, bounds))
            }
            _ => Place::declared(view, declaration, 0, scope).ok().and_then(|place| place.contents(view)),
        };
        let unknown = || {
            PyTypeError::new_err(format!(
                "the size of {} cannot be worked out, so pass `{}=`",
                subject(plan, position),
                plan.dummies[position].name
            ))
        };
        self.entered.new_data(model.ok_or_else(unknown)?).map(Actual::Made)
    }

    fn run(&mut self, has_run: &mut bool) -> PyResult<Received> {
        let (callee, entered) = (&self.plan.callee, &mut *self.entered);
        let mut room = Registers::default();
        let registers = callee.layout.blank(&mut room);
        for (slot, actual) in callee.layout.slots.iter().zip(&mut self.actuals) {
            match actual {
                Actual::Absent => {}
                Actual::Words(words) if slot.parameter.passing == Passing::Value => slot.put_words(*words, registers),
                Actual::Words(words) => {
                    let data = entered.stage_words(slot.parameter.ty, *words)?;
                    registers[slot.register] = data.address;
                    *actual = Actual::Staged(data, Return::NotNeeded);
                }
                Actual::Staged(data, _) | Actual::Made(data) => {
                    entered.attempt(|caller| slot.put_data(caller, data, registers))?
                }
                Actual::Holder(holder, _) => slot.put_holder(
                    entered.caller.view(),
                    &callee.catalog.typed[slot.parameter.variable].declaration,
                    *holder,
                    registers,
                ),
                Actual::Procedure { value, .. } => {
                    entered.attempt(|caller| slot.put_procedure(caller, *value, registers))?
                }
            }
        }
        *has_run = true;
        let (py, watch) = (entered.py(), &entered.engine.get().watch);
        entered.attempt(|caller| {
            callee.invoke(caller, registers, |caller, args, results| {
                watch.run(py, || caller.call(callee.code, args, results))
            })
        })
    }

    /// Undoes the staging, also after a failure, and gives what Python gets.
    fn finish(&mut self, outcome: PyResult<Received>, has_run: bool) -> PyResult<Object<'py>> {
        let py = self.entered.py();
        let mut results = outcome.and_then(|result| self.result(result)).map(SmallVec::<[Object; 4]>::from_iter);
        for position in 0..self.actuals.len() {
            let dummy = &self.plan.dummies[position];
            if dummy.access == Access::Reads && !matches!(self.actuals[position], Actual::Holder(..)) {
                continue;
            }
            match (self.settle(position, results.is_ok(), has_run), &mut results) {
                (Ok(value), Ok(results)) => results.extend(value),
                (Err(error), Ok(_)) => results = Err(error),
                _ => {}
            }
        }
        let mut results = results?;
        if results.len() > 1 {
            Ok(PyTuple::new(py, results)?.into_any())
        } else {
            Ok(results.pop().unwrap_or_else(|| py.None().into_bound(py)))
        }
    }

    fn result(&mut self, result: Received) -> PyResult<Option<Object<'py>>> {
        let Some(declaration) = self.plan.result().map(|result| &result.declaration) else { return Ok(None) };
        Ok(Some(match result {
            Received::Words(words) if let Some(number) = number(self.entered.py(), declaration.spec.ty, words) => {
                number
            }
            Received::Owned(data) => self.entered.take(data, has_own_length(declaration))?,
            Received::Data(data) => self.entered.read(&Place::Data(data), None, true)?,
            _ => self.entered.py().None().into_bound(self.entered.py()),
        }))
    }

    /// Gives the argument's value if that is one of the results, and they are wanted.
    fn settle(&mut self, position: usize, is_wanted: bool, has_run: bool) -> PyResult<Option<Object<'py>>> {
        let (plan, entered) = (self.plan, &mut *self.entered);
        let (dummy, declaration, subject) =
            (&plan.dummies[position], &plan.variable(position).declaration, &|| subject(plan, position));
        let (none, is_wanted) = (entered.py().None().into_bound(entered.py()), is_wanted && dummy.is_returned);
        let given = self.arguments[position].as_ref().unwrap_or(&none);
        let owned = match std::mem::replace(&mut self.actuals[position], Actual::Absent) {
            Actual::Made(data) => Some(data),
            Actual::Holder(holder, _) if declaration.indirection == Indirection::Allocatable => {
                Place::Holder(declaration, holder).contents(entered.caller.view())
            }
            Actual::Holder(holder, target) => {
                target
                    .filter(|_| has_run)
                    .map_or(Ok(()), |(data, back)| entered.unstage(given, &data, back, Access::Unknown, subject))?;
                return is_wanted.then(|| entered.read(&Place::Holder(declaration, holder), None, true)).transpose();
            }
            Actual::Staged(data, _) if data.rank() == 0 && data.ty.derived().is_none() => {
                // As with f2py, an array without dimensions is changed in place.
                let is_plain = given.is_none() || given.is_instance_of::<PyFloat>() || given.is_instance_of::<PyInt>();
                if has_run
                    && !is_plain
                    && !matches!(data.ty, Type::Character(_))
                    && !is_wide(data.ty)
                    && given.cast::<PyUntypedArray>().is_ok_and(arrays::is_writable)
                {
                    return given.set_item((), entered.copy_of(&data, false)?).map(|()| None);
                }
                return is_wanted.then(|| entered.copy_of(&data, false)).transpose();
            }
            Actual::Staged(data, back) => {
                if has_run {
                    entered.unstage(given, &data, back, dummy.access, subject)?;
                }
                return Ok(is_wanted.then(|| given.clone()));
            }
            Actual::Procedure { .. } => return Ok(None),
            _ => return Ok((is_wanted && !dummy.is_optional).then_some(none)),
        };
        match owned {
            Some(data) if is_wanted => {
                let (rank, value) = (data.rank(), entered.take(data, has_own_length(declaration))?);
                if rank > 0 && !given.is_none() {
                    support(entered.py(), "mirror")?.call1((given, &value))?;
                }
                Ok(Some(value))
            }
            Some(data) => entered.attempt(|caller| caller.free(&data)).map(|()| None),
            None => Ok(is_wanted.then_some(none)),
        }
    }
}

/// Calls an elemental procedure for each element of arrays, which are broadcast as NumPy does it.
fn call_elementally<'py>(engine: &Bound<'py, Engine>, plan: &Plan, arguments: Arguments<'py>) -> PyResult<Object<'py>> {
    let py = engine.py();
    let code = |ty| arrays::type_code(ty, None);
    let describe = |(position, dummy): (usize, &super::plan::Dummy)| {
        let ty = plan.variable(position).declaration.spec.ty;
        (
            code(ty),
            dummy.access as u8,
            dummy.role == Role::Output,
            (subject(plan, position), plan.callee.catalog.describe(ty, 0)),
        )
    };
    let dummies: Vec<_> = plan.dummies.iter().enumerate().map(describe).collect();
    let result = plan.result().map(|result| result.declaration.spec.ty);
    let Some(dtype) = result.filter(|_| plan.is_plain).and_then(|ty| arrays::numeric_dtype(py, ty)) else {
        let (owner, specific) = (
            engine.clone().unbind(),
            crate::embed::catalog::Specific { id: plan.callee.id, code: plan.callee.code, passed: None },
        );
        let plan = Plan::new(&plan.callee.catalog, specific);
        let one = PyCFunction::new_closure(py, None, None, move |values, _| {
            call(owner.bind(values.py()), &plan, values.iter().map(Some).collect(), &mut false).map(Bound::unbind)
        })?;
        return support(py, "elementally")?.call1((
            one,
            arguments.into_vec(),
            dummies,
            Vec::from_iter(result.map(code)),
        ));
    };
    let operands: Vec<Bound<PyUntypedArray>> =
        support(py, "operands")?.call1((arguments.into_vec(), dummies))?.extract()?;
    let (callee, shape) = (&plan.callee, arrays::data_of(&operands[0], Type::Assumed));
    let inputs: Vec<Vec<u8>> =
        operands.iter().map(|operand| arrays::with_bytes(operand, |bytes| bytes.to_vec())).collect();
    let (count, mut output) = (operands[0].len(), Vec::new());
    let each = |machine: &mut fvm_vm::Instance| {
        let (mut room, mut results, cell) = (Registers::default(), [0; 2], machine.memory.arena_allocate(16)?);
        let registers = callee.layout.blank(&mut room);
        let result = Data::scalar(result.unwrap_or(Type::Assumed), cell, 0);
        let size = layout::type_size(&callee.catalog.typed, result.ty).unwrap_or(0);
        for index in 0..count {
            for (slot, input) in callee.layout.slots.iter().zip(&inputs) {
                let size = input.len() / count;
                machine.memory.write_bytes(cell, &input[index * size..][..size])?;
                slot.put_words(Data::scalar(slot.parameter.ty, cell, 0).read_words(&machine.memory), registers);
            }
            machine.call(callee.code, registers, &mut results[..callee.layout.result_words().unwrap_or(0)])?;
            result.write_words(&mut machine.memory, results);
            output.extend_from_slice(machine.memory.bytes(cell, size)?);
        }
        Ok(())
    };
    Engine::enter(engine, |entered| entered.attempt(|caller| engine.get().watch.run(py, || caller.enter(each))))?;
    Ok(arrays::filled(dtype, &shape, |room| room.copy_from_slice(&output))?.into_any())
}

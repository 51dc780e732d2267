//! Calls from the host into a program.

use std::sync::Arc;

use fvm_compiler::lower::{Passing, Returns, Signature};
use fvm_compiler::typed::{ASSUMED_RANK, Indirection, Intent, ProcId, VarId, Variable, layout};
use fvm_vm::bytecode::{self as bc, layout as descriptor};
use smallvec::SmallVec;

use super::Catalog;
use super::bounds::{Operand, Scope};
use super::catalog::Specific;
use super::context::{Caller, Parts, View};
use super::data::{Content, Data, Given, Handle, Received, Sort, is_wide, word_count};
use super::layout::{Layout, Registers, Slot};
use super::place::Place;
use super::quick::QuickCall;
use crate::{Error, Result};

/// What the host has for one argument, apart from its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    pub sort: Sort,
    /// The host will see what the other side writes.
    pub writable: bool,
}

/// A specific procedure, with all that can be worked out before it is called.
#[derive(Clone)]
pub struct Callee {
    pub catalog: Arc<Catalog>,
    pub id: ProcId,
    pub code: bc::ProcId,
    pub layout: Layout,
    /// The passed object of a binding, and its place among the parameters.
    pub receiver: Option<(usize, Handle)>,
    pub quick: Option<QuickCall>,
}

/// Where an argument was put for the call.
enum Passed<'c> {
    Nowhere,
    Place(Place<'c>),
    /// The contiguous copy of a shared array, and that array.
    Packed(Data, Data),
}

/// Fails unless the result of a procedure is of this sort.
pub fn check_result(catalog: &Catalog, id: ProcId, sort: Sort) -> Result<()> {
    let procedure = &catalog.typed[id];
    match procedure.result.map(|result| &catalog.typed[result].declaration) {
        _ if procedure.dummies.contains(&None) => {
            Err(Error::usage(format!("`{}` has alternate returns", procedure.name)))
        }
        Some(result) => {
            sort.check(catalog, || format!("the result of `{}`", procedure.name), result.spec.ty, result.shape.rank())
        }
        None if sort == Sort::Nothing => Ok(()),
        None => Err(Error::usage(format!("`{}` is a subroutine, but the host has a result for it", procedure.name))),
    }
}

/// Fails unless the host's argument suits a dummy.
pub fn check_dummy(catalog: &Catalog, id: ProcId, dummy: &Variable, offer: Offer) -> Result<()> {
    let what = || format!("argument `{}` of `{}`", dummy.name, catalog.typed[id].name);
    offer.sort.check(catalog, what, dummy.declaration.spec.ty, dummy.declaration.shape.rank())?;
    if matches!(dummy.intent, Intent::Out | Intent::InOut) && !offer.writable {
        return Err(Error::usage(format!("{} is an output, so the host must have it mutably", what())));
    }
    Ok(())
}

impl Callee {
    pub fn new(catalog: &Arc<Catalog>, Specific { id, code, passed }: Specific, object: Option<&Handle>) -> Self {
        let layout = Layout::new(&Signature::direct(&catalog.typed, id));
        let (quick, receiver) = (QuickCall::plan(&catalog.typed, &layout), passed.zip(object.cloned()));
        Self { catalog: catalog.clone(), id, code, layout, receiver, quick }
    }

    pub fn name(&self) -> &str {
        &self.catalog.typed[self.id].name
    }

    fn is_receiver(&self, position: usize) -> bool {
        self.receiver.as_ref().is_some_and(|receiver| receiver.0 == position)
    }

    /// The dummies for which the host gives arguments.
    pub fn dummies(&self) -> impl Iterator<Item = &Variable> {
        let own = self.layout.slots.iter().filter(|it| !self.is_receiver(it.parameter.position));
        own.map(|it| &self.catalog.typed[it.parameter.variable])
    }

    /// Optional arguments at the end may be left out, and one of no sort is absent.
    pub fn check(&self, offers: &[Offer], result: Sort) -> Result<()> {
        let (mut offers, name) = (offers.iter(), self.name());
        for dummy in self.dummies() {
            match offers.next().filter(|offer| offer.sort != Sort::Nothing) {
                Some(&offer) => check_dummy(&self.catalog, self.id, dummy, offer)?,
                None if dummy.optional => {}
                None => return Err(self.needs(dummy)),
            }
        }
        match offers.len() {
            0 => check_result(&self.catalog, self.id, result),
            extra => Err(Error::usage(format!("the host has {extra} more arguments than `{name}` takes"))),
        }
    }

    fn needs(&self, dummy: &Variable) -> Error {
        Error::usage(format!("`{}` needs its argument `{}`", self.name(), dummy.name))
    }

    /// Whether each argument is one register, and the result is in registers too.
    pub fn is_plain(&self) -> bool {
        let plain = |Slot { parameter: it, .. }: &Slot| {
            it.passing == Passing::Value && word_count(it.ty) == 1 && !self.catalog.typed[it.variable].optional
        };
        self.layout.result_words().is_some() && self.layout.slots.iter().all(plain)
    }

    #[inline]
    pub fn check_program(&self, caller: &Caller) -> Result<()> {
        match Arc::ptr_eq(&self.catalog, caller.catalog) {
            true => Ok(()),
            false => Err(Error::usage("the function belongs to another program than the instance")),
        }
    }

    /// For a callee that [is plain](Self::is_plain).
    #[inline]
    pub fn call_plain(&self, caller: &mut Caller, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.check_program(caller)?;
        caller.call(self.code, args, results).inspect_err(|_| caller.reclaim())
    }

    /// Calls with arguments that [`Self::check`] has accepted. `finish` gets each one's final value and the
    /// result, and says whether it keeps a result that is on the heap.
    pub fn call<T>(
        &self,
        caller: &mut Caller,
        given: &[Given],
        finish: impl FnOnce(View, &[Received], &Received) -> Result<(T, bool)>,
    ) -> Result<T> {
        self.check_program(caller)?;
        let mark = caller.machine.memory.arena_mark();
        let (mut passed, mut result) = (SmallVec::new(), Received::Nothing);
        let outcome = self.run(caller, given, &mut passed, &mut result).and_then(|()| {
            let view = caller.view();
            let value = |(_, passed): (usize, &Passed)| match passed {
                Passed::Place(place) => place.contents(view).map_or(Received::Nothing, Received::Data),
                _ => Received::Nothing,
            };
            let own = passed.iter().enumerate().filter(|it| !self.is_receiver(it.0));
            finish(view, &own.map(value).collect::<SmallVec<[_; 8]>>(), &result)
        });
        let mut cleaned = passed.iter().try_for_each(|passed| clean_up(caller, passed));
        match (&result, &outcome) {
            (Received::Owned(data), Ok((_, true))) => _ = caller.machine.memory.pin(data.address),
            (Received::Owned(data), _) => cleaned = cleaned.and(caller.free(data)),
            _ => {}
        }
        caller.machine.memory.arena_release(mark);
        let (value, _) = outcome.inspect_err(|_| caller.reclaim())?;
        cleaned.map(|()| value)
    }

    fn run<'c>(
        &'c self,
        caller: &mut Caller,
        given: &[Given],
        passed: &mut SmallVec<[Passed<'c>; 8]>,
        result: &mut Received,
    ) -> Result<()> {
        let (slots, mut room) = (&self.layout.slots, Registers::default());
        let registers = self.layout.blank(&mut room);
        let mut all: SmallVec<[Given; 8]> = given.into();
        all.resize(slots.len(), Given { sort: Sort::Nothing, content: Content::Absent });
        if let Some((position, object)) = &self.receiver {
            all.insert(*position, Given { sort: Sort::Object, content: Content::Shared(object) });
        }
        let dummies = |id: VarId| match all[slots.iter().position(|it| it.parameter.variable == id)?].content {
            Content::Words([value, _]) => Some(Operand::Integer(value as i64)),
            Content::Shared(handle) => Some(Operand::Data(handle.data.clone())),
            _ => None,
        };
        for (slot, &given) in slots.iter().zip(&all) {
            passed.push(self.pass(caller, slot, given, &dummies, registers)?);
        }
        *result = self.invoke(caller, registers, |caller, args, results| caller.call(self.code, args, results))?;
        Ok(())
    }

    /// Makes room for the result, has `call` run the procedure with all the registers, and gives the result.
    #[inline]
    pub fn invoke(
        &self,
        caller: &mut Caller,
        registers: &mut [u64],
        call: impl FnOnce(&mut Caller, &[u64], &mut [u64]) -> Result<()>,
    ) -> Result<Received> {
        let result = self.catalog.typed[self.id].result.map(|id| &self.catalog.typed[id].declaration);
        let Some(declaration) = result.filter(|_| self.layout.result_words().is_none()) else {
            let (mut words, count) = ([0; 4], self.layout.result_words().unwrap_or(0));
            call(caller, registers, &mut words[..count])?;
            return Ok(match self.layout.returns {
                Returns::Registers(ty) if is_wide(ty) => {
                    let address = caller.zeroed(size_of_val(&words) as u64)?;
                    caller.machine.memory.write(address, words);
                    Received::Data(Data::scalar(ty, address, 0))
                }
                _ if count == 0 => Received::Nothing,
                _ => Received::Words([words[0], words[1]]),
            });
        };
        let Returns::Address { length } = self.layout.returns else {
            registers[0] = caller.zeroed(descriptor::descriptor_size(declaration.shape.rank().into()).into())?;
            call(caller, registers, &mut [])?;
            let keep = if declaration.indirection == Indirection::Pointer { Received::Data } else { Received::Owned };
            return Ok(Place::Holder(declaration, registers[0])
                .contents(caller.view())
                .map_or(Received::Nothing, keep));
        };
        let unknown = || Error::usage(format!("the host cannot tell the length of the result of `{}`", self.name()));
        let bytes = layout::size(&self.catalog.typed, declaration).ok_or_else(unknown)?;
        let place = Place::declared(caller.view(), declaration, 0, Scope::inside_type(&[]))?;
        let mut data = place.contents(caller.view()).ok_or_else(unknown)?;
        data.address = caller.with_memory(|memory| memory.allocate(bytes))?;
        registers[..=usize::from(length)].copy_from_slice(&[data.address, data.tag][..=usize::from(length)]);
        call(caller, registers, &mut []).inspect_err(|_| _ = caller.machine.free(data.address))?;
        Ok(Received::Owned(data))
    }

    fn pass<'c>(
        &'c self,
        caller: &mut Caller,
        slot: &Slot,
        given: Given,
        dummies: &dyn Fn(VarId) -> Option<Operand>,
        registers: &mut [u64],
    ) -> Result<Passed<'c>> {
        let parameter = &slot.parameter;
        let dummy = &self.catalog.typed[parameter.variable];
        let (declaration, name) = (&dummy.declaration, &*dummy.name);
        let allocatable = declaration.indirection == Indirection::Allocatable;
        let refuse = |why: String| Err(Error::usage(format!("argument `{name}` of `{}` {why}", self.name())));
        let (data, passed) = match given.content {
            Content::Words(words) if parameter.passing == Passing::Value => {
                slot.put_words(words, registers);
                return Ok(Passed::Nowhere);
            }
            Content::Procedure(procedure) => {
                let value = procedure.value_in(caller, declaration, Some(parameter.variable), name)?;
                return slot.put_procedure(caller, value, registers).map(|()| Passed::Nowhere);
            }
            Content::Absent if dummy.optional => return Ok(Passed::Nowhere),
            Content::Absent => return Err(self.needs(dummy)),
            Content::Shared(_) if allocatable => return refuse("is allocatable, so it cannot be shared".into()),
            _ if allocatable && declaration.shape.rank() != ASSUMED_RANK => {
                let address = caller.zeroed(layout::reference_size(declaration).into())?;
                let holder = Place::Holder(declaration, address);
                if dummy.intent != Intent::Out {
                    caller.store(&holder, given, name)?;
                }
                slot.put_holder(caller.view(), declaration, address, registers);
                return Ok(Passed::Place(holder));
            }
            _ if allocatable => return refuse("is allocatable and of assumed rank".into()),
            Content::Shared(handle) => {
                let view = caller.view();
                let data = handle.data_in(view)?.clone();
                view.check_type(&data, parameter.ty, name)?;
                if (parameter.passing == Passing::Address || declaration.contiguous) && !data.is_contiguous(view) {
                    let copy = copy_to_arena(caller, caller.model(declaration, given, name)?, given)?;
                    (copy.clone(), Passed::Packed(copy, data))
                } else {
                    (data, Passed::Nowhere)
                }
            }
            _ => {
                let mut model = caller.model(declaration, given, name)?;
                model.tag = Scope::of_call(caller.view(), dummies).length(declaration).unwrap_or(model.tag);
                let copy = copy_to_arena(caller, model, given)?;
                (copy.clone(), Passed::Place(Place::Data(copy)))
            }
        };
        let rank = declaration.shape.rank();
        if parameter.passing == Passing::Address {
            let bounds = Scope::of_call(caller.view(), dummies).bounds(declaration).filter(|_| rank > 0);
            let needed = bounds.map_or(0, |bounds| bounds.iter().fold(1, |count, it| it.1.saturating_mul(count)));
            if data.count() < needed {
                return refuse(format!("has {needed} elements, but the host gives {}", data.count()));
            }
        } else if rank != data.rank() && rank != ASSUMED_RANK {
            return refuse(format!("has rank {rank}, but the host gives an array of rank {}", data.rank()));
        }
        slot.put_data(caller, &data, registers).map(|()| passed)
    }
}

fn copy_to_arena(caller: &mut Caller, model: Data, given: Given) -> Result<Data> {
    let bytes = model.bytes(caller.view());
    let copy = Data { address: caller.with_memory(|memory| memory.arena_allocate(bytes))?, ..model };
    caller.write(&copy, given)?;
    Ok(copy)
}

fn clean_up(caller: &mut Caller, passed: &Passed) -> Result<()> {
    match passed {
        Passed::Place(holder @ Place::Holder(..)) => {
            holder.contents(caller.view()).map_or(Ok(()), |data| caller.free(&data))
        }
        Passed::Packed(copy, original) => {
            let bytes: Vec<u8> = copy.gather(caller.view())?;
            caller.write(original, Given { sort: Sort::Numbers(copy.ty), content: Content::Bytes(&bytes) })
        }
        _ => Ok(()),
    }
}

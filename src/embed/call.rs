//! Calls from the host into a program.

use std::sync::Arc;

use fvm_compiler::lower::{FIRST_BINDING_SLOT, Parameter, Passing, Returns, Signature};
use fvm_compiler::typed::{ASSUMED_RANK, Indirection, Intent, ProcId, Type, Variable, layout};
use fvm_vm::bytecode::{self as bc, layout as descriptor};
use smallvec::SmallVec;

use super::Catalog;
use super::context::{Caller, Parts, View};
use super::data::{Content, Data, Given, Handle, Received, Sort, word_count};
use super::place::{Place, explicit_bounds, explicit_length};
use crate::{Error, Result};

/// What the host has for one argument, apart from its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    pub sort: Sort,
    /// The host will see what the other side writes.
    pub writable: bool,
}

#[derive(Clone)]
pub struct Callee {
    catalog: Arc<Catalog>,
    id: ProcId,
    code: bc::ProcId,
    signature: Signature,
    /// The passed object of a binding, and its place among the parameters.
    receiver: Option<(usize, Handle)>,
}

type Registers = SmallVec<[u64; 16]>;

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
    pub fn named(catalog: &Arc<Catalog>, name: &str) -> Result<Self> {
        let (id, code) = catalog.procedure(name)?;
        Ok(Self {
            catalog: catalog.clone(),
            id,
            code,
            signature: Signature::direct(&catalog.typed, id),
            receiver: None,
        })
    }

    /// A binding of the object's dynamic type.
    pub fn bound(caller: &Caller, object: &Handle, name: &str) -> Result<Self> {
        let (catalog, data) = (caller.catalog, object.data_in(caller.view())?);
        let unknown =
            || Error::usage(format!("{} has no specific binding `{name}`", catalog.describe(data.ty, data.rank())));
        let ty = data.ty.derived().ok_or_else(unknown)?;
        let bindings = &catalog.typed[ty].bindings;
        let slot = bindings.iter().position(|it| it.0.eq_ignore_ascii_case(name)).ok_or_else(unknown)?;
        let code =
            caller.machine.linked().headers.slot(descriptor::type_of_tag(data.tag), FIRST_BINDING_SLOT + slot as u32);
        let (id, code) = bindings[slot].1.zip(code).ok_or_else(unknown)?;
        let receiver = catalog.passed_position(ty, slot).map(|position| (position, object.clone()));
        Ok(Self { catalog: catalog.clone(), id, code, signature: Signature::direct(&catalog.typed, id), receiver })
    }

    pub fn name(&self) -> &str {
        &self.catalog.typed[self.id].name
    }

    fn is_receiver(&self, position: usize) -> bool {
        self.receiver.as_ref().is_some_and(|receiver| receiver.0 == position)
    }

    /// Optional arguments at the end may be left out, and one of no sort is absent.
    pub fn check(&self, offers: &[Offer], result: Sort) -> Result<()> {
        let (mut offers, name) = (offers.iter(), self.name());
        for parameter in self.signature.parameters.iter().filter(|it| !self.is_receiver(it.position)) {
            let dummy = &self.catalog.typed[parameter.variable];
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
        let plain = |it: &Parameter| {
            it.passing == Passing::Value && word_count(it.ty) == 1 && !self.catalog.typed[it.variable].optional
        };
        self.signature.result_parameters() == 0 && self.signature.parameters.iter().all(plain)
    }

    #[inline]
    fn check_program(&self, caller: &Caller) -> Result<()> {
        match Arc::ptr_eq(&self.catalog, caller.catalog) {
            true => Ok(()),
            false => Err(Error::usage("the function belongs to another program than the instance")),
        }
    }

    /// For a callee that [is plain](Self::is_plain).
    #[inline]
    pub fn call_plain(&self, caller: &mut Caller, args: &[u64], results: &mut [u64]) -> Result<()> {
        self.check_program(caller)?;
        caller.call(self.code, args, results)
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
        if let (Received::Owned(data), Err(_) | Ok((_, false))) = (&result, &outcome) {
            cleaned = cleaned.and(caller.free(data));
        }
        caller.machine.memory.arena_release(mark);
        let (value, _) = outcome?;
        cleaned.map(|()| value)
    }

    fn run<'c>(
        &'c self,
        caller: &mut Caller,
        given: &[Given],
        passed: &mut SmallVec<[Passed<'c>; 8]>,
        result: &mut Received,
    ) -> Result<()> {
        let (mut args, mut hidden) = (Registers::from_elem(0, self.signature.result_parameters()), Registers::new());
        let mut all: SmallVec<[Given; 8]> = given.into();
        all.resize(self.signature.parameters.len(), Given { sort: Sort::Nothing, content: Content::Absent });
        if let Some((position, object)) = &self.receiver {
            all.insert(*position, Given { sort: Sort::Object, content: Content::Shared(object) });
        }
        let dummies = |id| match all[self.signature.parameters.iter().position(|it| it.variable == id)?].content {
            Content::Words([value, _]) => Some(value as i64),
            _ => None,
        };
        for (parameter, &given) in self.signature.parameters.iter().zip(&all) {
            passed.push(self.pass(caller, parameter, given, &dummies, &mut args, &mut hidden)?);
        }
        args.extend(hidden);

        let mut words = [0; 2];
        let Some(declaration) = self.catalog.typed[self.id].result.map(|id| &self.catalog.typed[id].declaration) else {
            return caller.call(self.code, &args, &mut []);
        };
        if let Returns::Registers(ty) = self.signature.returns {
            caller.call(self.code, &args, &mut words[..word_count(ty)])?;
            *result = Received::Words(words);
            return Ok(());
        }
        let unknown = || Error::usage(format!("the host cannot tell the length of the result of `{}`", self.name()));
        if self.signature.returns == Returns::Holder {
            args[0] = zeroed(caller, descriptor::descriptor_size(declaration.shape.rank().into()))?;
            caller.call(self.code, &args, &mut [])?;
            let keep = if declaration.indirection == Indirection::Pointer { Received::Data } else { Received::Owned };
            *result = Place::Holder(declaration, args[0]).contents(caller.view()).map_or(Received::Nothing, keep);
            return Ok(());
        }
        let bytes = layout::size(&self.catalog.typed, declaration).ok_or_else(unknown)?;
        let mut data = Place::declared(caller.view(), declaration, 0)?.contents(caller.view()).ok_or_else(unknown)?;
        data.address = caller.with_memory(|memory| memory.allocate(bytes))?;
        let count = self.signature.result_parameters();
        args[..count].copy_from_slice(&[data.address, data.tag][..count]);
        caller.call(self.code, &args, &mut []).inspect_err(|_| _ = caller.machine.free(data.address))?;
        *result = Received::Owned(data);
        Ok(())
    }

    fn pass<'c>(
        &'c self,
        caller: &mut Caller,
        parameter: &Parameter,
        given: Given,
        dummies: super::place::Dummies,
        args: &mut Registers,
        hidden: &mut Registers,
    ) -> Result<Passed<'c>> {
        let dummy = &self.catalog.typed[parameter.variable];
        let (declaration, name) = (&dummy.declaration, &*dummy.name);
        let allocatable = declaration.indirection == Indirection::Allocatable;
        let refuse = |why: String| Err(Error::usage(format!("argument `{name}` of `{}` {why}", self.name())));
        let (mut data, passed) = match given.content {
            Content::Words(words) if parameter.passing == Passing::Value => {
                args.extend_from_slice(&words[..word_count(parameter.ty)]);
                return Ok(Passed::Nowhere);
            }
            Content::Absent if dummy.optional => {
                args.push(0);
                hidden.extend(parameter.hidden.then_some(0));
                return Ok(Passed::Nowhere);
            }
            Content::Absent => return Err(self.needs(dummy)),
            Content::Shared(_) if allocatable => return refuse("is allocatable, so it cannot be shared".into()),
            _ if allocatable && declaration.shape.rank() != ASSUMED_RANK => {
                let address = zeroed(caller, layout::reference_size(declaration))?;
                let holder = Place::Holder(declaration, address);
                if dummy.intent != Intent::Out {
                    caller.store(&holder, given, name)?;
                }
                args.push(address);
                hidden.extend(parameter.hidden.then(|| holder.contents(caller.view()).map_or(0, |data| data.tag)));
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
                model.tag = explicit_length(declaration, dummies).unwrap_or(model.tag);
                let copy = copy_to_arena(caller, model, given)?;
                (copy.clone(), Passed::Place(Place::Data(copy)))
            }
        };
        let rank = declaration.shape.rank();
        if parameter.passing == Passing::Address {
            let bounds = explicit_bounds(declaration, dummies).filter(|_| rank > 0);
            let needed = bounds.map_or(0, |bounds| bounds.iter().fold(1, |count, it| it.1.saturating_mul(count)));
            if data.count() < needed {
                return refuse(format!("has {needed} elements, but the host gives {}", data.count()));
            }
            args.push(data.address);
        } else if rank == data.rank() || rank == ASSUMED_RANK {
            let reference = zeroed(caller, descriptor::descriptor_size(data.dimensions.len()))?;
            if let (Type::Derived(id), true) = (parameter.ty, data.ty != parameter.ty) {
                data.tag = self.catalog.tag(id)?;
            }
            data.write_reference(&mut caller.machine.memory, reference, true);
            args.push(reference);
        } else {
            return refuse(format!("has rank {rank}, but the host gives an array of rank {}", data.rank()));
        }
        let extra = if parameter.passing == Passing::AssumedRank { data.rank().into() } else { data.tag };
        hidden.extend(parameter.hidden.then_some(extra));
        Ok(passed)
    }
}

fn zeroed(caller: &mut Caller, bytes: u32) -> Result<u64> {
    caller.with_memory(|memory| {
        let address = memory.arena_allocate(bytes.into())?;
        memory.fill(address, 0, bytes.into()).map(|()| address)
    })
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

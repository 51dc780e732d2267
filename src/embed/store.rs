//! Giving values to the program's variables, as intrinsic assignment would.

use fvm_compiler::lower::Operation;
use fvm_compiler::typed::{Declaration, Indirection, Type, layout};
use fvm_vm::Fault;

use super::bounds::Scope;
use super::context::{Caller, Parts};
use super::data::{Content, Data, Given, Sort};
use super::place::{Place, missing};
use crate::{Error, Result};

impl Caller<'_> {
    /// Intrinsic assignment, of a value whose sort suits the place.
    pub(crate) fn store(&mut self, place: &Place, given: Given, name: &str) -> Result<()> {
        if let (&Place::Holder(declaration, address), Content::Procedure(procedure)) = (place, given.content) {
            let value = procedure.value_in(self, declaration, None, name)?;
            self.machine.memory.write(address, value);
            return Ok(());
        }
        let old = place.contents(self.view());
        match (place, old, given.content) {
            (
                &Place::Holder(declaration @ Declaration { indirection: Indirection::Allocatable, .. }, address),
                old,
                _,
            ) => self.reallocate(declaration, address, old, given, name),
            (&Place::Holder(declaration, address), _, Content::Absent) => self.aim(declaration, address, None),
            (_, None, _) => Err(missing(name)),
            (_, _, Content::Absent) => Err(Error::usage(format!("`{name}` is not allocatable, so it needs a value"))),
            (_, Some(old), _) => self.overwrite(&old, given, name),
        }
    }

    fn reallocate(
        &mut self,
        declaration: &Declaration,
        holder: u64,
        old: Option<Data>,
        given: Given,
        name: &str,
    ) -> Result<()> {
        let new = match given.content {
            Content::Absent => None,
            _ => Some(self.model(declaration, given, name)?),
        };

        if let (Some(old), Some(new)) = (&old, &new)
            && (old.ty, old.lengths(self.view())) == (new.ty, new.lengths(self.view()))
            && (old.extents().eq(new.extents())
                || (matches!(given.content, Content::Bytes(_)) && old.count() == new.count()))
        {
            return self.overwrite(old, given, name);
        }
        if new.as_ref().is_some_and(|new| new.rank() != declaration.shape.rank()) {
            return Err(Error::usage(format!(
                "`{name}` has rank {}: give it an array of that rank",
                declaration.shape.rank()
            )));
        }
        let new = new.map(|model| self.copy_to_heap(model, given)).transpose()?;
        self.aim(declaration, holder, new.as_ref())?;
        old.map_or(Ok(()), |old| self.free(&old))
    }

    /// Makes a pointer or allocatable refer to the data, or to nothing.
    pub(crate) fn aim(&mut self, declaration: &Declaration, holder: u64, data: Option<&Data>) -> Result<()> {
        self.with_memory(|memory| memory.fill(holder, 0, layout::reference_size(declaration).into()))?;
        let Some(data) = data else { return Ok(()) };
        let tag = layout::has_tag(&declaration.spec).then(|| self.tag_as(data, declaration.spec.ty)).transpose()?;
        data.write_reference(&mut self.machine.memory, holder, tag);
        Ok(())
    }

    /// The tag of a reference to the data that has this declared type.
    pub(crate) fn tag_as(&mut self, data: &Data, declared: Type) -> Result<u64> {
        let view = self.view();
        let exact = match (declared, data.ty) {
            (Type::Derived(id), own) if own != declared => {
                let mut lengths = data.lengths(view);
                lengths.truncate(view.catalog.typed[id].lengths.len());
                &Data::object(view, id, lengths, 0)
            }
            _ => data,
        };
        let is_boxed =
            matches!(declared, Type::Unlimited | Type::Assumed) && exact.ty.derived().is_none() && exact.ty != declared;
        if !is_boxed && exact.stated_lengths.is_none() {
            return Ok(exact.tag);
        }
        let (family, lengths) = (view.catalog.family(exact.ty)?, exact.lengths(view));
        if lengths.is_empty() {
            return Ok(family);
        }
        let fields: Vec<u64> =
            [exact.element_bytes(view)].into_iter().chain(lengths.into_iter().map(|it| it as u64)).collect();
        self.machine.type_instance(family, &fields).map_err(|fault| self.view().error(&fault))
    }

    /// The type, length and shape of a fresh copy of a value, without an address.
    pub(crate) fn model(&self, declaration: &Declaration, given: Given, name: &str) -> Result<Data> {
        let (view, ty) = (self.view(), declaration.spec.ty);
        let length = |given: usize| Scope::inside_type(&[]).length(declaration).unwrap_or(given as u64);
        let scalar = Data::scalar(ty, 0, 0);
        Ok(match given.content {
            Content::Bytes(text) if given.sort == Sort::Text => Data { tag: length(text.len()), ..scalar },
            Content::Bytes(bytes) => {
                let count = bytes.len() as u64 / scalar.element_bytes(view);
                scalar.with_bounds(view, [(1, count)])
            }
            Content::Shaped(bytes, shape) => {
                let array = scalar.with_bounds(view, shape.iter().map(|&extent| (1, extent as u64)));
                if array.bytes(view) != bytes.len() as u64 {
                    return Err(Error::usage(format!(
                        "the shape {shape:?} does not fit the elements that the host has for `{name}`"
                    )));
                }
                array
            }
            Content::Shared(handle) => {
                let source = handle.data_in(view)?;
                view.check_type(source, ty, name)?;
                let first = match ty {
                    Type::Derived(id) if source.ty != ty => {
                        let mut lengths = source.lengths(view);
                        lengths.truncate(view.catalog.typed[id].lengths.len());
                        Data::object(view, id, lengths, 0)
                    }
                    Type::Character(_) => Data { tag: length(source.tag as usize), ..scalar },
                    _ => source.at(0),
                };
                first.with_bounds(view, source.dimensions.iter().map(|it| (it.lower, it.extent)))
            }
            _ => scalar,
        })
    }

    pub(crate) fn copy_to_heap(&mut self, model: Data, given: Given) -> Result<Data> {
        let bytes = model.bytes(self.view());
        let copy = Data { address: self.with_memory(|memory| memory.allocate(bytes))?, ..model };
        self.write(&copy, given)?;
        Ok(copy)
    }

    fn overwrite(&mut self, old: &Data, given: Given, name: &str) -> Result<()> {
        if old.ty.derived().is_none() {
            return self.define(old, given, name);
        }
        // The source may be a part of what it replaces.
        let bytes = old.bytes(self.view());
        let copy = Data { address: self.with_memory(|memory| memory.allocate(bytes))?, ..old.clone() };
        let copy = copy.with_bounds(self.view(), old.extents().map(|extent| (1, extent)));
        let moved = self.define(&copy, given, name).and_then(|()| {
            self.operate(Operation::Destroy(0), old)?;
            self.copy_elements(old, &copy)
        });
        moved.and(self.release(copy.address))
    }

    /// Gives undefined memory its value, if that has the right size and type.
    pub(crate) fn define(&mut self, old: &Data, given: Given, name: &str) -> Result<()> {
        let view = self.view();
        let count = match given.content {
            Content::Shared(source) => {
                let source = source.data_in(view)?;
                view.check_type(source, old.ty, name)?;
                if old.ty.derived().is_some() && !source.lengths(view).starts_with(&old.lengths(view)) {
                    return Err(Error::usage(format!("`{name}` has other LEN values than the object")));
                }
                source.count()
            }
            Content::Shaped(_, shape) if !old.extents().eq(shape.iter().map(|&extent| extent as u64)) => {
                let own: Vec<u64> = old.extents().collect();
                return Err(Error::usage(format!("`{name}` has the shape {own:?}, but the host gives {shape:?}")));
            }
            Content::Bytes(bytes) | Content::Shaped(bytes, _) if given.sort != Sort::Text => {
                bytes.len() as u64 / old.element_bytes(view)
            }
            _ => 1,
        };
        if count != old.count() {
            return Err(Error::usage(format!("`{name}` has {} elements, but the host gives {count}", old.count())));
        }
        self.write(old, given)
    }

    /// Gives undefined memory of the right size its value.
    pub(crate) fn write(&mut self, to: &Data, given: Given) -> Result<()> {
        let view = self.view();
        let (total, step) = (to.bytes(view), to.element_bytes(view));
        let step = if to.is_contiguous(view) { total } else { step } as usize;
        match given.content {
            Content::Absent | Content::Procedure(_) => {}
            Content::Words(words) => to.write_words(&mut self.machine.memory, words),
            Content::Bytes(text) if given.sort == Sort::Text => self.with_memory(|memory| {
                memory.fill(to.address, b' ', total)?;
                memory.write_bytes(to.address, &text[..text.len().min(step)])
            })?,
            Content::Bytes(bytes) | Content::Shaped(bytes, _) => {
                self.with_memory(|memory| to.scatter(memory, step, bytes))?
            }
            Content::Shared(source)
                if to.ty.derived().is_some() || source.data.element_bytes(view) != to.element_bytes(view) =>
            {
                self.copy_elements(to, &source.data)?;
                self.operate(Operation::Duplicate, to)?;
            }
            Content::Shared(source) => {
                let bytes: Vec<u8> = source.data_in(view)?.gather(view)?;
                self.with_memory(|memory| to.scatter(memory, step, &bytes))?;
            }
        }
        Ok(())
    }

    /// Copies the bytes of each element, or as many as fit. A string that is shorter is padded.
    pub(crate) fn copy_elements(&mut self, to: &Data, from: &Data) -> Result<()> {
        let (room, bytes) = (to.element_bytes(self.view()), from.element_bytes(self.view()));
        let blank = if to.ty == Type::Character(4) { &b" \0\0\0"[..] } else { b" " };
        to.checked_bytes(self.view())?;
        self.with_memory(|memory| {
            to.addresses().zip(from.addresses()).take_while(|_| room > 0).try_for_each(|(to, from)| {
                memory.copy(to, from, room.min(bytes))?;
                let rest = memory.bytes_mut(to.wrapping_add(bytes), room.saturating_sub(bytes))?;
                rest.iter_mut().zip(blank.iter().cycle()).for_each(|(byte, blank)| *byte = *blank);
                Ok(())
            })
        })
    }

    /// For each element, if the data is of a derived type.
    pub(crate) fn operate(&mut self, operation: Operation, object: &Data) -> Result<()> {
        if !matches!(object.ty, Type::Derived(_)) {
            return Ok(());
        }
        let tag = self.tag_as(object, object.ty)?;
        self.enter(|machine| {
            object
                .addresses()
                .try_for_each(|address| machine.call_bound(tag, operation.slot(), &[address, tag], &mut []))
        })
    }

    /// Finalizes a heap object and frees it.
    pub(crate) fn free(&mut self, data: &Data) -> Result<()> {
        let finalized = self.operate(Operation::Destroy(0), data);
        finalized.and(self.release(data.address))
    }

    pub(crate) fn release(&mut self, address: u64) -> Result<()> {
        match self.machine.free(address) {
            true => Ok(()),
            false => Err(self.view().error(&Fault::error("the program has freed this object already"))),
        }
    }
}

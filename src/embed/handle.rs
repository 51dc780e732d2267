//! Arrays and objects that stay in an instance's memory.

use std::marker::PhantomData;

use fvm_compiler::lower::Operation;
use fvm_compiler::typed::Type;
use fvm_vm::bytecode::layout::MAX_RANK;

use super::context::{Caller, View};
use super::data::{Data, Handle};
use super::overloads::Overloads;
use super::{AnyFunction, Arguments, Context, Element, Function, Input, Parts, Value};
use crate::{Error, Result};

impl Handle {
    /// Zeros, with any default initialization.
    pub fn allocate(caller: &mut Caller, model: Data) -> Result<Self> {
        let bytes = model.bytes(caller.view());
        let address = caller.with_memory(|memory| {
            let address = memory.allocate(bytes)?;
            memory.fill(address, 0, bytes).map(|()| address)
        })?;
        let data = Data { address, ..model };
        caller.operate(Operation::Initialize, &data).inspect_err(|_| _ = caller.machine.free(address))?;
        caller.machine.memory.pin(address);
        Ok(Self { data, instance: caller.machine.serial, owned: true })
    }

    pub fn new_array(caller: &mut Caller, ty: Type, shape: &[usize]) -> Result<Self> {
        if !(1..=MAX_RANK).contains(&shape.len()) {
            return Err(Error::usage(format!("an array has 1 to {MAX_RANK} dimensions, not {}", shape.len())));
        }
        let bounds = shape.iter().map(|&extent| (1, extent as u64));
        Self::allocate(caller, Data::scalar(ty, 0, 0).with_bounds(caller.view(), bounds))
    }

    pub fn new_object(caller: &mut Caller, type_name: &str) -> Result<Self> {
        let (id, lengths) = caller.catalog.derived_type(type_name)?;
        if caller.catalog.typed[id].is_abstract {
            return Err(Error::usage(format!("the type `{type_name}` is abstract")));
        }
        Self::allocate(caller, Data::object(caller.view(), id, lengths, 0))
    }

    pub fn free(self, caller: &mut Caller) -> Result<()> {
        let data = self.data_in(caller.view())?;
        if !self.owned {
            return Ok(());
        }
        caller.machine.memory.unpin(data.address);
        caller.free(data)
    }

    pub fn shape(&self) -> Vec<usize> {
        self.data.dimensions.iter().map(|dimension| dimension.extent as usize).collect()
    }

    /// The address and the number of bytes of a contiguous array.
    pub fn range(&self, view: View) -> Result<(u64, u64)> {
        let data = self.data_in(view)?;
        match data.is_contiguous(view) {
            true => Ok((data.address, data.bytes(view))),
            false => Err(Error::usage("the array has gaps between its elements, so it can only be copied")),
        }
    }
}

/// An array in an instance's memory, which the host and the program share without copying.
///
/// One from [`Array::new`] or a function's result lives until it is [freed](Self::free) or the instance is dropped.
/// One that was read from a variable or argument is a view, which shows meaningless numbers once the program
/// has deallocated what it shows.
#[derive(Debug)]
pub struct Array<T> {
    pub(super) handle: Handle,
    elements: PhantomData<T>,
}

impl<T: Element> Array<T> {
    pub(super) fn from_handle(handle: Handle) -> Self {
        Self { handle, elements: PhantomData }
    }

    /// An array of zeros, with these extents.
    pub fn new(instance: &mut impl Context, shape: &[usize]) -> Result<Self> {
        Handle::new_array(&mut instance.caller(), T::TYPE, shape).map(Self::from_handle)
    }

    /// The extent of each dimension.
    pub fn shape(&self) -> Vec<usize> {
        self.handle.shape()
    }

    /// The elements, with the first subscript varying fastest. Fails if there are gaps between them.
    pub fn as_slice<'i>(&self, instance: &'i impl Context) -> Result<&'i [T]> {
        let view = instance.view();
        let (address, _) = self.handle.range(view)?;
        view.memory().slice(address, self.handle.data.count()).map_err(|fault| view.error(&fault))
    }

    /// The same, for writing.
    pub fn as_mut_slice<'i>(&self, instance: &'i mut impl Context) -> Result<&'i mut [T]> {
        self.as_slice(instance)?;
        let memory = &mut instance.caller().machine.memory;
        Ok(memory.slice_mut(self.handle.data.address, self.handle.data.count()).unwrap_or_default())
    }

    /// A copy of the elements, whether or not there are gaps between them.
    pub fn to_vec(&self, instance: &impl Context) -> Result<Vec<T>> {
        self.handle.data_in(instance.view())?.gather(instance.view())
    }

    /// Gives the memory back to the instance. For a view it does nothing.
    pub fn free(self, instance: &mut impl Context) -> Result<()> {
        self.handle.free(&mut instance.caller())
    }
}

#[cfg(feature = "ndarray")]
impl<T: Element> Array<T> {
    fn column_major(&self) -> ndarray::Shape<ndarray::IxDyn> {
        ndarray::ShapeBuilder::f(ndarray::IxDyn(&self.shape()))
    }

    /// An `ndarray` view, whose indices are the subscripts counted from 0. Needs the feature `ndarray`.
    pub fn view<'i>(&self, instance: &'i impl Context) -> Result<ndarray::ArrayViewD<'i, T>> {
        ndarray::ArrayViewD::from_shape(self.column_major(), self.as_slice(instance)?)
            .map_err(|error| Error::usage(error.to_string()))
    }

    /// The same, for writing.
    pub fn view_mut<'i>(&self, instance: &'i mut impl Context) -> Result<ndarray::ArrayViewMutD<'i, T>> {
        ndarray::ArrayViewMutD::from_shape(self.column_major(), self.as_mut_slice(instance)?)
            .map_err(|error| Error::usage(error.to_string()))
    }
}

/// An object of a derived type in an instance's memory. It lives as long as an [`Array`] would.
#[derive(Debug)]
pub struct Object {
    pub(super) handle: Handle,
}

impl Object {
    /// An object of a module's public type, with its default initialization and zeros elsewhere. The values of any
    /// parameters follow the name, as in `matrix(8, n=3)`.
    pub fn new(instance: &mut impl Context, type_name: &str) -> Result<Self> {
        Handle::new_object(&mut instance.caller(), type_name).map(|handle| Self { handle })
    }

    /// The name of the dynamic type.
    pub fn type_name<'i>(&self, instance: &'i impl Context) -> Result<&'i str> {
        let view = instance.view();
        Ok(self.handle.data_in(view)?.ty.derived().map_or("*", |id| &view.catalog.typed[id].name))
    }

    /// Reads a component, by a path such as `corners(2)%x`.
    pub fn get<V: Value>(&self, instance: &impl Context, path: &str) -> Result<V> {
        instance.view().get(Some(&self.handle), path)
    }

    /// Assigns to a component, as [`Instance::set`](crate::Instance::set) does to a variable.
    pub fn set(&self, instance: &mut impl Context, path: &str, value: impl Input) -> Result<()> {
        instance.caller().assign(Some(&self.handle), path, value.given())
    }

    /// A specific or generic binding of the dynamic type, bound to this object. `A` leaves the passed object out.
    pub fn binding<A: Arguments, R: Value>(&self, instance: &mut impl Context, name: &str) -> Result<Function<A, R>> {
        Function::new(Overloads::bound(&instance.caller(), &self.handle, name)?)
    }

    /// The same, for any number of arguments.
    pub fn any_binding(&self, instance: &mut impl Context, name: &str) -> Result<AnyFunction> {
        Overloads::bound(&instance.caller(), &self.handle, name).map(AnyFunction)
    }

    /// Finalizes the object and gives its memory back to the instance. For a view it does nothing.
    pub fn free(self, instance: &mut impl Context) -> Result<()> {
        self.handle.free(&mut instance.caller())
    }
}

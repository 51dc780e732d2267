//! Variables and components: finding them by name, reading them and assigning to them.

use fvm_compiler::lower::Operation;
use fvm_compiler::typed::{Declaration, Expr, ExprKind, Indirection, Length, Operator, Shape, Type, VarId, layout};
use fvm_vm::Fault;

use super::context::{Caller, Parts, View};
use super::data::{Content, Data, Given, Handle, Received, Sort};
use super::{Catalog, Value};
use crate::{Error, Result};

/// Gives the value of an integer dummy argument.
pub type Dummies<'a> = &'a dyn Fn(VarId) -> Option<i64>;

/// The value of a bound or length, if it is simple arithmetic on constants and dummies.
fn evaluate(expr: &Expr, dummies: Dummies) -> Option<i64> {
    match &expr.kind {
        ExprKind::Variable(id) => dummies(*id),
        ExprKind::Convert(inner) | ExprKind::Parenthesized(inner) => evaluate(inner, dummies),
        ExprKind::Negate(inner) => evaluate(inner, dummies)?.checked_neg(),
        ExprKind::Binary(operator, a, b) => {
            let (a, b) = (evaluate(a, dummies)?, evaluate(b, dummies)?);
            match operator {
                Operator::Add => a.checked_add(b),
                Operator::Subtract => a.checked_sub(b),
                Operator::Multiply => a.checked_mul(b),
                Operator::Divide => a.checked_div(b),
                _ => None,
            }
        }
        _ => expr.as_integer(),
    }
}

/// The lower bounds and extents of a scalar or an explicit-shape array.
pub fn explicit_bounds(declaration: &Declaration, dummies: Dummies) -> Option<Vec<(i64, u64)>> {
    let pair = |(lower, upper): &(Expr, Expr)| {
        let (lower, upper) = (evaluate(lower, dummies)?, evaluate(upper, dummies)?);
        Some((lower, upper.checked_sub(lower)?.checked_add(1)?.max(0) as u64))
    };
    match &declaration.shape {
        Shape::Scalar => Some(Vec::new()),
        Shape::Explicit(bounds) => bounds.iter().map(pair).collect(),
        _ => None,
    }
}

/// The length of a character that states one.
pub fn explicit_length(declaration: &Declaration, dummies: Dummies) -> Option<u64> {
    match (declaration.spec.ty, &declaration.spec.lengths[..]) {
        (Type::Character(_), [Length::Explicit(length)]) => Some(evaluate(length, dummies)?.max(0) as u64),
        _ => None,
    }
}

pub enum Place<'c> {
    Data(Data),
    /// A pointer or allocatable, by the address of its words.
    Holder(&'c Declaration, u64),
}

impl<'c> Place<'c> {
    /// What a declaration with constant bounds puts at `address`.
    pub fn declared(view: View, declaration: &'c Declaration, address: u64) -> Result<Self> {
        if declaration.indirection != Indirection::None {
            return Ok(Self::Holder(declaration, address));
        }
        let tag = match declaration.spec.ty {
            Type::Derived(id) => view.catalog.tag(id)?,
            _ => explicit_length(declaration, &|_| None).unwrap_or(0),
        };
        let bounds = explicit_bounds(declaration, &|_| None);
        let bounds =
            bounds.ok_or_else(|| Error::usage("the host cannot reach an array whose size is a LEN parameter"))?;
        Ok(Self::Data(Data::scalar(declaration.spec.ty, address, tag).with_bounds(view, bounds)))
    }

    pub fn contents(&self, view: View) -> Option<Data> {
        match *self {
            Self::Data(ref data) => Some(data.clone()),
            Self::Holder(Declaration { spec, shape, .. }, address) => {
                Data::referred_to(view, spec.ty, shape.rank(), layout::has_tag(spec), address)
            }
        }
    }

    fn check(&self, catalog: &Catalog, sort: Sort, path: &str) -> Result<()> {
        let (ty, rank) = match self {
            Self::Data(data) => (data.ty, data.rank()),
            Self::Holder(declaration, _) => (declaration.spec.ty, declaration.shape.rank()),
        };
        sort.check(catalog, || format!("`{path}`"), ty, rank)
    }
}

fn missing(path: &str) -> Error {
    Error::usage(format!("`{path}` goes through something that is unallocated or disassociated"))
}

/// Follows a path such as `mesh%cells(2, 3)%volume`, from a module variable or from inside an object.
fn locate<'c>(view: View, catalog: &'c Catalog, start: Option<&Handle>, path: &str) -> Result<Place<'c>> {
    let mut place = start.map(|handle| handle.data_in(view).cloned().map(Place::Data)).transpose()?;
    for step in path.split('%') {
        let (name, subscripts) = step.split_once('(').map_or((step, None), |(name, rest)| (name, Some(rest)));
        let named = match place {
            None => {
                let (variable, offset) = catalog.variable(name.trim())?;
                Place::declared(view, &variable.declaration, view.memory().static_address(offset))?
            }
            Some(base) => component(view, catalog, &base.contents(view).ok_or_else(|| missing(path))?, name.trim())?,
        };
        place = Some(match subscripts {
            Some(text) => Place::Data(element(named.contents(view).ok_or_else(|| missing(path))?, text, path)?),
            None => named,
        });
    }
    place.ok_or_else(|| missing(path))
}

fn component<'c>(view: View, catalog: &'c Catalog, base: &Data, name: &str) -> Result<Place<'c>> {
    let unknown = || Error::usage(format!("{} has no component `{name}`", catalog.describe(base.ty, base.rank())));
    let ty = &catalog.typed[base.ty.derived().filter(|_| base.rank() == 0).ok_or_else(unknown)?];
    let index = ty.components.iter().position(|it| it.name.eq_ignore_ascii_case(name)).ok_or_else(unknown)?;
    let layout = ty.layout.as_ref().ok_or_else(|| {
        Error::usage(format!("the host cannot reach the components of `{}`, whose size is a LEN parameter", ty.name))
    })?;
    Place::declared(view, &ty.components[index].declaration, base.address.wrapping_add(layout.offsets[index]))
}

/// `text` follows the opening parenthesis.
fn element(array: Data, text: &str, path: &str) -> Result<Data> {
    let parse = |text: &str| text.split(',').map(|it| it.trim().parse().ok()).collect::<Option<Vec<i64>>>();
    let subscripts = text.trim_end().strip_suffix(')').and_then(parse).filter(|it| it.len() == array.dimensions.len());
    let subscripts = subscripts.ok_or_else(|| Error::usage(format!("`{path}` needs a number for each dimension")))?;
    let mut address = array.address;
    for (subscript, dimension) in subscripts.into_iter().zip(&array.dimensions) {
        let index = subscript.wrapping_sub(dimension.lower);
        if index as u64 >= dimension.extent {
            return Err(Error::usage(format!("subscript {subscript} in `{path}` is out of bounds")));
        }
        address = address.wrapping_add_signed(index.wrapping_mul(dimension.stride));
    }
    Ok(Data::scalar(array.ty, address, array.tag))
}

impl View<'_> {
    pub fn receive(self, start: Option<&Handle>, path: &str, sort: Sort) -> Result<Received> {
        let place = locate(self, self.catalog, start, path)?;
        place.check(self.catalog, sort, path)?;
        Ok(place.contents(self).map_or(Received::Nothing, Received::Data))
    }

    pub fn get<V: Value>(self, start: Option<&Handle>, path: &str) -> Result<V> {
        V::take(self, &self.receive(start, path, V::SORT)?)
    }

    /// Fails unless an object can stand where one of the `declared` type is wanted.
    pub fn check_type(self, object: &Data, declared: Type, what: &str) -> Result<()> {
        match (object.ty.derived(), declared.derived()) {
            (Some(own), Some(wanted)) if !self.catalog.extends(own, wanted) => {
                let [wanted, own] = [declared, object.ty].map(|ty| self.catalog.describe(ty, 0));
                Err(Error::usage(format!("`{what}` is {wanted}, but the object is {own}")))
            }
            _ => Ok(()),
        }
    }
}

impl Caller<'_> {
    pub(crate) fn assign(&mut self, start: Option<&Handle>, path: &str, given: Given) -> Result<()> {
        let catalog = self.catalog;
        let root = path.split(['%', '(']).next().unwrap_or(path).trim();
        if start.is_none() && catalog.variable(root)?.0.constant {
            return Err(Error::usage(format!("`{root}` is a named constant")));
        }
        let place = locate(self.view(), catalog, start, path)?;
        place.check(catalog, given.sort, path)?;
        self.store(&place, given, path)
    }

    /// Intrinsic assignment, of a value whose sort suits the place.
    pub(super) fn store(&mut self, place: &Place, given: Given, name: &str) -> Result<()> {
        let old = place.contents(self.view());
        match (place, old, given.content) {
            (
                &Place::Holder(declaration @ Declaration { indirection: Indirection::Allocatable, .. }, address),
                old,
                _,
            ) => self.reallocate(declaration, address, old, given, name),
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
        let extents = |data: &Data| data.dimensions.iter().map(|it| it.extent).collect::<Vec<_>>();
        if let (Some(old), Some(new)) = (&old, &new)
            && old.tag == new.tag
            && (extents(old) == extents(new)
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
        self.with_memory(|memory| memory.fill(holder, 0, layout::reference_size(declaration).into()))?;
        if let Some(new) = new {
            new.write_reference(&mut self.machine.memory, holder, layout::has_tag(&declaration.spec));
        }
        old.map_or(Ok(()), |old| self.free(&old))
    }

    /// The type, length and shape of a fresh copy of a value, without an address.
    pub(super) fn model(&self, declaration: &Declaration, given: Given, name: &str) -> Result<Data> {
        let (view, ty) = (self.view(), declaration.spec.ty);
        let scalar = Data::scalar(ty, 0, 0);
        Ok(match given.content {
            Content::Bytes(text) if given.sort == Sort::Text => {
                Data { tag: explicit_length(declaration, &|_| None).unwrap_or(text.len() as u64), ..scalar }
            }
            Content::Bytes(bytes) => {
                let count = bytes.len() as u64 / scalar.element_bytes(view);
                scalar.with_bounds(view, [(1, count)])
            }
            Content::Shared(handle) => {
                let source = handle.data_in(view)?;
                view.check_type(source, ty, name)?;
                let first = match ty {
                    Type::Derived(id) if source.ty != ty => Data::scalar(ty, 0, view.catalog.tag(id)?),
                    _ => Data::scalar(source.ty, 0, source.tag),
                };
                first.with_bounds(view, source.dimensions.iter().map(|it| (it.lower, it.extent)))
            }
            _ => scalar,
        })
    }

    fn copy_to_heap(&mut self, model: Data, given: Given) -> Result<Data> {
        let bytes = model.bytes(self.view());
        let copy = Data { address: self.with_memory(|memory| memory.allocate(bytes))?, ..model };
        self.write(&copy, given)?;
        Ok(copy)
    }

    fn overwrite(&mut self, old: &Data, given: Given, name: &str) -> Result<()> {
        if given.sort != Sort::Object {
            return self.define(old, given, name);
        }
        // The source may be a part of what it replaces.
        let bytes = old.bytes(self.view());
        let copy = Data { address: self.with_memory(|memory| memory.allocate(bytes))?, ..old.clone() };
        let moved = self.define(&copy, given, name).and_then(|()| {
            self.operate(Operation::Destroy(0), old)?;
            self.with_memory(|memory| memory.copy(old.address, copy.address, bytes))
        });
        moved.and(self.release(copy.address))
    }

    /// Gives undefined memory its value, if that has the right size and type.
    pub(super) fn define(&mut self, old: &Data, given: Given, name: &str) -> Result<()> {
        let view = self.view();
        let count = match given.content {
            Content::Shared(source) => {
                view.check_type(source.data_in(view)?, old.ty, name).map(|()| source.data.count())?
            }
            Content::Bytes(bytes) if given.sort != Sort::Text => bytes.len() as u64 / old.element_bytes(view),
            _ => 1,
        };
        if count != old.count() {
            return Err(Error::usage(format!("`{name}` has {} elements, but the host gives {count}", old.count())));
        }
        self.write(old, given)
    }

    /// Gives undefined memory of the right size its value.
    pub(super) fn write(&mut self, to: &Data, given: Given) -> Result<()> {
        let view = self.view();
        let (total, step) = (to.bytes(view), to.element_bytes(view));
        let step = if to.is_contiguous(view) { total } else { step } as usize;
        match given.content {
            Content::Absent => {}
            Content::Words(words) => to.write_words(&mut self.machine.memory, words),
            Content::Bytes(text) if given.sort == Sort::Text => self.with_memory(|memory| {
                memory.fill(to.address, b' ', total)?;
                memory.write_bytes(to.address, &text[..text.len().min(step)])
            })?,
            Content::Bytes(bytes) => self.with_memory(|memory| to.scatter(memory, step, bytes))?,
            Content::Shared(source) if given.sort == Sort::Object => {
                self.with_memory(|memory| memory.copy(to.address, source.data.address, total))?;
                self.operate(Operation::Duplicate, to)?;
            }
            Content::Shared(source) => {
                let bytes: Vec<u8> = source.data_in(view)?.gather(view)?;
                self.with_memory(|memory| to.scatter(memory, step, &bytes))?;
            }
        }
        Ok(())
    }

    /// Does nothing unless the data is a scalar of a derived type.
    pub(super) fn operate(&mut self, operation: Operation, object: &Data) -> Result<()> {
        if !matches!(object.ty, Type::Derived(_)) || object.rank() > 0 {
            return Ok(());
        }
        self.enter(|machine| machine.call_bound(object.tag, operation.slot(), &[object.address, object.tag], &mut []))
    }

    /// Finalizes a heap object and frees it.
    pub(super) fn free(&mut self, data: &Data) -> Result<()> {
        let finalized = self.operate(Operation::Destroy(0), data);
        finalized.and(self.release(data.address))
    }

    fn release(&mut self, address: u64) -> Result<()> {
        match self.machine.free(address) {
            true => Ok(()),
            false => Err(self.view().error(&Fault::error("the program has freed this object already"))),
        }
    }
}

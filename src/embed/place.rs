//! Variables and components: finding them by name, reading them and assigning to them.

use fvm_compiler::typed::{Declaration, Indirection, Type, VarId, layout};

use super::bounds::{Scope, offset_of};
use super::context::{Caller, Parts, View};
use super::data::{Data, Given, Handle, Received, Sort};
use super::{Catalog, Value};
use crate::{Error, Result};

pub enum Place<'c> {
    Data(Data),
    /// A pointer or allocatable, by the address of its words.
    Holder(&'c Declaration, u64),
}

impl<'c> Place<'c> {
    /// What a declaration puts at `address`. An unknown bound or length makes it fail.
    pub fn declared(view: View, declaration: &'c Declaration, address: u64, scope: Scope) -> Result<Self> {
        if declaration.indirection != Indirection::None {
            return Ok(Self::Holder(declaration, address));
        }
        let unknown = || Error::usage("the host cannot work out a bound or length");
        let first = match declaration.spec.ty {
            Type::Derived(id) | Type::Class(id) => {
                Data::object(view, id, scope.type_lengths(declaration).ok_or_else(unknown)?, address)
            }
            ty @ Type::Character(_) => Data::scalar(ty, address, scope.length(declaration).ok_or_else(unknown)?),
            ty => Data::scalar(ty, address, 0),
        };
        Ok(Self::Data(first.with_bounds(view, scope.bounds(declaration).ok_or_else(unknown)?)))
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

pub fn missing(path: &str) -> Error {
    Error::usage(format!("`{path}` goes through something that is unallocated or disassociated"))
}

/// Follows a path such as `mesh%cells(2, 3)%volume`, from a module variable or from inside an object.
fn locate<'c>(view: View, catalog: &'c Catalog, start: Option<&Handle>, path: &str) -> Result<Place<'c>> {
    let mut place = start.map(|handle| handle.data_in(view).cloned().map(Place::Data)).transpose()?;
    for step in path.split('%') {
        let (name, subscripts) = step.split_once('(').map_or((step, None), |(name, rest)| (name, Some(rest)));
        let named = match place {
            None => variable(view, catalog, catalog.variable(name.trim())?)?,
            Some(base) => {
                let base = base.contents(view).ok_or_else(|| missing(path))?;
                component(view, catalog, &base, component_index(catalog, &base, name.trim())?)?
            }
        };
        place = Some(match subscripts {
            Some(text) => Place::Data(element(&named.contents(view).ok_or_else(|| missing(path))?, text, path)?),
            None => named,
        });
    }
    place.ok_or_else(|| missing(path))
}

/// The place borrows only the catalog, so it outlasts the view.
pub fn variable<'c>(view: View, catalog: &'c Catalog, id: VarId) -> Result<Place<'c>> {
    let unknown = || Error::usage(format!("the program exports no variable `{}`", catalog.typed[id].name));
    let address = view.memory().static_address(catalog.offset(id).ok_or_else(unknown)?);
    Place::declared(view, &catalog.typed[id].declaration, address, Scope::inside_type(&[]))
}

fn component_index(catalog: &Catalog, base: &Data, name: &str) -> Result<usize> {
    let components = base.ty.derived().filter(|_| base.rank() == 0).map_or(&[][..], |id| &catalog.typed[id].components);
    let unknown = || Error::usage(format!("{} has no component `{name}`", catalog.describe(base.ty, base.rank())));
    components.iter().position(|it| it.name.eq_ignore_ascii_case(name)).ok_or_else(unknown)
}

pub fn component<'c>(view: View, catalog: &'c Catalog, base: &Data, index: usize) -> Result<Place<'c>> {
    let lengths = base.lengths(view);
    let found = base
        .ty
        .derived()
        .and_then(|id| catalog.typed[id].components.get(index).zip(offset_of(&catalog.typed, id, &lengths, index)));
    let (component, offset) = found.ok_or_else(|| {
        Error::usage(format!("the host cannot reach this component of {}", catalog.describe(base.ty, 0)))
    })?;
    Place::declared(view, &component.declaration, base.address.wrapping_add(offset), Scope::inside_type(&lengths))
}

/// `text` follows the opening parenthesis.
fn element(array: &Data, text: &str, path: &str) -> Result<Data> {
    let parse = |text: &str| text.split(',').map(|it| it.trim().parse().ok()).collect::<Option<Vec<i64>>>();
    let subscripts = text.trim_end().strip_suffix(')').and_then(parse).filter(|it| it.len() == array.dimensions.len());
    let subscripts = subscripts.ok_or_else(|| Error::usage(format!("`{path}` needs a number for each dimension")))?;
    array
        .element(&subscripts)
        .map_err(|subscript| Error::usage(format!("subscript {subscript} in `{path}` is out of bounds")))
}

impl<'a> View<'a> {
    pub fn variable(self, id: VarId) -> Result<Place<'a>> {
        variable(self, self.catalog, id)
    }

    pub fn component(self, base: &Data, index: usize) -> Result<Place<'a>> {
        component(self, self.catalog, base, index)
    }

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
            (Some(own), Some(wanted)) if self.catalog.generations(own, wanted).is_none() => {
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
        if start.is_none() && catalog.typed[catalog.variable(root)?].constant {
            return Err(Error::usage(format!("`{root}` is a named constant")));
        }
        let place = locate(self.view(), catalog, start, path)?;
        place.check(catalog, given.sort, path)?;
        self.store(&place, given, path)
    }
}

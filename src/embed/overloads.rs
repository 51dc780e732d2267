//! A procedure or binding by its name, which may be generic.

use std::sync::Arc;

use fvm_compiler::typed::{ASSUMED_RANK, Shape, Variable};

use super::Catalog;
use super::call::{Callee, Offer};
use super::context::{Caller, Parts};
use super::data::{Content, Given, Handle, Sort};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Overloads {
    pub name: String,
    /// Never empty.
    pub callees: Vec<Callee>,
}

/// How far an argument of the right sort is from what a dummy asks for, if it can be passed at all.
fn distance(catalog: &Catalog, dummy: &Variable, given: &Given) -> Option<usize> {
    let declaration = &dummy.declaration;
    let (rank, generations) = match given.content {
        Content::Bytes(_) if given.sort != Sort::Text => (1, 0),
        Content::Shaped(_, shape) => (shape.len(), 0),
        Content::Shared(Handle { data, .. }) => match data.ty.derived().zip(declaration.spec.ty.derived()) {
            Some((own, wanted)) => (data.dimensions.len(), catalog.generations(own, wanted)?),
            None => (data.dimensions.len(), 0),
        },
        _ => return Some(0),
    };
    let is_sequence = matches!(declaration.shape, Shape::Explicit(_) | Shape::AssumedSize(..));
    match declaration.shape.rank() {
        wanted if usize::from(wanted) == rank => Some(generations),
        wanted => (is_sequence || wanted == ASSUMED_RANK).then_some(generations + 1),
    }
}

impl Overloads {
    pub fn named(catalog: &Arc<Catalog>, name: &str) -> Result<Self> {
        let callees = catalog.procedure(name)?.into_iter().map(|specific| Callee::new(catalog, specific, None));
        Ok(Self { name: name.into(), callees: callees.collect() })
    }

    /// A binding of the object's dynamic type.
    pub fn bound(caller: &Caller, object: &Handle, name: &str) -> Result<Self> {
        let (catalog, data) = (caller.catalog, object.data_in(caller.view())?);
        let specifics = data.ty.derived().map(|ty| catalog.binding(&caller.machine.linked().headers, ty, name));
        let callees: Vec<_> =
            specifics.into_iter().flatten().map(|it| Callee::new(catalog, it, Some(object))).collect();
        match callees.is_empty() {
            true => Err(Error::usage(format!("{} has no binding `{name}`", catalog.describe(data.ty, data.rank())))),
            false => Ok(Self { name: name.into(), callees }),
        }
    }

    #[cold]
    fn mismatch(&self) -> Error {
        Error::usage(format!("no procedure of the generic `{}` takes these arguments and gives this result", self.name))
    }

    /// Keeps those that arguments of these sorts could be for.
    pub fn narrow(mut self, offers: &[Offer], result: Sort) -> Result<Self> {
        match &self.callees[..] {
            [only] => only.check(offers, result)?,
            _ => self.callees.retain(|callee| callee.check(offers, result).is_ok()),
        }
        if self.callees.is_empty() { Err(self.mismatch()) } else { Ok(self) }
    }

    /// The one whose ranks and types are nearest, among those that have been [narrowed](Self::narrow).
    #[inline]
    pub fn nearest(&self, given: &[Given]) -> Result<&Callee> {
        if let [only] = &self.callees[..] { Ok(only) } else { self.nearest_of(self.callees.iter(), given) }
    }

    /// The same, when the sorts have not been checked yet.
    pub fn choose(&self, offers: &[Offer], result: Sort, given: &[Given]) -> Result<&Callee> {
        match &self.callees[..] {
            [only] => only.check(offers, result).map(|()| only),
            all => self.nearest_of(all.iter().filter(|callee| callee.check(offers, result).is_ok()), given),
        }
    }

    fn nearest_of<'c>(&self, callees: impl Iterator<Item = &'c Callee>, given: &[Given]) -> Result<&'c Callee> {
        let total = |callee: &Callee| {
            callee
                .dummies()
                .zip(given)
                .map(|(dummy, given)| distance(&callee.catalog, dummy, given))
                .sum::<Option<usize>>()
        };
        let nearest = callees.filter_map(|callee| Some((total(callee)?, callee))).min_by_key(|it| it.0);
        nearest.map(|it| it.1).ok_or_else(|| self.mismatch())
    }
}

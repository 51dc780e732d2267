//! What keeps an array or object of an instance in existence for Python.

use std::ops::Range;

use fvm_compiler::lower::Operation;
use pyo3::prelude::*;
use pyo3::{PyTraverseError, PyVisit};

use super::engine::{Engine, Entered};
use crate::embed::View;
use crate::embed::data::Data;
use crate::{Caller, Result};

#[pyclass(frozen, module = "fvm._native")]
pub struct Anchor {
    pub engine: Py<Engine>,
    /// The addresses that it keeps valid.
    pub range: Range<u64>,
    /// That of the object of Python's which the data was reached from, and whose end would deallocate its parts.
    owner: Option<Py<Anchor>>,
    hold: Option<Hold>,
}

/// Each has pinned a heap object.
pub enum Hold {
    /// The program's.
    View(u64),
    /// Python's own.
    Owned(Data),
    /// A copy that the program must not notice, so it is not finalized.
    Copy(Data),
}

impl Hold {
    fn address(&self) -> u64 {
        match self {
            Self::View(address) | Self::Owned(Data { address, .. }) | Self::Copy(Data { address, .. }) => *address,
        }
    }

    pub fn undo(self, caller: &mut Caller) -> Result<()> {
        // The program may have deallocated it through a pointer.
        let outcome = match &self {
            Self::Owned(data) if caller.machine.memory.is_allocation(data.address) => caller.free(data),
            Self::Copy(data) => caller.operate(Operation::Release, data).and(caller.release(data.address)),
            _ => Ok(()),
        };
        caller.machine.memory.unpin(self.address());
        outcome
    }
}

/// The addresses from the lowest element to the end of the highest, unless they overflow.
pub fn span(view: View, data: &Data) -> Option<Range<u64>> {
    if data.count() == 0 {
        return Some(data.address..data.address);
    }
    data.dimensions.iter().try_fold(data.address..data.address.checked_add(data.element_bytes(view))?, |range, it| {
        let reach = it.stride.checked_mul(i64::try_from(it.extent - 1).ok()?)?;
        Some(range.start.checked_add_signed(reach.min(0))?..range.end.checked_add_signed(reach.max(0))?)
    })
}

pub fn covers(outer: &Range<u64>, inner: &Range<u64>) -> bool {
    outer.start <= inner.start && inner.end <= outer.end
}

impl<'py> Entered<'_, 'py> {
    fn new_anchor(
        &mut self,
        range: Range<u64>,
        owner: Option<Py<Anchor>>,
        hold: Option<Hold>,
    ) -> PyResult<Bound<'py, Anchor>> {
        hold.iter().for_each(|hold| _ = self.caller.machine.memory.pin(hold.address()));
        Bound::new(self.py(), Anchor { engine: self.engine.clone().unbind(), range, owner, hold })
    }

    /// For a heap object that Python takes over.
    pub fn own(&mut self, data: &Data, hold: fn(Data) -> Hold) -> PyResult<Bound<'py, Anchor>> {
        let view = crate::embed::Parts::view(&self.caller);
        let range = span(view, data).filter(|range| covers(&view.memory().extent(), range));
        let range = self.check(range.ok_or_else(|| view.error(&fvm_vm::Fault::invalid_address())))?;
        self.new_anchor(range, None, Some(hold(data.clone())))
    }

    /// `None` unless the addresses are in static data or in a heap object. `is_whole` says that they are all of one.
    pub fn anchor(
        &mut self,
        range: Range<u64>,
        is_whole: bool,
        parent: Option<&Bound<'py, Anchor>>,
    ) -> PyResult<Option<Bound<'py, Anchor>>> {
        let memory = &self.caller.machine.memory;
        if let Some(parent) = parent.filter(|parent| covers(&parent.get().range, &range)) {
            return Ok(Some(parent.clone()));
        }
        if covers(&memory.static_data(), &range) {
            return self.new_anchor(memory.static_data(), None, None).map(Some);
        }
        let object = match is_whole && covers(&memory.extent(), &range) && memory.is_allocation(range.start) {
            true => Some(range),
            false => memory.object_around(range.start).filter(|object| covers(object, &range)),
        };
        let owner = parent.map(|parent| {
            parent.get().owner.as_ref().map_or_else(|| parent.clone().unbind(), |owner| owner.clone_ref(self.py()))
        });
        object.map(|object| self.new_anchor(object.clone(), owner, Some(Hold::View(object.start)))).transpose()
    }
}

#[pymethods]
impl Anchor {
    fn __traverse__(&self, visit: PyVisit) -> std::result::Result<(), PyTraverseError> {
        visit.call(&self.engine).and_then(|()| visit.call(&self.owner))
    }
}

impl Drop for Anchor {
    fn drop(&mut self) {
        let Some(hold) = self.hold.take() else { return };
        Python::try_attach(|py| {
            // A final subroutine may print while an exception is on its way.
            let pending = PyErr::take(py);
            Engine::let_go(self.engine.bind(py), hold);
            pending.into_iter().for_each(|error| error.restore(py));
        });
    }
}

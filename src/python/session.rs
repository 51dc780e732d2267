//! The prompt's engine, for the notebook kernel.

use std::path::PathBuf;
use std::sync::Arc;

use fvm_compiler::typed::Type;
use pyo3::prelude::*;

use super::turnstile::Turnstile;
use super::watch::Watch;
use super::{Described, Setup, arrays, describe, exception};
use crate::embed::Parts;
use crate::session::show;

#[pyclass(frozen, module = "fvm._native")]
pub struct Session {
    session: Turnstile<crate::Session>,
    setup: Py<Setup>,
    watch: Arc<Watch>,
}

#[pymethods]
impl Session {
    /// `display` gets each value of a bare expression: its text, its shape, and an array of its numbers if it has any.
    #[new]
    fn new(setup: Py<Setup>, display: Py<PyAny>) -> PyResult<Self> {
        let watch = Arc::new(Watch::default());
        let mut session =
            crate::Session::new(setup.get().settings.compiler(), setup.get().environment(&watch)).map_err(exception)?;
        watch.follow(&session.instance.machine);
        let own = watch.clone();
        session.set_display(Some(Box::new(move |caller, data| {
            let (view, shape) = (caller.view(), data.extents().collect::<Vec<_>>());
            let text = if data.rank() == 1 && data.count() > 1000 {
                show::inline(view, data, 1)
            } else {
                show::text(view, data)
            };
            let bytes: Vec<u8> = if data.rank() > 0 && matches!(data.ty, Type::Integer(_) | Type::Real(_)) {
                data.gather(view)?
            } else {
                Vec::new()
            };
            Python::attach(|py| {
                let dtype = (!bytes.is_empty()).then(|| arrays::numeric_dtype(py, data.ty)).flatten();
                let numbers =
                    dtype.map(|dtype| arrays::filled(dtype, data, |room| room.copy_from_slice(&bytes))).transpose()?;
                let cells = (data.rank() == 2).then(|| show::cells(view, data));
                display.call1(py, (text, shape, cells, numbers)).map(|_| true)
            })
            .map_err(|error| own.hold(error))
        })));
        Ok(Self { session: Turnstile::new(session), setup, watch })
    }

    #[staticmethod]
    fn is_complete(text: &str) -> bool {
        crate::Session::is_complete(text)
    }

    /// Messages name the cell by its number. Gives the warnings.
    fn enter(&self, py: Python, text: &str, cell: usize) -> PyResult<Vec<Described>> {
        let session = &mut *self.session.enter(py)?;
        let outcome = self.watch.run(py, || session.enter_as(format!("cell {cell}"), text));
        session.end_line();
        self.watch.outcome(outcome).map(|warnings| describe(&warnings))
    }

    fn load(&self, py: Python, path: PathBuf) -> PyResult<Vec<Described>> {
        let mut session = self.session.enter(py)?;
        let outcome = self.setup.get().settings.with_sources(vec![path], |settings, sources| {
            settings.link(session.compiler());
            session.load(sources)
        });
        self.watch.outcome(outcome).map(|warnings| describe(&warnings))
    }

    fn names(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.session.enter(py)?.names())
    }

    fn variables(&self, py: Python) -> PyResult<Vec<(String, String)>> {
        Ok(self.session.enter(py)?.variables())
    }

    /// What a name stands for, in Fortran's words.
    fn describe(&self, py: Python, name: &str) -> PyResult<Option<String>> {
        Ok(self.session.enter(py)?.describe(name))
    }
}

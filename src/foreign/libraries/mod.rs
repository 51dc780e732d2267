//! The native libraries of a program, which see it as they would see an executable.
//!
//! They are found before the program is lowered, because their symbol tables say which of its procedures they call by
//! name, and only what is reachable is lowered. They are loaded later, all at once, as the dependencies of a small
//! shared object that defines those procedures: see [`stand_in`].

mod build;
mod search;
#[cfg(target_os = "linux")]
mod stand_in;
mod table;

use std::collections::{HashMap, HashSet};
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use fvm_compiler::typed::Symbols;
use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY};

use super::{FileSort, Linker, modules, mpi, sort_of};
use search::Search;
use table::{Mention, SharedObject};

/// What was found. Nothing has been loaded.
#[derive(Default)]
pub struct Libraries {
    shared: Vec<PathBuf>,
    /// Where the libraries that those need may be.
    folders: Vec<PathBuf>,
    /// What the libraries have of the program's own symbols.
    mentions: HashMap<String, Mention>,
    /// A library that was named and not found. It matters only if the program calls C.
    failure: Option<String>,
    /// Why a symbol may be missing.
    setback: Option<String>,
}

/// They are never unloaded, as C may have left threads or exit handlers behind.
#[derive(Default)]
pub struct Loaded {
    handles: Vec<ManuallyDrop<Library>>,
    pub setback: Option<String>,
}

fn open(path: &Path) -> Result<ManuallyDrop<Library>, String> {
    // SAFETY: the host has allowed C calls, and so vouches for the library's initializers.
    let opened = unsafe { Library::open(Some(path), RTLD_LAZY | RTLD_GLOBAL) };
    opened.map(ManuallyDrop::new).map_err(|error| {
        let reason = std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
        format!("cannot load the library {reason}")
    })
}

/// The libraries that may go with a module file which the program has not named one for.
fn companions(module: &Path) -> (Vec<String>, Vec<PathBuf>) {
    let name = module.file_stem().unwrap_or_default().to_string_lossy();
    let folder = module.parent().unwrap_or(Path::new(".")).to_string_lossy();
    let names = match name.starts_with("h5") || name == "hdf5" {
        true => ["hdf5hl_fortran", "hdf5_hl_fortran", "hdf5_fortran"].map(String::from).into(),
        false => vec![format!("{name}f"), format!("{name}_fortran"), name.to_string()],
    };
    let multiarch = format!("/lib/{}-linux-gnu", std::env::consts::ARCH);
    (names, ["/include", "/lib", &multiarch].map(|other| folder.replace("/include", other).into()).into())
}

impl Libraries {
    pub fn find(linker: &Linker, symbols: &Symbols, module_files: &[PathBuf]) -> Self {
        let mut found = Self::default();
        if !linker.allows_c || (symbols.undefined.is_empty() && symbols.imported.is_empty()) {
            return found;
        }
        let mut search = Search::new(&linker.library_paths);
        let mut files = linker.files.clone();
        for name in &linker.libraries {
            match search.library(name) {
                Some(paths) => files.extend(paths),
                None => _ = found.failure.get_or_insert_with(|| search::not_found(name)),
            }
        }
        let (system, mut uses_mpi) = (modules::system_folders(), symbols.undefined.iter().any(|it| mpi::owns(it)));
        for module in module_files {
            let is_installed = system.iter().any(|folder| module.parent() == Some(folder));
            if module.file_stem().is_some_and(|name| mpi::MODULES.iter().any(|known| name == *known)) {
                uses_mpi = true;
            } else if is_installed || linker.libraries.is_empty() && linker.files.is_empty() {
                let (names, folders) = companions(module);
                files.extend(names.iter().filter_map(|name| Search::new(&folders).library(name)).flatten());
            }
        }
        let mut c_options = linker.c_options.clone();
        match uses_mpi.then(mpi::installation) {
            Some(Ok(mpi)) => {
                search.add_folders(&mpi.library_folders);
                files.extend(mpi.libraries.iter().filter_map(|name| search.library(name)).flatten());
                c_options.extend(mpi.include_folders.iter().map(|folder| format!("-I{}", folder.display())));
            }
            Some(Err(reason)) => found.setback = Some(reason),
            None => {}
        }
        let is_shared = |file: &PathBuf| sort_of(file).is_none_or(|sort| sort == FileSort::Shared);
        let (shared, unlinked): (Vec<_>, Vec<_>) = files.into_iter().partition(is_shared);
        match (!unlinked.is_empty()).then(|| build::shared_library(&unlinked, &c_options, &mut found.setback)) {
            Some(Ok(built)) => found.shared.push(built),
            Some(Err(reason)) => found.setback = Some(reason),
            None => {}
        }
        found.shared.extend(shared);
        found.folders = search.own_folders();
        found.read_tables(symbols, &search);
        found
    }

    fn read_tables(&mut self, symbols: &Symbols, search: &Search) {
        let variables = symbols.variables.iter().filter(|(id, _)| !symbols.imported.contains(*id)).map(|it| it.1);
        let mut own: HashSet<&str> = variables.map(String::as_str).collect();
        // A variable with BIND(C) may be the C library's.
        let mut pending: Vec<PathBuf> =
            (!own.is_empty()).then(|| search.needed("libc.so.6", &[])).flatten().into_iter().collect();
        own.extend(symbols.blocks.values().chain(symbols.defined.iter().map(|it| &it.0)).map(String::as_str));
        pending.extend(self.shared.iter().rev().filter(|_| !own.is_empty()).cloned());
        let mut seen = HashSet::from(["libc.so.6".to_owned()]);
        while let Some(path) = pending.pop() {
            let Some(object) = SharedObject::read(&path) else { continue };
            for (symbol, mention) in object.mentions(&own) {
                let known = self.mentions.entry(symbol).or_insert(Mention::Undefined);
                if matches!(known, Mention::Undefined) {
                    *known = mention;
                }
            }
            let needed = object.needed.iter().filter(|name| seen.insert((*name).clone()));
            pending.splice(0..0, needed.filter_map(|name| search.needed(name, &object.run_path)));
        }
    }

    /// Whether a library calls or defines the symbol, so that natively it would get the program's.
    pub fn mention(&self, symbol: &str) -> bool {
        self.mentions.contains_key(symbol)
    }

    /// If a library has data of this name: the size that it defines, and its path.
    pub fn data(&self, symbol: &str) -> Option<(u64, Option<&Path>)> {
        match self.mentions.get(symbol)? {
            Mention::Undefined => Some((0, None)),
            Mention::Data { size, library } => Some((*size, Some(library))),
            Mention::Function => None,
        }
    }

    /// Loads the libraries, which see `definitions` before their own.
    pub fn load(&self, definitions: &[(&str, u64)]) -> Result<Loaded, String> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut handles = Vec::new();
        #[cfg(target_os = "linux")]
        if !self.shared.is_empty() {
            let path = stand_in::create(&self.shared, &self.folders, definitions);
            handles.push(open(&path.map_err(|error| format!("cannot load the libraries: {error}"))?)?);
        }
        #[cfg(not(target_os = "linux"))]
        for path in self.shared.iter().rev() {
            handles.insert(0, open(path)?);
        }
        handles.push(ManuallyDrop::new(Library::this()));
        handles.extend(open("libm.so.6".as_ref()).ok());
        Ok(Loaded { handles, setback: self.setback.clone() })
    }
}

impl Loaded {
    /// One library, and those that it needs.
    pub fn only(path: &Path) -> Self {
        Self { handles: open(path).into_iter().collect(), setback: None }
    }

    pub fn address(&self, symbol: &str) -> Option<u64> {
        // SAFETY: only the address is taken.
        let found = self.handles.iter().find_map(|library| unsafe { library.get::<*mut c_void>(symbol) }.ok());
        found.map(|symbol| symbol.into_raw() as u64).filter(|&address| address != 0)
    }
}

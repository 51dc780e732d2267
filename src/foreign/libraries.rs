//! Finding shared libraries, and symbols in them.

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};

use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_LAZY};

/// They are never unloaded, as C may have left threads or exit handlers behind.
pub struct Libraries(Vec<ManuallyDrop<Library>>);

/// Parts of the C library, whose `.so` files are scripts for the static linker or do not exist.
const BUILT_IN: [&str; 5] = ["c", "m", "dl", "rt", "pthread"];

fn open(path: &Path) -> Result<Library, libloading::Error> {
    // SAFETY: the host has allowed C calls, and so vouches for the library's initializers.
    unsafe { Library::open(Some(path), RTLD_LAZY | RTLD_GLOBAL) }
}

fn find(name: &str, folders: &[PathBuf]) -> Result<Library, String> {
    let file = format!("lib{name}{}", std::env::consts::DLL_SUFFIX);
    let mut own = folders.iter().map(|folder| folder.join(&file)).chain(name.contains('/').then(|| name.into()));
    if let Some(path) = own.find(|path| path.is_file()) {
        return open(&path).map_err(|error| {
            let reason = std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string);
            format!("cannot load the library `{name}`: {reason}")
        });
    }
    // A system without the library's development package has it only under its version.
    let versions = (0..10).rev().map(|version| format!("{file}.{version}"));
    let found = std::iter::once(file.clone()).chain(versions).find_map(|file| open(file.as_ref()).ok());
    found.ok_or_else(|| format!("cannot find the shared library `{file}`: name its folder with `-L`"))
}

impl Libraries {
    /// The named libraries, and after them the C library and whatever else the process has loaded.
    pub fn open(names: &[String], folders: &[PathBuf]) -> Result<Self, String> {
        let named = names.iter().filter(|name| !BUILT_IN.contains(&name.as_str())).map(|name| find(name, folders));
        let named: Vec<Library> = named.collect::<Result<_, _>>()?;
        let all = named.into_iter().chain([Library::this()]).chain(open("libm.so.6".as_ref()).ok());
        Ok(Self(all.map(ManuallyDrop::new).collect()))
    }

    pub fn address(&self, symbol: &str) -> Option<u64> {
        // SAFETY: only the address is taken.
        let found = self.0.iter().find_map(|library| unsafe { library.get::<*mut c_void>(symbol) }.ok());
        found.map(|symbol| symbol.into_raw() as u64).filter(|&address| address != 0)
    }
}

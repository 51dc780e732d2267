//! Reads the dynamic section and symbol table of a shared library without loading it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use elf::ElfBytes;
use elf::abi::{DT_NEEDED, DT_RPATH, DT_RUNPATH, DT_SONAME, STT_OBJECT};
use elf::endian::NativeEndian;
use memmap2::Mmap;

/// What a library has under a symbol.
pub enum Mention {
    Undefined,
    Function,
    Data { size: u64, library: PathBuf },
}

pub struct SharedObject {
    path: PathBuf,
    bytes: Mmap,
    pub has_own_name: bool,
    pub needed: Vec<String>,
    pub run_path: Vec<PathBuf>,
}

impl SharedObject {
    pub fn read(path: &Path) -> Option<Self> {
        // SAFETY: a library that changes while it is in use would crash the loader's own mapping of it too.
        let bytes = unsafe { Mmap::map(&std::fs::File::open(path).ok()?) }.ok()?;
        let file = ElfBytes::<NativeEndian>::minimal_parse(&bytes).ok()?;
        let ((_, strings), dynamic) = (file.dynamic_symbol_table().ok()??, file.dynamic().ok()??);
        let texts = |tags: &[i64]| -> Vec<String> {
            let entries = dynamic.iter().filter(|entry| tags.contains(&entry.d_tag));
            entries.filter_map(|entry| strings.get(entry.d_val() as usize).ok()).map(String::from).collect()
        };
        let origin = path.parent()?.to_string_lossy();
        let run_path = texts(&[DT_RUNPATH, DT_RPATH]).join(":").replace("$ORIGIN", &origin);
        let run_path = run_path.split_terminator(':').map(PathBuf::from).collect();
        let (has_own_name, needed) = (!texts(&[DT_SONAME]).is_empty(), texts(&[DT_NEEDED]));
        Some(Self { path: path.into(), bytes, has_own_name, needed, run_path })
    }

    pub fn mentions(&self, wanted: &HashSet<&str>) -> Vec<(String, Mention)> {
        let file = ElfBytes::<NativeEndian>::minimal_parse(&self.bytes).ok();
        let Some((symbols, strings)) = file.and_then(|file| file.dynamic_symbol_table().ok()?) else {
            return Vec::new();
        };
        let mention = |symbol: elf::symbol::Symbol| {
            let name = strings.get(symbol.st_name as usize).ok().filter(|name| wanted.contains(name))?;
            let mention = match symbol.st_symtype() {
                _ if symbol.is_undefined() => Mention::Undefined,
                STT_OBJECT => Mention::Data { size: symbol.st_size, library: self.path.clone() },
                _ => Mention::Function,
            };
            Some((name.into(), mention))
        };
        symbols.iter().filter_map(mention).collect()
    }
}

//! A shared object that stands in for the executable which a native build would have linked.
//!
//! It has no code. It needs the program's libraries in the linker's order, and defines the program's symbols as absolute
//! addresses. The dynamic loader then does what it does for any executable: it finds what each library needs, binds the
//! libraries to one another, and lets the program's XERBLA take the place of theirs.

use std::io::Write;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use elf::abi::*;

use super::table::SharedObject;

const HEADER_SIZE: u16 = 64;
const SEGMENT_SIZE: u16 = 56;
const SEGMENTS: u16 = 3;
const SYMBOL_SIZE: u64 = 24;

const MACHINE: u16 = match () {
    () if cfg!(target_arch = "aarch64") => EM_AARCH64,
    () if cfg!(target_arch = "riscv64") => EM_RISCV,
    () if cfg!(target_arch = "powerpc64") => EM_PPC64,
    () => EM_X86_64,
};

#[derive(Default)]
struct Bytes(Vec<u8>);

impl Bytes {
    fn put<T: bytemuck::Pod>(&mut self, values: &[T]) -> &mut Self {
        self.0.extend_from_slice(bytemuck::cast_slice(values));
        self
    }

    /// Adds a string, and gives its offset.
    fn string(&mut self, text: &[u8]) -> u64 {
        let offset = self.0.len() as u64;
        self.put(text).put(&[0u8]);
        offset
    }
}

fn image(needed: &[PathBuf], folders: &[PathBuf], definitions: &[(&str, u64)]) -> Vec<u8> {
    let (mut strings, mut symbols) = (Bytes(vec![0]), Bytes(vec![0; SYMBOL_SIZE as usize]));
    for &(name, address) in definitions {
        let name = strings.string(name.as_bytes()) as u32;
        symbols.put(&[name]).put(&[STB_GLOBAL << 4 | STT_NOTYPE, 0]).put(&[SHN_ABS]).put(&[address, 0]);
    }
    // The hash table has one bucket, whose chain goes down through every symbol.
    let (count, mut hash) = (definitions.len() as u32, Bytes::default());
    hash.put(&[1, count + 1, count, 0]).put(&Vec::from_iter(0..count));

    let mut entries: Vec<_> = needed.iter().map(|it| (DT_NEEDED, strings.string(it.as_os_str().as_bytes()))).collect();
    if let Some(list) = std::env::join_paths(folders).ok().filter(|list| !list.is_empty()) {
        entries.push((DT_RPATH, strings.string(list.as_bytes())));
    }
    let dynamic_at = u64::from(HEADER_SIZE + SEGMENTS * SEGMENT_SIZE);
    let dynamic_size = 16 * (entries.len() as u64 + 6);
    let symbols_at = dynamic_at + dynamic_size;
    let hash_at = symbols_at + symbols.0.len() as u64;
    let strings_at = hash_at + hash.0.len() as u64;
    let size = strings_at + strings.0.len() as u64;
    entries.extend([(DT_SYMTAB, symbols_at), (DT_SYMENT, SYMBOL_SIZE), (DT_HASH, hash_at), (DT_STRTAB, strings_at)]);
    entries.extend([(DT_STRSZ, strings.0.len() as u64), (DT_NULL, 0)]);

    let (mut file, order) = (Bytes::default(), if cfg!(target_endian = "big") { ELFDATA2MSB } else { ELFDATA2LSB });
    file.put(&ELFMAGIC).put(&[ELFCLASS64, order, EV_CURRENT]).put(&[0u8; 9]);
    file.put(&[ET_DYN, MACHINE]).put(&[u32::from(EV_CURRENT)]).put(&[0, u64::from(HEADER_SIZE), 0]).put(&[0u32]);
    file.put(&[HEADER_SIZE, SEGMENT_SIZE, SEGMENTS, 0, 0, 0]);
    // Without the last segment, the loader would make the stack executable.
    let segments = [(PT_LOAD, 0, size, 1 << 16), (PT_DYNAMIC, dynamic_at, dynamic_size, 8), (PT_GNU_STACK, 0, 0, 16)];
    for (sort, start, size, alignment) in segments {
        file.put(&[sort, PF_R | PF_W]).put(&[start, start, start, size, size, alignment]);
    }
    entries.into_iter().for_each(|(tag, value)| _ = file.put(&[tag as u64, value]));
    [file.0, symbols.0, hash.0, strings.0].concat()
}

/// Gives the path of the object, which exists only in memory.
pub fn create(libraries: &[PathBuf], folders: &[PathBuf], definitions: &[(&str, u64)]) -> std::io::Result<PathBuf> {
    let (mut needed, mut folders) = (Vec::new(), folders.to_vec());
    for path in libraries {
        // Other libraries know one without a name of its own by that of its file.
        let path = std::path::absolute(path)?;
        match (SharedObject::read(&path), path.parent(), path.file_name()) {
            (Some(SharedObject { has_own_name: false, .. }), Some(folder), Some(file)) => {
                folders.insert(0, folder.into());
                needed.push(file.into());
            }
            _ => needed.push(path),
        }
    }
    // SAFETY: the name is a C string.
    let descriptor = unsafe { libc::memfd_create(c"fvm program".as_ptr(), libc::MFD_CLOEXEC) };
    if descriptor < 0 {
        return Err(std::io::Error::last_os_error());
    }
    // SAFETY: the descriptor is new. It stays open, because the loader knows an object by its path.
    let mut file = std::mem::ManuallyDrop::new(unsafe { std::fs::File::from_raw_fd(descriptor) });
    file.write_all(&image(&needed, &folders, definitions))?;
    Ok(format!("/proc/self/fd/{}", file.as_raw_fd()).into())
}

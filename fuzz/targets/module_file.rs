//! The reader of gfortran's module files, and the checking of what it makes of them. An input is a file's unpacked text.
#![no_main]

use fvm_compiler::check;
use fvm_compiler::diagnostic::Diagnostics;
use fvm_compiler::library::{ModuleFile, decompress, translate};
use fvm_compiler::source::{Options, SourceMap};
use fvm_compiler::syntax::parse_file;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = decompress(bytes) else { return };
    let Ok(module) = ModuleFile::parse(&text) else { return };
    let translation = translate(&[("fuzzed", module)]);
    let (arena, map, diagnostics) = (&bumpalo::Bump::new(), &mut SourceMap::default(), &mut Diagnostics::default());
    let options = Options { read_files: false, ..Options::default() };
    let file = parse_file(arena, map, "fuzzed.f90", translation.text.into(), &options, diagnostics);
    check::check_program(&[file], &translation.linkage, &check::Options::default(), diagnostics);
});

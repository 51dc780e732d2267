//! The source reader and the parser, in both forms and as the prompt uses them.
#![no_main]

use fvm_compiler::diagnostic::{Diagnostics, Format, render};
use fvm_compiler::source::{Options, SourceMap};
use fvm_compiler::syntax::{parse_entry, parse_file};

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let (arena, map, diagnostics) = (&bumpalo::Bump::new(), &mut SourceMap::default(), &mut Diagnostics::default());
    let options = Options { read_files: false, strict: text.len().is_multiple_of(2), ..Options::default() };
    let name = ["free.f90", "fixed.f", "free.F90", "fixed.F"][text.len() / 2 % 4];
    parse_file(arena, map, name, text.into(), &options, diagnostics);
    parse_entry(arena, map, "prompt", text.into(), &Options { bare_expressions: true, ..options }, diagnostics);
    for diagnostic in diagnostics.as_slice().iter().take(2) {
        render(diagnostic, map, Format::Human { color: false });
    }
});

//! The whole compiler, as far as verified bytecode.
#![no_main]

use fvm::{Checks, Compiler, ErrorKind, Source};

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let checks = if text.len().is_multiple_of(4) { Checks::All } else { Checks::Default };
    if let Err(error) = Compiler::new().checks(checks).export_all(true).compile([Source::new("fuzz.f90", text)]) {
        assert_eq!(error.kind(), ErrorKind::Compile, "{error}");
    }
});

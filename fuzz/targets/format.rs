//! FORMAT, for output and input.
#![no_main]

mod transfers;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| transfers::run("with_format", bytes));

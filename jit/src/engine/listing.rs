//! Showing machine code to people and to `perf`.

use std::fmt::Write as _;
use std::io::Write as _;

use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

use crate::options::{Dump, Options};
use crate::x64::asm::Code;

/// Shows code that has just been installed, as the options ask.
pub fn show(options: &Options, name: impl Fn() -> String, address: usize, code: &Code) {
    if options.dump == Some(Dump::Asm) {
        report(&format!("; {}\n{}\n", name(), disassemble(address, code)));
    }
    if options.perf_map {
        name_for_perf(address, code.instructions, &name());
    }
}

pub fn report(text: &str) {
    _ = std::io::stderr().write_all(text.as_bytes());
}

fn disassemble(address: usize, code: &Code) -> String {
    let (mut text, mut formatter) = (String::new(), IntelFormatter::new());
    formatter.options_mut().set_space_after_operand_separator(true);
    formatter.options_mut().set_branch_leading_zeros(false);
    for instruction in Decoder::with_ip(64, &code.bytes[..code.instructions], address as u64, DecoderOptions::NONE) {
        _ = write!(text, "  {:X}  ", instruction.ip());
        formatter.format(&instruction, &mut text);
        text.push('\n');
    }
    text
}

/// `perf` looks for this file by itself.
fn name_for_perf(address: usize, size: usize, name: &str) {
    use std::os::unix::fs::OpenOptionsExt;
    let path = format!("/tmp/perf-{}.map", std::process::id());
    if let Ok(mut file) = std::fs::File::options().create(true).append(true).custom_flags(libc::O_NOFOLLOW).open(path) {
        _ = writeln!(file, "{address:x} {size:x} {name}");
    }
}

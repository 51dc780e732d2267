//! Finds the vector forms of mathematical functions in glibc's `libmvec`. They are less exact than the scalar ones, so
//! only `--fast-math` uses them.

use std::ffi::CString;
use std::sync::OnceLock;

use fvm_vm::Linked;
use fvm_vm::bytecode::{Class, NativeId};

const FUNCTIONS: [&str; 18] = [
    "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "asinh",
    "hypot", "erf", "erfc", "pow",
];

/// The address of a function that takes and gives whole AVX2 registers.
pub fn find(linked: &Linked, id: NativeId) -> Option<usize> {
    static LIBRARY: OnceLock<usize> = OnceLock::new();
    linked.natives[id.index()].function_of_reals()?;
    let native = linked.program.natives[id.index()];
    let name = FUNCTIONS.iter().find(|&&name| native.to_string().split('.').next() == Some(name))?;
    let (lanes, suffix) = if native.results() == [Class::F32] { (8, "f") } else { (4, "") };
    let symbol =
        CString::new(format!("_ZGVdN{lanes}{}_{name}{suffix}", "v".repeat(native.parameters().count()))).ok()?;
    // SAFETY: the names end with a null, loading the system's library is harmless, and it is never unloaded.
    let address = unsafe {
        let library = *LIBRARY.get_or_init(|| libc::dlopen(c"libmvec.so.1".as_ptr(), libc::RTLD_LAZY) as usize);
        if library == 0 { 0 } else { libc::dlsym(library as *mut _, symbol.as_ptr()) as usize }
    };
    (address != 0).then_some(address)
}

//! Lets the READ and WRITE statements of a library that gfortran built use the program's units.
//!
//! Such a library has libgfortran's table of units, which knows nothing of the program's. Four of libgfortran's entry
//! points are replaced. When a statement names a unit that the program has open, its file is opened there under a spare
//! number for that one statement, at the same position. The layouts are those that gfortran's code can be seen to fill.

use std::cell::RefCell;
use std::sync::LazyLock;

use fvm_stdlib::State;
use fvm_vm::Fault;

use super::with_waiting;
use crate::foreign::libraries::Loaded;

/// Far from the numbers that programs choose.
const SPARE_UNIT: i32 = 0x7f00_0000;

/// How every statement's block of parameters starts.
#[repr(C)]
#[derive(Default)]
struct Head {
    given: u32,
    unit: i32,
    source_file: usize,
    rest: [u64; 4],
}

/// That of OPEN or CLOSE. Each string comes before or after its length.
#[repr(C)]
#[derive(Default)]
struct Open {
    head: Head,
    record_length: u64,
    file: [usize; 2],
    status: [usize; 2],
    access: [usize; 2],
    form: [usize; 2],
    others: [[u64; 16]; 3],
}

const GIVES_RECORD_LENGTH: u32 = 1 << 7;
const GIVES_FILE: u32 = 1 << 8;
const GIVES_ACCESS: u32 = 1 << 10;
const GIVES_FORM: u32 = 1 << 11;

thread_local! {
    /// The statements in progress that have borrowed a unit, each with the program's number for it.
    static LOANS: RefCell<Vec<(*mut Head, i32)>> = const { RefCell::new(Vec::new()) };
}

/// Calls a function of libgfortran's that takes only addresses.
fn original(name: &str, [a, b, c, d]: [usize; 4]) -> i64 {
    static LIBRARY: LazyLock<Loaded> = LazyLock::new(|| Loaded::only("libgfortran.so.5".as_ref()));
    let address = LIBRARY.address(name).expect("a library that calls libgfortran has loaded it");
    // SAFETY: each caller gives the addresses that the function takes, and it ignores the others.
    unsafe {
        std::mem::transmute::<usize, extern "C" fn(usize, usize, usize, usize) -> i64>(address as usize)(a, b, c, d)
    }
}

fn call_with<T>(name: &str, argument: *mut T) -> i64 {
    original(name, [argument as usize, 0, 0, 0])
}

/// # Safety
/// `statement` is a block of parameters.
unsafe fn start(name: &str, statement: *mut Head) {
    // SAFETY: the library passes its block of parameters.
    let head = unsafe { &mut *statement };
    if let Some(loan) = with_waiting(|instance, _, _| instance.state::<State>().0.lend(head.unit)).flatten() {
        let (mut unit, path) = (SPARE_UNIT + loan.file, format!("/proc/self/fd/{}", loan.file));
        let access = match loan.record_length {
            Some(_) => "direct",
            None if loan.is_stream || loan.is_formatted => "stream",
            None => "sequential",
        };
        let form = if loan.is_formatted { "formatted" } else { "unformatted" };
        let given = GIVES_FILE | GIVES_ACCESS | GIVES_FORM | loan.record_length.map_or(0, |_| GIVES_RECORD_LENGTH);
        let mut open = Open {
            head: Head { given, unit, source_file: head.source_file, ..Head::default() },
            record_length: loan.record_length.unwrap_or(0),
            file: [path.len(), path.as_ptr() as usize],
            access: [access.len(), access.as_ptr() as usize],
            form: [form.as_ptr() as usize, form.len()],
            ..Open::default()
        };
        call_with("_gfortran_st_open", &raw mut open);
        let (position, from_start) = (loan.position, 0i32);
        original(
            "_gfortran_fseek_sub",
            [&raw mut unit as usize, &raw const position as usize, &raw const from_start as usize, 0],
        );
        LOANS.with_borrow_mut(|loans| loans.push((statement, std::mem::replace(&mut head.unit, unit))));
    }
    call_with(name, statement);
}

/// # Safety
/// As for [`start`].
unsafe fn end(name: &str, statement: *mut Head, was_written: bool) {
    call_with(name, statement);
    // SAFETY: the library passes its block of parameters.
    let mut unit = unsafe { (*statement).unit };
    let loan = LOANS.with_borrow_mut(|loans| loans.pop_if(|loan| loan.0 == statement));
    if was_written && (loan.is_some() || unit == 6) {
        call_with("_gfortran_flush_i4", &raw mut unit);
    }
    let Some((_, own_unit)) = loan else { return };
    let position = call_with("_gfortran_ftell", &raw mut unit) as u64;
    call_with("_gfortran_st_close", &mut Open { head: Head { unit, ..Head::default() }, ..Open::default() });
    with_waiting(|instance, _, fault| {
        if let Err(error) = instance.state::<State>().0.take_back(own_unit, position, was_written) {
            fault.get_or_insert_with(|| Fault::error(format!("a library cannot use unit {own_unit}: {error}")));
        }
    });
}

/// The symbols that libraries are to get in place of libgfortran's.
pub fn replacements() -> [(&'static str, u64); 4] {
    macro_rules! replace {
        ($name:literal, $step:ident $(, $more:expr)?) => {{
            unsafe extern "C" fn replacement(statement: *mut Head) {
                // SAFETY: the library passes its block of parameters.
                unsafe { $step($name, statement $(, $more)?) }
            }
            ($name, replacement as *const () as u64)
        }};
    }
    [
        replace!("_gfortran_st_read", start),
        replace!("_gfortran_st_write", start),
        replace!("_gfortran_st_read_done", end, false),
        replace!("_gfortran_st_write_done", end, true),
    ]
}

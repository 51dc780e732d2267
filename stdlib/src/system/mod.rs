//! Intrinsics that depend on more than their arguments: the clock, the command, random numbers, IEEE modes.

mod clock;

mod files;
mod ieee;
mod os;
mod process;
mod random;
mod signals;
mod traps;
mod warnings;

pub use clock::date_text;
use fvm_vm::native::{self, Implementation, Support};
use fvm_vm::{Fault, Instance, Memory, Result};
pub use ieee::{Exception, FloatEnvironment, clear_flags, keeping_float_status, raise_flag, rounding_mode};
pub use os::{access, error_text, path_of};
pub use traps::{guarded, real_text};
pub use warnings::{RenderWarning, Warnings};

use crate::item::{Item, give};
use crate::{Permissions, State};

pub struct System {
    pub permissions: Permissions,
    arguments: Vec<Vec<u8>>,
    generator: Option<random::Generator>,
    /// What the generator was last started from, if the program chose that.
    pub seed: Option<[u64; 4]>,
    /// The state of the vendor's RAND.
    legacy_seed: u64,
    /// The user and system time at the last DTIME.
    last_times: [f64; 2],
    pub last_error: i32,
    pub exit_handlers: Vec<u64>,
    /// The flags for which halting was asked, a bit each.
    pub halting: u8,
    /// STOP says which flags are raised.
    pub notes_flags: bool,
    pub host_environment: Option<FloatEnvironment>,
    pub warnings: Warnings,
}

impl System {
    pub fn new(permissions: Permissions, arguments: Vec<Vec<u8>>) -> Self {
        Self {
            permissions,
            arguments,
            generator: None,
            seed: None,
            legacy_seed: 1,
            last_times: [0.0; 2],
            last_error: 0,
            exit_handlers: Vec::new(),
            halting: 0,
            notes_flags: false,
            host_environment: None,
            warnings: Default::default(),
        }
    }

    pub fn restart(&mut self) {
        let fresh = Self::new(self.permissions, std::mem::take(&mut self.arguments));
        let old = std::mem::replace(self, fresh);
        (self.warnings, self.halting, self.notes_flags) = (old.warnings, old.halting, old.notes_flags);
    }

    pub fn for_thread(&self) -> Self {
        Self {
            halting: self.halting,
            notes_flags: self.notes_flags,
            warnings: self.warnings.clone(),
            ..Self::new(self.permissions, self.arguments.clone())
        }
    }
}

/// A call of an intrinsic whose arguments are items.
pub struct Call<'a> {
    pub state: &'a mut State,
    pub memory: &'a mut Memory,
    items: [Option<Item>; 6],
}

/// Gives the result of a function, and 0 for a subroutine.
type Procedure = fn(&mut Call<'_>) -> Result<i64>;

fn run(instance: &mut Instance, args: &[u64], results: &mut [u64], procedure: Procedure) -> Result<()> {
    let (state, memory) = instance.state::<State>();
    let items = Item::list(memory, args)?;
    procedure(&mut Call { state, memory, items }).map(|result| give(results, result as u64))
}

/// The register that holds a default real.
fn real_result(value: f64) -> i64 {
    (value as f32).to_bits().into()
}

impl Call<'_> {
    pub fn item(&self, index: usize) -> Result<Item> {
        crate::array::required(self.items[index])
    }

    pub fn integer(&self, index: usize) -> Option<i64> {
        self.items[index].map(|item| item.integer(self.memory))
    }

    fn text(&self, index: usize) -> Result<Vec<u8>> {
        self.item(index)?.text(self.memory)
    }

    /// Defines an argument, if it is present.
    fn set_integer(&mut self, index: usize, value: i64) {
        if let Some(item) = self.items[index] {
            item.set_integer(self.memory, value);
        }
    }

    fn set_integers(&mut self, index: usize, values: &[i64]) -> Result<i64> {
        if let Some(item) = self.items[index] {
            let (has, needs) = (item.shape(self.memory).count(), values.len());
            if has < needs as u64 {
                return Err(Fault::error(format!("the array for the values has {has} elements, but needs {needs}")));
            }
            item.set_integers(self.memory, values);
        }
        Ok(0)
    }

    fn set_text(&mut self, index: usize, text: &[u8]) -> Result<()> {
        self.items[index].map_or(Ok(()), |item| item.set_text(self.memory, text))
    }

    /// 0, or the number of the error, which IERRNO remembers.
    fn status<T>(&mut self, result: std::io::Result<T>) -> Result<i64> {
        let Err(error) = result else { return Ok(0) };
        self.state.system.last_error = error.raw_os_error().unwrap_or(libc::EIO);
        Ok(self.state.system.last_error.into())
    }
}

fn permitted(granted: bool) -> std::io::Result<()> {
    if granted { Ok(()) } else { Err(std::io::Error::from_raw_os_error(libc::EACCES)) }
}

macro_rules! with_items {
    ($procedure:path) => {
        Implementation::General(|instance, args, results| run(instance, args, results, $procedure))
    };
}

pub fn implementation(function: native::System) -> Implementation {
    use native::System::*;

    use crate::io::vendor;
    match function {
        CpuTime => with_items!(clock::cpu_time),
        DateAndTime => with_items!(clock::date_and_time),
        SystemClock => with_items!(clock::system_clock),
        Mclock => with_items!(clock::mclock),
        Secnds => with_items!(clock::secnds),
        Time => with_items!(clock::time),
        Time8 => with_items!(clock::time8),
        Ctime => with_items!(clock::ctime),
        Fdate => with_items!(clock::fdate),
        Dtime => with_items!(clock::dtime),
        Etime => with_items!(clock::etime),
        Second => with_items!(clock::second),
        Gmtime => with_items!(clock::gmtime),
        Ltime => with_items!(clock::ltime),
        Idate => with_items!(clock::idate),
        Itime => with_items!(clock::itime),
        Sleep => with_items!(clock::sleep),
        CommandArgumentCount => with_items!(process::command_argument_count),
        GetCommand => with_items!(process::get_command),
        GetCommandArgument => with_items!(process::get_command_argument),
        GetEnvironmentVariable => with_items!(process::get_environment_variable),
        ExecuteCommandLine => with_items!(process::execute_command_line),
        System => with_items!(process::system),
        Abort => with_items!(process::abort),
        Exit => with_items!(process::exit),
        Signal => with_items!(signals::signal),
        Alarm => with_items!(signals::alarm),
        Kill => with_items!(signals::kill),
        Umask => with_items!(files::umask),
        Getgid => with_items!(process::getgid),
        Getpid => with_items!(process::getpid),
        Getuid => with_items!(process::getuid),
        Getlog => with_items!(process::getlog),
        Hostnm => with_items!(process::hostnm),
        Ierrno => with_items!(process::ierrno),
        Gerror => with_items!(process::gerror),
        Perror => with_items!(process::perror),
        Access => with_items!(files::access),
        Chdir => with_items!(files::chdir),
        Chmod => with_items!(files::chmod),
        Getcwd => with_items!(files::getcwd),
        Rename => with_items!(files::rename),
        Link => with_items!(files::link),
        Symlnk => with_items!(files::symlnk),
        Unlink => with_items!(files::unlink),
        Stat => with_items!(files::stat),
        Lstat => with_items!(files::lstat),
        Fstat => with_items!(files::fstat),
        RandomInit => with_items!(random::random_init),
        RandomNumber => with_items!(random::random_number),
        RandomSeed => with_items!(random::random_seed),
        Rand => with_items!(random::rand),
        Irand => with_items!(random::irand),
        Srand => with_items!(random::srand),
        IeeeGetRoundingMode => with_items!(ieee::ieee_get_rounding_mode),
        IeeeSetRoundingMode => with_items!(ieee::ieee_set_rounding_mode),
        IeeeGetUnderflowMode => with_items!(ieee::ieee_get_underflow_mode),
        IeeeSetUnderflowMode => with_items!(ieee::ieee_set_underflow_mode),
        IeeeGetFlag => with_items!(ieee::ieee_get_flag),
        IeeeSetFlag => with_items!(ieee::ieee_set_flag),
        IeeeGetHaltingMode => with_items!(ieee::ieee_get_halting_mode),
        IeeeSetHaltingMode => with_items!(ieee::ieee_set_halting_mode),
        IeeeGetModes => with_items!(ieee::ieee_get_modes),
        IeeeSetModes => with_items!(ieee::ieee_set_modes),
        IeeeGetStatus => with_items!(ieee::ieee_get_status),
        IeeeSetStatus => with_items!(ieee::ieee_set_status),
        Flush => with_items!(vendor::flush),
        Fnum => with_items!(vendor::fnum),
        Isatty => with_items!(vendor::isatty),
        Fget => with_items!(vendor::fget),
        Fgetc => with_items!(vendor::fgetc),
        Fput => with_items!(vendor::fput),
        Fputc => with_items!(vendor::fputc),
        Fseek => with_items!(vendor::fseek),
        Ftell => with_items!(vendor::ftell),
        Split => Implementation::General(crate::string::split),
        Tokenize => Implementation::General(crate::string::tokenize),
        TokenizeBounds => Implementation::General(crate::string::tokenize),
    }
}

pub fn support(function: Support) -> Implementation {
    match function {
        Support::CharacterKind => Implementation::Reader(crate::string::selected_char_kind),
        Support::RandomSingle => Implementation::General(random::next::<f32>),
        Support::RandomDouble => Implementation::General(random::next::<f64>),
        Support::EnterIeee => Implementation::General(ieee::enter),
        Support::LeaveIeee => Implementation::General(ieee::leave),
        Support::FailedCheck => Implementation::General(warnings::failed_check),
        Support::Observe => Implementation::General(|instance, args, _| {
            instance.observe(fvm_vm::Observation::Call(args)).unwrap_or(Ok(()))
        }),
        Support::TrapSingle => Implementation::General(traps::examine::<f32>),
        Support::TrapDouble => Implementation::General(traps::examine::<f64>),
        Support::TrapQuad => Implementation::General(traps::examine::<crate::number::Quad>),
        Support::Stop => Implementation::General(process::stop),
        Support::Pause => with_items!(process::pause),
    }
}

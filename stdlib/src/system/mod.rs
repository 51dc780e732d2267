//! Intrinsics that depend on more than their arguments: the clock, the command, random numbers, IEEE modes.

mod clock;
mod coarray;
mod files;
mod ieee;
mod os;
mod process;
mod random;

use fvm_vm::{Fault, Instance, Memory, Native, Result};
pub use ieee::{FloatEnvironment, raise_flag, rounding_mode};
pub use os::{access, error_text, path_of};

use crate::item::{Item, give};
use crate::{Permissions, State};

pub struct System {
    permissions: Permissions,
    arguments: Vec<Vec<u8>>,
    generator: Option<random::Generator>,
    /// The state of the vendor's RAND.
    legacy_seed: u64,
    /// The user and system time at the last DTIME.
    last_times: [f64; 2],
    last_error: i32,
    /// The flags for which halting was asked, a bit each.
    halting: u8,
    cobounds: std::collections::HashMap<i64, Vec<i64>>,
    pub host_environment: Option<FloatEnvironment>,
}

impl System {
    pub fn new(permissions: Permissions, arguments: Vec<Vec<u8>>) -> Self {
        Self {
            permissions,
            arguments,
            generator: None,
            legacy_seed: 1,
            last_times: [0.0; 2],
            last_error: 0,
            halting: 0,
            cobounds: Default::default(),
            host_environment: None,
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

pub fn find(name: &str) -> Option<Native> {
    macro_rules! procedures {
        ($($module:ident: $($function:ident)*;)*) => {
            match name {
                $($(stringify!($function) => {
                    Native::General(|instance, args, results| run(instance, args, results, $module::$function))
                })*)*
                "random.r4" => Native::General(random::next::<f32>),
                "random.r8" => Native::General(random::next::<f64>),
                "ieee.enter" => Native::General(ieee::enter),
                "ieee.leave" => Native::General(ieee::leave),
                "stop" => Native::General(process::stop),
                "set cobounds" => Native::General(|instance, args, results| run(instance, args, results, coarray::set_cobounds)),
                "get cobound" => Native::General(|instance, args, results| run(instance, args, results, coarray::get_cobound)),
                "split" => Native::General(crate::string::split),
                "tokenize" | "tokenize bounds" => Native::General(crate::string::tokenize),
                _ => return None,
            }
        };
    }
    use crate::io::vendor;
    Some(procedures! {
        clock: cpu_time date_and_time system_clock mclock secnds time time8 ctime fdate dtime etime second gmtime ltime
            idate itime sleep;
        process: command_argument_count get_command get_command_argument get_environment_variable execute_command_line
            system abort exit pause getgid getpid getuid getlog hostnm ierrno gerror perror;
        files: access chdir chmod getcwd rename link symlnk unlink stat lstat fstat;
        random: random_init random_number random_seed rand irand srand;
        ieee: ieee_get_rounding_mode ieee_set_rounding_mode ieee_get_underflow_mode ieee_set_underflow_mode
            ieee_get_flag ieee_set_flag ieee_get_halting_mode ieee_set_halting_mode ieee_get_modes ieee_set_modes
            ieee_get_status ieee_set_status;
        vendor: flush fnum isatty fget fgetc fput fputc fseek ftell;
    })
}

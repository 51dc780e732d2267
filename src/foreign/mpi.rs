//! Finds the system's MPI, by asking its compiler wrapper for the folders and libraries that it would use.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

pub const MODULES: [&str; 4] = ["mpi", "mpi_f08", "mpi_ext", "mpi_f08_ext"];

/// Names the wrapper of the MPI to use.
const WRAPPER_VARIABLE: &str = "FVM_MPIFORT";

#[derive(Debug, Default)]
pub struct Installation {
    pub include_folders: Vec<PathBuf>,
    pub library_folders: Vec<PathBuf>,
    /// As after `-l`.
    pub libraries: Vec<String>,
}

/// The wrappers to try. Debian installs several MPIs side by side, and the one that started this process must be used.
fn wrappers() -> Vec<&'static str> {
    let launchers = [("OMPI_COMM_WORLD_RANK", "mpifort.openmpi"), ("MPI_LOCALRANKID", "mpifort.mpich")];
    let own = launchers.into_iter().find(|(variable, _)| std::env::var_os(variable).is_some()).map(|it| it.1);
    let paths = std::env::var_os("PATH").unwrap_or_default();
    let first_folder = |name: &str| std::env::split_paths(&paths).position(|folder| folder.join(name).is_file());
    // One that comes earlier on the path was chosen by the user.
    let own = own.filter(|own| first_folder("mpifort").is_none_or(|plain| first_folder(own) == Some(plain)));
    own.into_iter().chain(["mpifort", "mpif90"]).collect()
}

fn ask(wrapper: &std::ffi::OsStr) -> Option<Installation> {
    let output = Command::new(wrapper).arg("-show").stdin(Stdio::null()).output().ok()?;
    let mut found = Installation::default();
    for word in String::from_utf8_lossy(&output.stdout).split_whitespace() {
        match word.split_at_checked(2) {
            Some(("-I", folder)) => found.include_folders.push(folder.into()),
            Some(("-L", folder)) => found.library_folders.push(folder.into()),
            Some(("-l", name)) => found.libraries.push(name.into()),
            _ => {}
        }
    }
    (output.status.success() && !found.libraries.is_empty()).then_some(found)
}

/// It is sought once in a process.
pub fn installation() -> Result<&'static Installation, String> {
    static FOUND: OnceLock<Result<Installation, String>> = OnceLock::new();
    let find = || match std::env::var_os(WRAPPER_VARIABLE).filter(|name| !name.is_empty()) {
        Some(wrapper) => ask(&wrapper).ok_or_else(|| {
            format!("{WRAPPER_VARIABLE} names `{}`, but its option `-show` lists no MPI library", wrapper.display())
        }),
        None => wrappers().into_iter().find_map(|wrapper| ask(wrapper.as_ref())).ok_or_else(|| {
            let packages = "install Open MPI or MPICH (on Debian, `libopenmpi-dev` or `libmpich-dev`)";
            format!("this needs MPI, and there is no `mpifort` on the path: {packages}, or set {WRAPPER_VARIABLE}")
        }),
    };
    FOUND.get_or_init(find).as_ref().map_err(Clone::clone)
}

/// Whether only an MPI library would define the symbol.
#[cfg(feature = "c-calls")]
pub fn owns(symbol: &str) -> bool {
    let name = symbol.trim_start_matches(['_', 'p', 'P']);
    name.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("mpi_"))
}

/// The path of `mpif.h` or one of its parts.
pub fn header(name: &str) -> Option<Result<PathBuf, String>> {
    let installation = if name.starts_with("mpif") { installation() } else { return None };
    let find =
        |it: &Installation| it.include_folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file());
    installation.map(find).transpose()
}

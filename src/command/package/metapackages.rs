//! The dependencies that fpm knows by name.

use std::process::{Command, Stdio};

use super::manifest::Origin;

/// What a metapackage stands for.
pub enum Meaning {
    Options(Vec<String>),
    /// Packages, by name.
    Packages(Vec<(&'static str, Origin)>),
}

pub fn meaning_of(name: &str) -> Option<Meaning> {
    let from_git = |name, revision: &str| {
        (name, Origin::Git { url: format!("https://github.com/fortran-lang/{name}"), revision: Some(revision.into()) })
    };
    let linked = |packages: &[&str], libraries: &[&str]| {
        let found = packages.iter().find_map(|package| pkg_config(package)).unwrap_or_default();
        let missing: Vec<_> =
            libraries.iter().map(|name| format!("-l{name}")).filter(|it| !found.contains(it)).collect();
        Meaning::Options([missing, found].concat())
    };
    Some(match name {
        "stdlib" => Meaning::Packages(vec![from_git("stdlib", "stdlib-fpm")]),
        "minpack" => Meaning::Packages(vec![from_git("minpack", "v2.0.0-rc.1")]),
        "openmp" => Meaning::Options(vec!["-fopenmp".into()]),
        "mpi" => Meaning::Options(Vec::new()),
        "blas" => {
            let found = ["openblas", "blas", "flexiblas"].into_iter().find_map(pkg_config);
            Meaning::Options(found.unwrap_or_else(|| vec!["-lblas".into()]))
        }
        "netcdf" => linked(&["netcdf-fortran"], &["netcdff"]),
        "hdf5" => linked(&["hdf5_hl_fortran", "hdf5_fortran", "hdf5", "hdf5-serial"], &["hdf5_fortran"]),
        _ => return None,
    })
}

/// The folders and libraries of a package of the system.
fn pkg_config(package: &str) -> Option<Vec<String>> {
    let asked = ["--cflags-only-I", "--libs-only-L", "--libs-only-l", package];
    let output = Command::new("pkg-config").args(asked).stdin(Stdio::null()).output().ok()?;
    shlex::split(&String::from_utf8_lossy(&output.stdout)).filter(|_| output.status.success())
}

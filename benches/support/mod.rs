//! What the benchmarks share.

#![allow(dead_code, reason = "each benchmark uses a part")]

use std::path::{Path, PathBuf};

use fvm::{Compiler, Instance, Program, Source};

pub fn programs_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/programs")
}

/// The Fortran programs of one group, in the order of their names.
pub fn programs(group: &str) -> Vec<PathBuf> {
    let entries = programs_folder().join(group).read_dir().expect("the group is a folder");
    let mut paths: Vec<PathBuf> = entries.map(|entry| entry.expect("the folder can be read").path()).collect();
    paths.retain(|path| Source::has_fortran_suffix(path));
    paths.sort();
    paths
}

pub fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

pub fn compile(compiler: &Compiler, text: &str) -> Program {
    compiler.compile([Source::new("benchmark.f90", text)]).unwrap_or_else(|error| panic!("{error}"))
}

pub fn run(program: &Program) {
    Instance::new(program).and_then(|mut instance| instance.run()).unwrap_or_else(|error| panic!("{error}"));
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Where a chart goes: into the folder that `FVM_CHARTS` names, or else under `target`.
pub fn chart_path(name: &str) -> PathBuf {
    let folder = std::env::var_os("FVM_CHARTS").map_or_else(|| env!("CARGO_TARGET_TMPDIR").into(), PathBuf::from);
    std::fs::create_dir_all(&folder).expect("the folder for charts can be made");
    folder.join(name)
}

//! Makes C sources, object files and static libraries into one shared library, with the system's `cc`.
//!
//! Each product is kept in the user's cache under a digest of what it was made from. Several processes, such as the
//! ranks of a job, may build at once: each writes a file of its own, and renames it into place.

use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::foreign::{FileSort, sort_of};

const BINDING_HEADER: &str = include_str!("../../../include/ISO_Fortran_binding.h");

/// How much of the compiler's complaint an error shows.
const MAX_COMPLAINT_LINES: usize = 20;

fn digest(value: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

fn failure(path: &Path) -> impl Fn(std::io::Error) -> String {
    move |error| format!("cannot use `{}`: {error}", path.display())
}

struct Cache {
    folder: PathBuf,
    /// `$CC`, or `cc`.
    compiler: Vec<String>,
}

impl Cache {
    fn open() -> Result<Self, String> {
        let variable = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let folder =
            variable("XDG_CACHE_HOME").or_else(|| Some(variable("HOME")?.join(".cache"))).map(|it| it.join("fvm"));
        let folder = match folder.filter(|folder| std::fs::create_dir_all(folder).is_ok()) {
            Some(folder) => folder,
            None => tempfile::tempdir().map_err(failure(&std::env::temp_dir()))?.keep(),
        };
        let compiler = std::env::var("CC").ok().filter(|words| !words.trim().is_empty()).unwrap_or_else(|| "cc".into());
        Ok(Self { folder, compiler: compiler.split_whitespace().map(String::from).collect() })
    }

    fn store(&self, path: &Path, make: impl FnOnce(&Path) -> Result<(), String>) -> Result<(), String> {
        let unfinished = tempfile::NamedTempFile::new_in(&self.folder).map_err(failure(&self.folder))?.into_temp_path();
        make(&unfinished)?;
        unfinished.persist(path).map_err(|error| failure(path)(error.error))
    }

    fn run(&self, what: &Path, arguments: &[OsString], output: &Path) -> Result<(), String> {
        let (mut command, what) = (Command::new(&self.compiler[0]), what.display());
        command.args(&self.compiler[1..]).args(arguments).arg("-o").arg(output).stdin(Stdio::null());
        let done = command.output().map_err(|error| {
            let name = &self.compiler[0];
            format!(
                "`{what}` needs a C compiler, but `{name}` cannot be run ({}): install one, or set CC",
                error.kind()
            )
        })?;
        let complaint = String::from_utf8_lossy(&done.stderr);
        let lines: Vec<&str> = complaint.lines().take(MAX_COMPLAINT_LINES).collect();
        if done.status.success() { Ok(()) } else { Err(format!("cannot build `{what}`:\n{}", lines.join("\n"))) }
    }

    fn header_folder(&self) -> Result<PathBuf, String> {
        let folder = self.folder.join(digest(BINDING_HEADER));
        let header = folder.join("ISO_Fortran_binding.h");
        if !header.is_file() {
            std::fs::create_dir_all(&folder).map_err(failure(&folder))?;
            self.store(&header, |path| std::fs::write(path, BINDING_HEADER).map_err(failure(path)))?;
        }
        Ok(folder)
    }

    /// The object file of a source, named by the contents of the source and of the headers that it last included.
    fn object(&self, source: &Path, options: &[String]) -> Result<PathBuf, String> {
        let recipe = digest((std::env::current_dir().ok(), source, options, &self.compiler, BINDING_HEADER));
        let rule = self.folder.join(format!("{recipe}.d"));
        let product = || {
            let text = std::fs::read_to_string(&rule).ok()?.replace("\\\n", " ").replace("\\ ", "\0");
            let inputs =
                text.split_once(": ")?.1.split_whitespace().map(|it| std::fs::read(it.replace('\0', " ")).ok());
            Some(self.folder.join(digest((&recipe, inputs.collect::<Option<Vec<_>>>()?))).with_extension("o"))
        };
        if let Some(object) = product().filter(|object| object.is_file()) {
            return Ok(object);
        }
        let mut arguments: Vec<OsString> = ["-c", "-O2", "-fPIC", "-fcommon", "-w"].map(OsString::from).into();
        arguments.extend(options.iter().map(OsString::from));
        arguments.extend(["-I".into(), self.header_folder()?.into(), source.into(), "-MMD".into(), "-MF".into()]);
        let unfinished = tempfile::NamedTempFile::new_in(&self.folder).map_err(failure(&self.folder))?.into_temp_path();
        self.store(&rule, |rule| self.run(source, &[&arguments[..], &[rule.into()]].concat(), &unfinished))?;
        let object = product().unwrap_or_else(|| rule.with_extension("o"));
        unfinished.persist(&object).map_err(|error| failure(&object)(error.error))?;
        Ok(object)
    }
}

/// A source that does not compile is left out, since the program may not need it, and `setback` says why.
pub fn shared_library(files: &[PathBuf], options: &[String], setback: &mut Option<String>) -> Result<PathBuf, String> {
    let cache = Cache::open()?;
    let is_source = |file: &Path| matches!(sort_of(file), Some(FileSort::C | FileSort::CPlusPlus));
    let object = |file: &PathBuf| if is_source(file) { cache.object(file, options) } else { Ok(file.clone()) };
    let objects = fvm_compiler::parallel::map(files.iter().collect(), fvm_compiler::stack::Room::Ordinary, object);
    let failed = objects.iter().find_map(|object| object.clone().err());
    let objects: Vec<PathBuf> = objects.into_iter().flatten().collect();
    match failed {
        Some(reason) if objects.is_empty() => return Err(reason),
        failed => *setback = failed.or(setback.take()),
    }
    let contents = objects.iter().map(|object| std::fs::read(object).map_err(failure(object)));
    let contents = contents.collect::<Result<Vec<_>, _>>()?;
    let library = cache.folder.join(format!("lib{}.so", digest((&contents, &cache.compiler))));
    if library.is_file() {
        return Ok(library);
    }
    // Nothing is known to need a member of an archive before the program is linked, so all are taken.
    let mut arguments: Vec<OsString> = ["-shared", "-Wl,-z,muldefs,--whole-archive"].map(OsString::from).into();
    arguments.extend(objects.iter().map(OsString::from).chain(["-Wl,--no-whole-archive".into(), "-lm".into()]));
    for (sign, run_time) in
        [("_gfortran_", "-l:libgfortran.so.5"), ("GOMP_", "-l:libgomp.so.1"), ("\0_Z", "-l:libstdc++.so.6")]
    {
        let is_used = contents.iter().any(|bytes| bytes.windows(sign.len()).any(|part| part == sign.as_bytes()));
        arguments.extend(is_used.then(|| run_time.into()));
    }
    cache.store(&library, |output| {
        // Code that was compiled for an executable can be linked only if it keeps its own symbols.
        let bound = [&arguments[..], &["-Wl,-Bsymbolic".into()]].concat();
        cache.run(&files[0], &arguments, output).or_else(|_| cache.run(&files[0], &bound, output))
    })?;
    Ok(library)
}

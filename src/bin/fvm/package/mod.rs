//! Packages laid out for the Fortran Package Manager: their targets, and the sources of each.

mod dependencies;
mod manifest;

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};

use fvm::{Result, Source};

use crate::arguments::{Options, define};
use crate::inputs::{files_under, usage};
use crate::report::Reporter;
use dependencies::Resolver;
use manifest::{Dependency, Manifest, invalid};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Executable,
    Test,
    Example,
    /// Selects all three.
    Any,
}

impl Kind {
    const EACH: [Self; 3] = [Self::Executable, Self::Test, Self::Example];

    fn folder(self) -> &'static str {
        match self {
            Self::Test => "test",
            Self::Example => "example",
            _ => "app",
        }
    }

    /// What follows the package's name in that of the folder's `main.f90`.
    fn suffix(self) -> &'static str {
        match self {
            Self::Test => "-test",
            Self::Example => "-demo",
            _ => "",
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Executable => "executable",
            Self::Test => "test",
            Self::Example => "example",
            Self::Any => "target",
        })
    }
}

pub struct Target {
    pub name: String,
    main: PathBuf,
    /// It sees the modules in and below this.
    folder: PathBuf,
    link: Vec<String>,
    dependencies: Vec<Dependency>,
}

/// Everything that compiling some targets takes.
pub struct Build {
    pub library: Vec<Source>,
    pub programs: Vec<Vec<Source>>,
    pub libraries: Vec<String>,
    /// Sources in C or C++, which fvm does not compile.
    pub foreign_sources: Vec<PathBuf>,
}

pub struct Package {
    manifest: Manifest,
    /// Whether each file has a main program, which takes a parse to find out.
    programs: std::cell::RefCell<HashMap<PathBuf, bool>>,
}

pub fn is_root(folder: &Path) -> bool {
    folder.join(manifest::FILE_NAME).is_file()
}

pub fn nearest_root() -> Option<PathBuf> {
    std::env::current_dir().ok()?.ancestors().find(|folder| is_root(folder)).map(Path::to_owned)
}

pub fn names_of(targets: &[Target]) -> String {
    targets.iter().map(|target| format!("`{}`", target.name)).collect::<Vec<_>>().join(", ")
}

pub fn advice_on_c(file: &Path) -> String {
    format!(
        "note: fvm does not compile C sources such as `{0}`. Build them with `cc -shared -fPIC -o libextra.so {0}` \
         and pass `-L . -l extra`",
        file.display()
    )
}

/// Whether a name fits a pattern in which `*` and `?` are wildcards.
fn matches(pattern: &str, name: &str) -> bool {
    let name: Vec<char> = name.chars().collect();
    // Which prefixes of the name the pattern so far can stand for.
    let mut reached: Vec<bool> = (0..=name.len()).map(|length| length == 0).collect();
    for wanted in pattern.chars() {
        let before = std::mem::take(&mut reached);
        reached = (0..=name.len())
            .map(|length| match wanted {
                '*' => before[..=length].contains(&true),
                _ => length > 0 && before[length - 1] && (wanted == '?' || wanted == name[length - 1]),
            })
            .collect();
    }
    reached[name.len()]
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    if folder.is_dir() { files_under(folder) } else { Ok(Vec::new()) }
}

/// The same file always gets the same name.
fn tidy(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != std::path::Component::CurDir).collect()
}

impl Manifest {
    fn is_source(&self, file: &Path) -> bool {
        let listed = |suffix: &String| file.extension().is_some_and(|own| own.eq_ignore_ascii_case(suffix));
        Source::has_fortran_suffix(file)
            || self.preprocessing.as_ref().is_some_and(|cpp| cpp.suffixes.iter().any(listed))
    }

    fn sources_in(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        Ok(files_in(folder)?.iter().filter(|file| self.is_source(file)).map(|file| tidy(file)).collect())
    }

    fn read_source(&self, file: &Path, include_dirs: &[PathBuf], options: &Options) -> Result<Source> {
        let mut source = self.include_dirs.iter().chain(include_dirs).fold(Source::file(file)?, Source::include_path);
        if let Some(form) = self.form {
            source = source.form(form);
        }
        if let Some(cpp) = &self.preprocessing {
            source = cpp.macros.iter().fold(source.preprocess(), |source, definition| define(source, definition));
        }
        Ok(options.configure(source))
    }
}

impl Package {
    /// Makes the package's folder the working directory, as fpm does.
    pub fn enter(root: &Path) -> Result<Self> {
        std::env::set_current_dir(root)
            .map_err(|error| usage(format!("cannot enter `{}`: {}", root.display(), error.kind())))?;
        Ok(Self { manifest: Manifest::read(Path::new(""))?, programs: Default::default() })
    }

    pub fn name(&self) -> &str {
        &self.manifest.name
    }

    fn is_program(&self, file: &Path, options: &Options) -> Result<bool> {
        if let Some(&known) = self.programs.borrow().get(file) {
            return Ok(known);
        }
        let is_program = self.manifest.read_source(file, &[], options)?.has_main_program();
        self.programs.borrow_mut().insert(file.to_owned(), is_program);
        Ok(is_program)
    }

    fn targets_of(&self, kind: Kind, options: &Options) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for declared in self.manifest.declared.iter().filter(|declared| declared.kind == kind) {
            let wanted = tidy(&declared.folder.join(&declared.main));
            let is_main = |file: &PathBuf| file.as_os_str().eq_ignore_ascii_case(&wanted);
            let main = self.manifest.sources_in(&declared.folder)?.into_iter().find(is_main);
            let main = main.ok_or_else(|| {
                invalid(format!("{kind} `{}` has no main program: `{}` is missing", declared.name, wanted.display()))
            })?;
            let (link, dependencies) = (declared.link.clone(), declared.dependencies.clone());
            targets.push(Target {
                name: declared.name.clone(),
                main,
                folder: declared.folder.clone(),
                link,
                dependencies,
            });
        }
        let top = Path::new(kind.folder());
        let found = if self.manifest.discovered.contains(&kind) { self.manifest.sources_in(top)? } else { Vec::new() };
        for main in found {
            let is_declared = self
                .manifest
                .declared
                .iter()
                .any(|it| tidy(&it.folder.join(&it.main)).as_os_str().eq_ignore_ascii_case(&main));
            if is_declared || !self.is_program(&main, options)? {
                continue;
            }
            let (folder, stem) =
                (main.parent().unwrap_or(top).to_owned(), main.file_stem().unwrap_or_default().to_string_lossy());
            let name = if folder == top && stem == "main" {
                format!("{}{}", self.name(), kind.suffix())
            } else {
                stem.into_owned()
            };
            targets.push(Target { name, main, folder, link: Vec::new(), dependencies: Vec::new() });
        }
        Ok(targets)
    }

    /// The targets that the patterns name, or all of that kind if there are no patterns.
    pub fn targets(&self, kind: Kind, patterns: &[String], options: &Options) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for kind in Kind::EACH.into_iter().filter(|&each| each == kind || kind == Kind::Any) {
            targets.extend(self.targets_of(kind, options)?);
        }
        if let Some(unknown) =
            patterns.iter().find(|pattern| !targets.iter().any(|target| matches(pattern, &target.name)))
        {
            let known = if targets.is_empty() { "none".into() } else { names_of(&targets) };
            return Err(usage(format!("there is no {kind} `{unknown}`: the package has {known}")));
        }
        targets.retain(|target| patterns.is_empty() || patterns.iter().any(|pattern| matches(pattern, &target.name)));
        Ok(targets)
    }

    pub fn build(&self, targets: &[Target], options: &Options, reporter: Reporter) -> Result<Build> {
        let root = &self.manifest;
        let mut resolver = Resolver::new(root, reporter);
        let for_targets = targets.iter().flat_map(|target| &target.dependencies);
        for dependency in root.dependencies.iter().chain(&root.dev_dependencies).chain(for_targets) {
            resolver.add(dependency, &root.root)?;
        }
        let packages = || resolver.packages.iter().chain([root]);
        let include_dirs: Vec<PathBuf> = packages().flat_map(|package| package.include_dirs.clone()).collect();

        let mut build =
            Build { library: Vec::new(), programs: Vec::new(), libraries: Vec::new(), foreign_sources: Vec::new() };
        for package in packages() {
            for file in package.sources_in(&package.source_dir)? {
                // Some packages keep a declared target's main program among the library's sources.
                if !package.declared.iter().any(|declared| tidy(&declared.folder.join(&declared.main)) == file) {
                    build.library.push(package.read_source(&file, &include_dirs, options)?);
                }
            }
            let is_c = |file: &PathBuf| file.extension().is_some_and(|suffix| suffix == "c" || suffix == "cpp");
            build.foreign_sources.extend(files_in(&package.source_dir)?.into_iter().filter(is_c));
            build.libraries.extend(package.link.iter().cloned());
        }
        for target in targets {
            let mut sources = Vec::new();
            for file in root.sources_in(&target.folder)? {
                if file == target.main || !self.is_program(&file, options)? {
                    sources.push(root.read_source(&file, &include_dirs, options)?);
                }
            }
            build.programs.push(sources);
            build.libraries.extend(target.link.iter().cloned());
        }
        Ok(build)
    }
}

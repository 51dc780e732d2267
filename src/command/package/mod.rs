//! Packages laid out for the Fortran Package Manager: their targets, and the sources of each.

mod dependencies;
mod features;
mod manifest;
mod metapackages;

use std::collections::HashMap;
use std::fmt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use fvm::{Result, Source};

use crate::command::arguments::{Arguments, Options, define};
use crate::command::inputs::{self, files_under, usage};
use crate::command::report::Reporter;
use dependencies::Gatherer;
use features::Choice;
use manifest::{Declared, Dependency, Manifest, invalid};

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
    kind: Kind,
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
    /// The command line's, with those that the manifests add.
    pub options: Options,
}

pub struct Package {
    manifest: Manifest,
    options: Options,
    /// Where the command was given.
    origin: PathBuf,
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
        ["f90", "f"].iter().any(|suffix| listed(&suffix.to_string()))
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
    pub fn enter(root: &Path, options: &Options) -> Result<Self> {
        let origin = std::env::current_dir().unwrap_or_default();
        let choice =
            Choice { features: options.package.features.clone(), profile: options.package.package_profile.clone() };
        change_folder(root)?;
        let manifest = Manifest::read(Path::new(""), &choice).inspect_err(|_| _ = change_folder(&origin))?;
        let mut package = Self { manifest, options: options.clone(), origin, programs: Default::default() };
        package.options = package.options_with(&[])?;
        Ok(package)
    }

    pub fn leave(self) -> Result<()> {
        change_folder(&self.origin)
    }

    pub fn name(&self) -> &str {
        &self.manifest.name
    }

    /// The command line's options, after the manifest's flags and `more`.
    fn options_with(&self, more: &[String]) -> Result<Options> {
        let root = std::env::current_dir().unwrap_or_default();
        let given =
            self.options.package.flag.iter().map(|words| shlex::split(words).unwrap_or_else(|| vec![words.clone()]));
        let mut flags = [self.manifest.flags.clone(), given.flatten().collect(), more.to_vec()].concat();
        // Their folders start at the package's, and those of the command line do not.
        for place in 0..flags.len() {
            let follows_option = place > 0 && matches!(&*flags[place - 1], "-I" | "-L" | "-J");
            let (option, folder) =
                flags[place].split_at_checked(if follows_option { 0 } else { 2 }).unwrap_or_default();
            if !folder.is_empty() && matches!(option, "" | "-I" | "-L" | "-J") {
                flags[place] = format!("{option}{}", root.join(folder).display());
            }
        }
        let arguments = Arguments::read(&self.options.words, &flags).map_err(|error| {
            let complaint = error.to_string();
            let complaint = complaint.lines().next().unwrap_or_default().trim_start_matches("error: ");
            invalid(format!("among the flags of the package: {complaint}"))
        })?;
        Ok(arguments.command.options().anchored(&self.origin))
    }

    fn is_program(&self, file: &Path) -> Result<bool> {
        if let Some(&known) = self.programs.borrow().get(file) {
            return Ok(known);
        }
        let is_program = self.manifest.read_source(file, &[], &self.options)?.has_main_program();
        self.programs.borrow_mut().insert(file.to_owned(), is_program);
        Ok(is_program)
    }

    fn targets_of(&self, kind: Kind) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        let all_declared = || self.manifest.declared.iter().filter(|declared| declared.kind == kind);
        for declared in all_declared() {
            let wanted = tidy(&declared.folder.join(&declared.main));
            let mut files = files_in(&declared.folder)?.into_iter().map(|file| tidy(&file));
            let main = files.find(|file| file.as_os_str().eq_ignore_ascii_case(&wanted)).ok_or_else(|| {
                invalid(format!("{kind} `{}` has no main program: `{}` is missing", declared.name, wanted.display()))
            })?;
            let (name, folder) = (declared.name.clone(), declared.folder.clone());
            let (link, dependencies) = (declared.link.clone(), declared.dependencies.clone());
            targets.push(Target { name, kind, main, folder, link, dependencies });
        }
        let top = Path::new(kind.folder());
        let mut found = self.manifest.sources_in(top)?;
        if self.manifest.discovered.contains(&kind) {
            for folder in all_declared().map(|declared| tidy(&declared.folder)) {
                found.extend(self.manifest.sources_in(&folder)?.into_iter().filter(|it| it.parent() == Some(&folder)));
            }
        } else {
            // Until the manifest declares a target of this kind, `main.f90` counts as declared.
            found.retain(|file| targets.is_empty() && *file == top.join("main.f90"));
        }
        for main in found {
            let is_main_of = |it: &Declared| tidy(&it.folder.join(&it.main)).as_os_str().eq_ignore_ascii_case(&main);
            let is_known = self.manifest.declared.iter().any(is_main_of) || targets.iter().any(|it| it.main == main);
            if is_known || !self.is_program(&main)? {
                continue;
            }
            let (folder, stem) = (main.parent().unwrap_or(top).to_owned(), stem_of(&main));
            let name = if folder == top && stem == "main" { format!("{}{}", self.name(), kind.suffix()) } else { stem };
            targets.push(Target { name, kind, main, folder, link: Vec::new(), dependencies: Vec::new() });
        }
        Ok(targets)
    }

    /// The targets that the patterns name, in the patterns' order, or all of that kind if there are no patterns.
    pub fn targets(&self, kind: Kind, patterns: &[String]) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for kind in Kind::EACH.into_iter().filter(|&each| each == kind || kind == Kind::Any) {
            targets.extend(self.targets_of(kind)?);
        }
        let patterns = self.options.package.launch.as_ref().map_or(patterns, std::slice::from_ref);
        // fpm calls `main.f90` just `main` once the manifest declares another target.
        let has_main = targets.iter().any(|target| target.name == "main");
        let selects = |pattern: &String, target: &Target| {
            matches(pattern, &target.name)
                || (pattern == "main" && !has_main && target.name == format!("{}{}", self.name(), target.kind.suffix()))
        };
        if let Some(unknown) = patterns.iter().find(|pattern| !targets.iter().any(|target| selects(pattern, target))) {
            let known = if targets.is_empty() { "none".into() } else { names_of(&targets) };
            return Err(usage(format!("there is no {kind} `{unknown}`: the package has {known}")));
        }
        let rank = |target: &Target| patterns.iter().position(|pattern| selects(pattern, target));
        targets.retain(|target| patterns.is_empty() || rank(target).is_some());
        targets.sort_by_key(rank);
        Ok(targets)
    }

    /// With `whole`, the package's own modules are compiled even if no target uses them.
    pub fn build(&self, targets: &[Target], whole: bool, reporter: Reporter) -> Result<Build> {
        let root = &self.manifest;
        let for_targets: Vec<_> = targets.iter().flat_map(|target| &target.dependencies).collect();
        let gatherer = Gatherer::resolve(root, &for_targets, reporter)?;
        let packages = || [root].into_iter().chain(&gatherer.packages);
        let include_dirs: Vec<PathBuf> = packages().flat_map(|package| package.include_dirs.clone()).collect();
        let links = targets.iter().flat_map(|it| &it.link).chain(packages().flat_map(|it| &it.link));
        let mut flags: Vec<String> =
            links.map(|name| format!("-l{name}")).chain(gatherer.options.iter().cloned()).collect();
        flags.extend(packages().any(|package| package.preprocessing.is_some()).then(|| "-cpp".into()));
        let mut options = self.options_with(&flags)?;

        let (mut library, mut programs, mut foreign_sources) = (inputs::read(&[], &options)?, Vec::new(), Vec::new());
        let mut add_foreign = |folder: &Path| -> Result<()> {
            foreign_sources.extend(files_in(folder)?.into_iter().filter(|file| inputs::is_c_source(file)));
            Ok(())
        };
        for package in packages() {
            let is_root = std::ptr::eq(package, root);
            for file in package.sources_in(&package.source_dir)? {
                if targets.iter().any(|target| target.main == file) {
                    continue;
                }
                let source = package.read_source(&file, &include_dirs, &options)?;
                let is_kept = (options.package.no_prune || ((whole || options.coverage.is_some()) && is_root))
                    && !source.has_main_program();
                let source = if is_kept { source } else { source.library() };
                library.push(if is_root { source } else { source.quiet() });
            }
            add_foreign(&package.source_dir)?;
        }
        for target in targets {
            let mut sources = vec![root.read_source(&target.main, &include_dirs, &options)?];
            for file in root.sources_in(&target.folder)? {
                if file != target.main && !self.is_program(&file)? {
                    let source = root.read_source(&file, &include_dirs, &options)?;
                    sources.push(if whole || options.package.no_prune { source } else { source.library() });
                }
            }
            programs.push(sources);
            add_foreign(&target.folder)?;
        }
        foreign_sources.sort();
        foreign_sources.dedup();
        options.native_files.extend(foreign_sources.into_iter().filter_map(|file| std::path::absolute(file).ok()));
        let folders = include_dirs.iter().filter_map(|folder| std::path::absolute(folder).ok());
        options.c_options.extend(folders.map(|folder| format!("-I{}", folder.display())));
        let macros = packages().filter_map(|package| package.preprocessing.as_ref()).flat_map(|cpp| &cpp.macros);
        options.c_options.extend(macros.map(|definition| format!("-D{definition}")));
        Ok(Build { library, programs, options })
    }

    /// The path of a script that runs the target, for it to have as its own name: tests often run themselves again.
    pub fn launcher(&self, target: &Target) -> String {
        let name = target.name.replace('/', "_");
        let path = format!("build/fvm/{}/{name}", target.kind.folder());
        let is_written = self.options.package.launch.is_some() || self.write_launcher(target, Path::new(&path)).is_ok();
        if is_written { path } else { target.name.clone() }
    }

    fn write_launcher(&self, target: &Target, path: &Path) -> std::io::Result<()> {
        let mut words: Vec<_> = self.options.words.iter().take_while(|word| *word != "--").cloned().collect();
        words.push(format!("--launch={}", target.name).into());
        let quoted =
            |word: &std::ffi::OsStr| shlex::try_quote(&word.to_string_lossy()).unwrap_or_default().into_owned();
        let command: Vec<String> = words.iter().map(|word| quoted(word)).collect();
        let script =
            format!("#!/bin/sh\ncd {} && exec {} -- \"$@\"\n", quoted(self.origin.as_os_str()), command.join(" "));
        if std::fs::read_to_string(path).is_ok_and(|old| old == script) {
            return Ok(());
        }
        path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
        std::fs::write("build/fvm/.gitignore", "*\n")?;
        std::fs::write(path, script)?;
        std::fs::set_permissions(path, std::fs::Permissions::from_mode(0o755))
    }
}

fn stem_of(file: &Path) -> String {
    file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn change_folder(folder: &Path) -> Result<()> {
    std::env::set_current_dir(folder)
        .map_err(|error| usage(format!("cannot enter `{}`: {}", folder.display(), error.kind())))
}

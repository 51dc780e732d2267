//! Finding the packages that a package depends on, and cloning those that are not there yet.

use std::collections::{HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

use fvm::Result;

use super::manifest::{Dependency, Manifest, Origin, Preprocessing, invalid};
use super::metapackages::{Meaning, meaning_of};
use crate::command::report::Reporter;

const CLONES: &str = "build/dependencies";

pub struct Gatherer {
    /// Without the root package.
    pub packages: Vec<Manifest>,
    /// What the metapackages among the dependencies ask for.
    pub options: Vec<String>,
    /// The name by which each of `packages` was wanted.
    names: Vec<String>,
    reporter: Reporter,
}

impl Gatherer {
    /// As in fpm, the search is by breadth, and the first mention of a name decides where it comes from.
    pub fn resolve(root: &Manifest, for_targets: &[&Dependency], reporter: Reporter) -> Result<Self> {
        let mut gatherer = Self { packages: Vec::new(), options: Vec::new(), names: Vec::new(), reporter };
        let own = root.dependencies.iter().chain(&root.dev_dependencies).chain(for_targets.iter().copied());
        let mut pending: VecDeque<_> = own.map(|dependency| (dependency.clone(), root.root.clone())).collect();
        let mut seen = HashSet::from([root.name.clone()]);
        while let Some((dependency, wanted_by)) = pending.pop_front() {
            let meaning = matches!(dependency.origin, Origin::Metapackage).then(|| meaning_of(&dependency.name));
            match meaning.flatten() {
                Some(Meaning::Packages(packages)) => pending.extend(packages.into_iter().map(|(name, origin)| {
                    (Dependency { name: name.into(), origin, ..dependency.clone() }, wanted_by.clone())
                })),
                _ if !seen.insert(dependency.name.clone()) => {}
                Some(Meaning::Options(options)) => gatherer.options.extend(options),
                None => {
                    let manifest = gatherer.read(&dependency, &wanted_by)?;
                    pending.extend(manifest.dependencies.iter().map(|inner| (inner.clone(), manifest.root.clone())));
                    gatherer.packages.push(manifest);
                    gatherer.names.push(dependency.name);
                }
            }
        }
        gatherer.refuse_cycles(root, &mut vec![&root.name], &mut HashSet::new())?;
        Ok(gatherer)
    }

    fn read(&self, dependency: &Dependency, wanted_by: &Path) -> Result<Manifest> {
        let (name, folder) = (&dependency.name, self.locate(dependency, wanted_by)?);
        if !super::is_root(&folder) {
            let folder = folder.display();
            return Err(invalid(format!("dependency `{name}` is not at `{folder}`: there is no `fpm.toml`")));
        }
        let mut manifest = Manifest::read(&folder, &dependency.choice)?;
        if !dependency.macros.is_empty() {
            let none = || Preprocessing { macros: Vec::new(), suffixes: Vec::new() };
            manifest.preprocessing.get_or_insert_with(none).macros.extend(dependency.macros.iter().cloned());
        }
        Ok(manifest)
    }

    /// `chain` has the names from the root down to `package`. What only the root's targets need may need the root.
    fn refuse_cycles<'m>(
        &'m self,
        package: &'m Manifest,
        chain: &mut Vec<&'m str>,
        done: &mut HashSet<&'m str>,
    ) -> Result<()> {
        for Dependency { name, .. } in &package.dependencies {
            if chain.contains(&name.as_str()) {
                let chain = chain.join(" -> ");
                return Err(invalid(format!("packages depend on each other in a cycle: {chain} -> {name}")));
            }
            if let Some(place) = self.names.iter().position(|known| known == name).filter(|_| done.insert(name)) {
                chain.push(name);
                self.refuse_cycles(&self.packages[place], chain, done)?;
                chain.pop();
            }
        }
        Ok(())
    }

    fn locate(&self, Dependency { name, origin, .. }: &Dependency, wanted_by: &Path) -> Result<PathBuf> {
        if let Origin::Path(path) = origin {
            return Ok(path.clone());
        }
        if !matches!(Path::new(name).components().collect::<Vec<_>>()[..], [Component::Normal(_)]) {
            return Err(invalid(format!("`{name}` cannot be the name of a dependency: it is not a plain folder name")));
        }
        let folder = Path::new(CLONES).join(name);
        match origin {
            Origin::Git { url, revision } => {
                // A folder without such a record was put there by someone else, and is taken as it is.
                let (record, wanted) =
                    (Path::new(CLONES).join(format!(".{name}.origin")), format!("{url} {revision:?}"));
                let (is_there, revision) = (super::is_root(&folder), revision.as_deref());
                if is_there && std::fs::read_to_string(&record).ok().is_none_or(|known| known == wanted) {
                    return Ok(folder);
                }
                self.reporter.progress(format_args!("fetching {name}"));
                address(url, revision, wanted_by)
                    .and_then(
                        |url| if is_there { update(&url, revision, &folder) } else { clone(&url, revision, &folder) },
                    )
                    .and_then(|()| std::fs::write(record, wanted).map_err(|error| error.to_string()))
                    .map(|()| folder)
                    .map_err(|why| invalid(format!("cannot get dependency `{name}` from `{url}`: {why}")))
            }
            _ if super::is_root(&folder) => Ok(folder),
            _ => Err(invalid(format!(
                "dependency `{name}` has neither `path` nor `git`: give it one, or put it in `{}`",
                folder.display()
            ))),
        }
    }
}

/// The manifest's values reach git as operands, never as options.
fn address(url: &str, revision: Option<&str>, wanted_by: &Path) -> Result<OsString, String> {
    if let Some(option) = [Some(url), revision].into_iter().flatten().find(|value| value.starts_with('-')) {
        return Err(format!("`{option}` starts with `-`"));
    }
    Ok(wanted_by.join(url).canonicalize().map_or_else(|_| url.into(), PathBuf::into_os_string))
}

/// The folder appears only when it is complete.
fn clone(url: &OsStr, revision: Option<&str>, folder: &Path) -> Result<(), String> {
    let partial = Path::new(CLONES).join(format!(".partial-{}", std::process::id()));
    std::fs::create_dir_all(CLONES).map_err(|error| error.to_string())?;
    let result = run(git().args(["clone", "--quiet", "--"]).arg(url).arg(&partial))
        .and_then(|()| revision.map_or(Ok(()), |name| check_out(&partial, name)))
        .and_then(|()| std::fs::rename(&partial, folder).map_err(|error| error.to_string()));
    if result.is_err() {
        _ = std::fs::remove_dir_all(&partial);
    }
    result
}

/// git refuses to overwrite what has been edited in the folder.
fn update(url: &OsStr, revision: Option<&str>, folder: &Path) -> Result<(), String> {
    let wanted = ["+refs/heads/*:refs/remotes/origin/*", "+HEAD:refs/remotes/default"];
    run(git_in(folder).args(["fetch", "--quiet", "--tags", "--force", "--"]).arg(url).args(wanted))?;
    check_out(folder, revision.unwrap_or("refs/remotes/default"))
}

fn check_out(folder: &Path, name: &str) -> Result<(), String> {
    let attempt = |name: &str| run(git_in(folder).args(["checkout", "--quiet", "--detach", name, "--"]));
    attempt(&format!("origin/{name}")).or_else(|_| attempt(name))
}

fn git() -> Command {
    let mut command = Command::new("git");
    command.args(["-c", "protocol.ext.allow=never"]).stdin(Stdio::null());
    command
}

/// It never works on a repository around the folder.
fn git_in(folder: &Path) -> Command {
    let mut command = git();
    command.arg("-C").arg(folder).args(["--git-dir=.git", "--work-tree=."]);
    command
}

fn run(command: &mut Command) -> Result<(), String> {
    let output = command.output().map_err(|error| format!("cannot run git: {}", error.kind()))?;
    let complaint = || String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or("git failed").to_owned();
    if output.status.success() { Ok(()) } else { Err(complaint()) }
}

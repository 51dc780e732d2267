//! Finding the packages that a package depends on, and cloning those that are not there yet.

use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

use fvm::Result;

use super::manifest::{Dependency, Manifest, Origin, Preprocessing, invalid};
use crate::report::Reporter;

const CLONES: &str = "build/dependencies";

pub struct Resolver {
    /// Each package comes after those that it needs.
    pub packages: Vec<Manifest>,
    resolved: Vec<String>,
    /// The names from the root package down to the one being read.
    chain: Vec<String>,
    reporter: Reporter,
}

impl Resolver {
    pub fn new(root: &Manifest, reporter: Reporter) -> Self {
        Self { packages: Vec::new(), resolved: Vec::new(), chain: vec![root.name.clone()], reporter }
    }

    /// As in fpm, the first mention of a name decides where it comes from.
    pub fn add(&mut self, dependency: &Dependency, wanted_by: &Path) -> Result<()> {
        let name = &dependency.name;
        if self.chain.contains(name) {
            return Err(invalid(format!(
                "packages depend on each other in a cycle: {} -> {name}",
                self.chain.join(" -> ")
            )));
        }
        if self.resolved.contains(name) {
            return Ok(());
        }
        let folder = self.locate(dependency, wanted_by)?;
        if !super::is_root(&folder) {
            return Err(invalid(format!(
                "dependency `{name}` is not at `{}`: there is no `fpm.toml`",
                folder.display()
            )));
        }
        let mut manifest = Manifest::read(&folder)?;
        if !dependency.macros.is_empty() {
            let none = || Preprocessing { macros: Vec::new(), suffixes: Vec::new() };
            manifest.preprocessing.get_or_insert_with(none).macros.extend(dependency.macros.iter().cloned());
        }
        self.chain.push(name.clone());
        manifest.dependencies.iter().try_for_each(|inner| self.add(inner, &folder))?;
        self.resolved.extend(self.chain.pop());
        self.packages.push(manifest);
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
            _ if super::is_root(&folder) => Ok(folder),
            Origin::Git { url, revision } => {
                self.reporter.progress(format_args!("cloning {name}"));
                let cloned = clone(url, revision.as_deref(), wanted_by, &folder);
                cloned
                    .map(|()| folder)
                    .map_err(|why| invalid(format!("cannot get dependency `{name}` from `{url}`: {why}")))
            }
            _ => Err(invalid(format!(
                "dependency `{name}` has neither `path` nor `git`: give it one, or put it in `{}`",
                folder.display()
            ))),
        }
    }
}

/// The folder appears only when it is complete. The manifest's values reach git as operands, never as options.
fn clone(url: &str, revision: Option<&str>, wanted_by: &Path, folder: &Path) -> Result<(), String> {
    if let Some(option) = [Some(url), revision].into_iter().flatten().find(|value| value.starts_with('-')) {
        return Err(format!("`{option}` starts with `-`"));
    }
    let beside = wanted_by.join(url);
    let url = if beside.exists() { beside.into_os_string() } else { url.into() };
    let partial = Path::new(CLONES).join(format!(".partial-{}", std::process::id()));
    std::fs::create_dir_all(CLONES).map_err(|error| error.to_string())?;
    let checkout = |name: &str| {
        git(Command::new("git").arg("-C").arg(&partial).args(["checkout", "--quiet", "--detach", name, "--"]))
    };
    let result = git(Command::new("git")
        .args(["-c", "protocol.ext.allow=never", "clone", "--quiet", "--"])
        .arg(url)
        .arg(&partial))
    .and_then(|()| revision.map_or(Ok(()), |name| checkout(&format!("origin/{name}")).or_else(|_| checkout(name))))
    .and_then(|()| std::fs::rename(&partial, folder).map_err(|error| error.to_string()));
    if result.is_err() {
        _ = std::fs::remove_dir_all(&partial);
    }
    result
}

fn git(command: &mut Command) -> Result<(), String> {
    let output = command.stdin(Stdio::null()).output().map_err(|error| format!("cannot run git: {}", error.kind()))?;
    let complaint = || String::from_utf8_lossy(&output.stderr).lines().next().unwrap_or("git failed").to_owned();
    if output.status.success() { Ok(()) } else { Err(complaint()) }
}

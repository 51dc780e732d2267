//! The parts of `fpm.toml` that matter for running a package. Other keys are ignored.

use std::path::{Path, PathBuf};

use fvm::{Error, ErrorKind, Form, Result};
use toml::{Table, Value};

use super::Kind;
use super::features::{self, Choice};

pub const FILE_NAME: &str = "fpm.toml";

pub struct Manifest {
    pub root: PathBuf,
    pub name: String,
    pub source_dir: PathBuf,
    pub include_dirs: Vec<PathBuf>,
    /// `None` goes by each file's suffix.
    pub form: Option<Form>,
    pub preprocessing: Option<Preprocessing>,
    /// Options for the compiler and the linker.
    pub flags: Vec<String>,
    pub link: Vec<String>,
    pub dependencies: Vec<Dependency>,
    pub dev_dependencies: Vec<Dependency>,
    /// The kinds of target that are found by looking in their usual folder.
    pub discovered: Vec<Kind>,
    pub declared: Vec<Declared>,
}

pub struct Preprocessing {
    pub macros: Vec<String>,
    /// Without their dots. These are sources too.
    pub suffixes: Vec<String>,
}

#[derive(Clone)]
pub struct Dependency {
    pub name: String,
    pub origin: Origin,
    /// Macros for the dependency's own sources.
    pub macros: Vec<String>,
    pub choice: Choice,
}

#[derive(Clone)]
pub enum Origin {
    Path(PathBuf),
    Git {
        url: String,
        revision: Option<String>,
    },
    /// `name = "*"`: something that fpm knows by its name.
    Metapackage,
    /// A registry package, which only fpm can fetch.
    Elsewhere,
}

/// An `[[executable]]`, `[[test]]` or `[[example]]`.
pub struct Declared {
    pub kind: Kind,
    pub name: String,
    pub folder: PathBuf,
    pub main: String,
    pub link: Vec<String>,
    pub dependencies: Vec<Dependency>,
}

pub fn invalid(message: String) -> Error {
    Error::new(ErrorKind::Compile, message)
}

/// A table, and what to call it in a message.
struct Section<'a> {
    table: Option<&'a Table>,
    file: &'a Path,
    prefix: String,
}

impl<'a> Section<'a> {
    fn wrong(&self, key: &str, wanted: &str) -> Error {
        invalid(format!("in `{}`, `{}{key}` must be {wanted}", self.file.display(), self.prefix))
    }

    fn get<T>(&self, key: &str, wanted: &str, read: impl FnOnce(&'a Value) -> Option<T>) -> Result<Option<T>> {
        self.table
            .and_then(|table| table.get(key))
            .map(|value| read(value).ok_or_else(|| self.wrong(key, wanted)))
            .transpose()
    }

    fn child(&self, key: &str, table: Option<&'a Table>) -> Self {
        Self { table, file: self.file, prefix: format!("{}{key}.", self.prefix) }
    }

    fn section(&self, key: &str) -> Result<Self> {
        Ok(self.child(key, self.get(key, "a table", Value::as_table)?))
    }

    fn text(&self, key: &str) -> Result<Option<&'a str>> {
        self.get(key, "a string", Value::as_str)
    }

    fn name(&self) -> Result<String> {
        self.text("name")?.map(str::to_owned).ok_or_else(|| self.wrong("name", "given"))
    }

    fn texts(&self, key: &str) -> Result<Option<Vec<String>>> {
        self.get(key, "a string or a list of strings", |value| match value {
            Value::Array(items) => items.iter().map(|item| item.as_str().map(str::to_owned)).collect(),
            _ => Some(vec![value.as_str()?.to_owned()]),
        })
    }

    /// fpm hands these to a shell, which splits them and takes one level of quoting away.
    fn shell_words(&self, key: &str) -> Result<Vec<String>> {
        let split = |text: String| shlex::split(&text).ok_or_else(|| self.wrong(key, "quoted as for a shell"));
        Ok(self.texts(key)?.into_iter().flatten().map(split).collect::<Result<Vec<_>>>()?.concat())
    }

    fn macros(&self) -> Result<Vec<String>> {
        let unquoted = |text: String| shlex::split(&text).map_or(text, |words| words.join(" "));
        Ok(self.texts("macros")?.into_iter().flatten().map(unquoted).collect())
    }

    fn dependencies(&self, key: &str, root: &Path) -> Result<Vec<Dependency>> {
        let all = self.section(key)?;
        let read = |(name, value): (&String, &'a Value)| {
            let entry = all.child(name, value.as_table());
            let origin = match (entry.text("path")?, entry.text("git")?) {
                (Some(path), _) => Origin::Path(root.join(path)),
                (_, Some(url)) => {
                    let revision = entry.text("rev")?.or(entry.text("tag")?).or(entry.text("branch")?);
                    Origin::Git { url: url.into(), revision: revision.map(str::to_owned) }
                }
                _ if value.is_str() => Origin::Metapackage,
                _ => Origin::Elsewhere,
            };
            let macros = entry.section("preprocess")?.section("cpp")?.macros()?;
            let features = entry.texts("features")?.unwrap_or_default();
            let choice = Choice { features, profile: entry.text("profile")?.map(str::to_owned) };
            Ok(Dependency { name: name.clone(), origin, macros, choice })
        };
        all.table.into_iter().flatten().map(read).collect()
    }

    fn declared(&self, kind: Kind, root: &Path) -> Result<Vec<Declared>> {
        let key = kind.to_string();
        let tables = self.get(&key, "a list of tables", |value| {
            value.as_array()?.iter().map(Value::as_table).collect::<Option<Vec<_>>>()
        })?;
        let read = |table| {
            let entry = self.child(&key, Some(table));
            Ok(Declared {
                kind,
                name: entry.name()?,
                folder: root.join(entry.text("source-dir")?.unwrap_or(kind.folder())),
                main: entry.text("main")?.unwrap_or("main.f90").into(),
                link: entry.texts("link")?.unwrap_or_default(),
                dependencies: entry.dependencies("dependencies", root)?,
            })
        };
        tables.into_iter().flatten().map(read).collect()
    }
}

impl Manifest {
    pub fn read(root: &Path, choice: &Choice) -> Result<Self> {
        let file = root.join(FILE_NAME);
        let text = std::fs::read_to_string(&file)
            .map_err(|error| invalid(format!("cannot read `{}`: {}", file.display(), error.kind())))?;
        let mut table: Table = text.trim_start_matches('\u{feff}').parse().map_err(|error: toml::de::Error| {
            let line =
                error.span().map_or(1, |span| 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
            invalid(format!("`{}` is not valid TOML at line {line}: {}", file.display(), error.message()))
        })?;
        features::apply(&mut table, choice).map_err(|why| invalid(format!("in `{}`, {why}", file.display())))?;
        let top = Section { table: Some(&table), file: &file, prefix: String::new() };
        let (library, build, fortran) = (top.section("library")?, top.section("build")?, top.section("fortran")?);

        let cpp = top.section("preprocess")?.section("cpp")?;
        let version = table.get("version").and_then(Value::as_str).unwrap_or("0");
        // It may be the name of a file that holds it.
        let version = std::fs::read_to_string(root.join(version)).unwrap_or_else(|_| version.into());
        let preprocessing = Preprocessing {
            macros: cpp.macros()?.iter().map(|text| text.replace("{version}", version.trim())).collect(),
            suffixes: cpp
                .texts("suffixes")?
                .unwrap_or_default()
                .iter()
                .map(|it| it.trim_start_matches('.').into())
                .collect(),
        };
        let (mut discovered, mut declared) = (Vec::new(), Vec::new());
        for kind in Kind::EACH {
            if build.get(&format!("auto-{kind}s"), "true or false", Value::as_bool)?.unwrap_or(true) {
                discovered.push(kind);
            }
            declared.extend(top.declared(kind, root)?);
        }
        Ok(Self {
            root: root.into(),
            name: top.name()?,
            source_dir: root.join(library.text("source-dir")?.unwrap_or("src")),
            include_dirs: library
                .texts("include-dir")?
                .unwrap_or(vec!["include".into()])
                .iter()
                .map(|it| root.join(it))
                .collect(),
            form: match fortran.text("source-form")? {
                None | Some("free") => Some(Form::Free),
                Some("fixed") => Some(Form::Fixed),
                Some("default") => None,
                Some(_) => return Err(fortran.wrong("source-form", "\"free\", \"fixed\" or \"default\"")),
            },
            preprocessing: cpp.table.map(|_| preprocessing),
            flags: [top.shell_words("flags")?, top.shell_words("link-time-flags")?].concat(),
            link: build.texts("link")?.unwrap_or_default(),
            dependencies: top.dependencies("dependencies", root)?,
            dev_dependencies: top.dependencies("dev-dependencies", root)?,
            discovered,
            declared,
        })
    }
}

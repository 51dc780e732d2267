//! Finds what `-l` names, as the linker would.

use std::io::Read;
use std::path::{Path, PathBuf};

/// Parts of the C library and of the compilers' own, whose files are scripts for the static linker or do not exist.
const BUILT_IN: [&str; 8] = ["c", "m", "dl", "rt", "pthread", "util", "gcc", "gcc_s"];

/// How deep linker scripts may name one another.
const MAX_SCRIPT_DEPTH: u32 = 8;

pub struct Search {
    /// Those of `-L` and of the environment.
    own: Vec<PathBuf>,
    system: Vec<PathBuf>,
}

pub fn not_found(name: &str) -> String {
    let file =
        name.strip_prefix(':').map_or_else(|| format!("lib{name}{}", std::env::consts::DLL_SUFFIX), String::from);
    format!("cannot find the shared library `{file}`: name its folder with `-L`")
}

/// The highest version of a library whose development package is not installed.
fn versioned(folder: &Path, file: &str) -> Option<PathBuf> {
    let version = |entry: std::fs::DirEntry| {
        let number: u32 = entry.file_name().to_str()?.strip_prefix(file)?.strip_prefix('.')?.parse().ok()?;
        Some((number, entry.path()))
    };
    folder.read_dir().ok()?.flatten().filter_map(version).max().map(|(_, path)| path)
}

impl Search {
    pub fn new(named: &[PathBuf]) -> Self {
        let listed = ["LIBRARY_PATH", "LD_LIBRARY_PATH"].into_iter().filter_map(std::env::var_os);
        let listed = listed.flat_map(|list| Vec::from_iter(std::env::split_paths(&list)));
        let own = named.iter().cloned().chain(listed.filter(|folder| !folder.as_os_str().is_empty())).collect();
        let multiarch = format!("lib/{}-linux-gnu", std::env::consts::ARCH);
        let names = [&*multiarch, "lib64", "lib"];
        let system = ["/usr/local", "/", "/usr"].into_iter().flat_map(|root| names.map(|it| Path::new(root).join(it)));
        Self { own, system: system.collect() }
    }

    pub fn add_folders(&mut self, folders: &[PathBuf]) {
        self.own.extend_from_slice(folders);
    }

    pub fn own_folders(&self) -> Vec<PathBuf> {
        self.own.iter().filter_map(|folder| folder.canonicalize().ok()).collect()
    }

    fn folders(&self) -> impl Iterator<Item = &PathBuf> {
        self.own.iter().chain(&self.system)
    }

    /// The shared and static libraries that `-l name` stands for.
    pub fn library(&self, name: &str) -> Option<Vec<PathBuf>> {
        self.library_within(name, 0)
    }

    fn library_within(&self, name: &str, depth: u32) -> Option<Vec<PathBuf>> {
        if BUILT_IN.contains(&name) {
            return Some(Vec::new());
        }
        let shared = format!("lib{name}{}", std::env::consts::DLL_SUFFIX);
        let files =
            name.strip_prefix(':').map_or_else(|| vec![shared.clone(), format!("lib{name}.a")], |it| vec![it.into()]);
        let paths = self.folders().flat_map(|folder| files.iter().map(|file| folder.join(file)));
        let path =
            name.contains('/').then(|| name.into()).into_iter().chain(paths).find(|path: &PathBuf| path.is_file());
        let path = path.or_else(|| self.folders().find_map(|folder| versioned(folder, &shared)))?;
        Some(self.script_inputs(&path, depth).unwrap_or_else(|| vec![path]))
    }

    /// What a linker script names in its INPUT and GROUP commands. `None` for any other file.
    fn script_inputs(&self, path: &Path, depth: u32) -> Option<Vec<PathBuf>> {
        let mut start = Vec::new();
        std::fs::File::open(path).ok()?.take(1 << 12).read_to_end(&mut start).ok()?;
        let text =
            str::from_utf8(&start).ok().filter(|text| !text.starts_with(['\x7f', '!']) && depth < MAX_SCRIPT_DEPTH)?;
        let code: String = text.split("/*").map(|part| part.split_once("*/").map_or(part, |it| it.1)).collect();
        let inputs = &code[["INPUT", "GROUP"].into_iter().filter_map(|command| code.find(command)).min()?..];
        let words = inputs.split(|it: char| it.is_whitespace() || "(),".contains(it));
        let input = |word: &str| match word.strip_prefix("-l") {
            Some(name) => self.library_within(name, depth + 1),
            None if path.with_file_name(word).is_file() => {
                self.library_within(&Path::new(".").join(path.with_file_name(word)).to_string_lossy(), depth + 1)
            }
            None => self.library_within(&format!(":{word}"), depth + 1),
        };
        Some(words.filter(|word| word.contains(['.', '-'])).filter_map(input).flatten().collect())
    }

    /// Where the dynamic loader will find a library that another needs.
    pub fn needed(&self, file: &str, run_path: &[PathBuf]) -> Option<PathBuf> {
        run_path.iter().chain(self.folders()).map(|folder| folder.join(file)).find(|path| path.is_file())
    }
}

//! The command's options and its ways of finding sources, for the Python package.

use std::ffi::OsString;
use std::path::PathBuf;

use fvm::{Compiler, Environment, MessageFormat, Result, Source};

use super::arguments::{Arguments, Inputs, Options};
use super::inputs::{self, usage};
use super::package::{self, Package};
use super::report::Reporter;

/// What a list of options says.
pub struct Settings(Options);

impl Settings {
    pub fn read(options: Vec<OsString>) -> Result<Self> {
        let words: Vec<OsString> = ["fvm".into(), "repl".into()].into_iter().chain(options).collect();
        let mut command = Arguments::read(&words, &[])
            .map_err(|error| usage(error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: ")))?
            .command;
        let inputs = command.inputs_mut().expect("the prompt has inputs");
        inputs::set_native_files_apart(inputs)?;
        match inputs.paths.first() {
            Some(stray) => Err(usage(format!("`{}` is not an option", stray.display()))),
            None => Ok(Self(inputs.options.clone())),
        }
    }

    pub fn compiler(&self) -> Compiler {
        self.0.compiler()
    }

    pub fn environment(&self) -> Environment {
        self.0.environment().message_format(MessageFormat::Human)
    }

    pub fn link(&self, compiler: &mut Compiler) {
        self.0.link(compiler);
    }

    pub fn configure(&self, source: Source) -> Source {
        self.0.configure(source)
    }

    /// Gives `work` the sources of files and folders, or those of one package's library, whose folder is then the
    /// working directory. The settings that it gets have the package's options and any C sources too.
    pub fn with_sources<T>(
        &self,
        paths: Vec<PathBuf>,
        work: impl FnOnce(&Self, Vec<Source>) -> Result<T>,
    ) -> Result<T> {
        if let [root] = &paths[..]
            && package::is_root(root)
        {
            let package = Package::enter(root, &self.0)?;
            let outcome = package
                .build(&[], true, Reporter::new(MessageFormat::Short))
                .and_then(|build| work(&Self(build.options), build.library));
            return package.leave().and(outcome);
        }
        let mut inputs = Inputs { paths, options: self.0.clone() };
        inputs::set_native_files_apart(&mut inputs)?;
        let sources = inputs::read(&inputs.paths, &inputs.options)?;
        work(&Self(inputs.options), sources)
    }
}

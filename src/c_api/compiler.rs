//! Compilers, host functions and programs.

use std::ffi::{CStr, c_char, c_void};

use super::error::{CDiagnostic, Diagnostics, Outcome, attempt};
use super::instance::{CInstance, HostData};
use super::value::{CValue, Lent, offer};
use super::{create, destroy, required, slice, text};
use crate::embed::dynamic::{Incoming, Sort};
use crate::embed::{Hosted, Parts};
use crate::{Caller, Checks, Compiler, Error, Jit, Procedure, Program, Result, Source, Standard};

#[derive(Default)]
pub struct CCompiler {
    compiler: Compiler,
    sources: Vec<Source>,
    include_paths: Vec<String>,
    defines: Vec<(String, String)>,
    has_openmp: bool,
}

pub struct CProgram {
    pub program: Program,
    warnings: Diagnostics,
    pub entities: std::sync::OnceLock<super::entity::Entities>,
}

#[unsafe(no_mangle)]
extern "C" fn fvm_compiler_new() -> Box<CCompiler> {
    Box::default()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_compiler_add_source(
    own: Option<&mut CCompiler>,
    name: *const c_char,
    source: *const c_char,
) -> Outcome {
    attempt(|| {
        let source = Source::new(text(name)?, CStr::from_ptr(required(source.as_ref())?).to_bytes());
        required(own).map(|own| own.sources.push(source))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_compiler_add_file(own: Option<&mut CCompiler>, path: *const c_char) -> Outcome {
    attempt(|| {
        let source = Source::file(text(path)?)?;
        required(own).map(|own| own.sources.push(source))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_compiler_option(
    own: Option<&mut CCompiler>,
    name: *const c_char,
    value: *const c_char,
) -> Outcome {
    attempt(|| {
        let CCompiler { compiler, include_paths, defines, has_openmp, .. } = required(own)?;
        match (text(name)?, text(value)?) {
            ("jit", "auto") => _ = compiler.jit(Jit::Auto),
            ("jit", "off") => _ = compiler.jit(Jit::Off),
            ("jit", "eager") => _ = compiler.jit(Jit::Eager),
            ("check", "default") => _ = compiler.checks(Checks::Default),
            ("check", "all") => _ = compiler.checks(Checks::All),
            ("check", "none") => _ = compiler.checks(Checks::None),
            ("std", "all") => _ = compiler.standard(Standard::All),
            ("std", "f2023") => _ = compiler.standard(Standard::F2023),
            ("fast-math", value @ ("true" | "false")) => _ = compiler.fast_math(value == "true"),
            ("export-all", value @ ("true" | "false")) => _ = compiler.export_all(value == "true"),
            ("allow-c-calls", value @ ("true" | "false")) => _ = compiler.allow_c_calls(value == "true"),
            ("openmp", value @ ("true" | "false")) => *has_openmp = value == "true",
            ("library", name) => _ = compiler.library(name),
            ("library-path", folder) => _ = compiler.library_path(folder),
            ("include-path", folder) => include_paths.push(folder.into()),
            ("define", definition) => {
                let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
                defines.push((name.into(), value.into()));
            }
            (name, value) => return Err(Error::usage(format!("there is no option `{name}` with the value `{value}`"))),
        }
        Ok(())
    })
}

type HostFunction = unsafe extern "C" fn(*mut c_void, &mut CInstance, *const CValue, *mut CValue) -> Outcome;

struct Host {
    function: HostFunction,
    data: HostData,
    codes: Vec<u32>,
    result: u32,
}

impl Host {
    unsafe fn call(&self, caller: &mut Caller, incoming: Incoming) -> Result<()> {
        let lend = |(position, &code)| Lent::new(caller.view(), code, &incoming.argument(caller.view(), position)?);
        let lent: Vec<Lent> = self.codes.iter().enumerate().map(lend).collect::<Result<_>>()?;
        let arguments: Vec<CValue> = lent.iter().map(|lent| lent.value).collect();
        let (mut scalar, mut result) = (0u128, CValue { code: self.result, ..CValue::NONE });
        if matches!(offer(self.result)?.sort, Sort::Number(_) | Sort::Logical) {
            result.data = (&raw mut scalar).cast();
        }
        let instance = &mut CInstance::Calling(caller.caller());
        if let Some(failure) = (self.function)(self.data.0, instance, arguments.as_ptr(), &raw mut result) {
            return Err(failure.error);
        }
        for (position, argument) in arguments.iter().enumerate().filter(|it| it.1.is_copied_back()) {
            incoming.update(caller, position, argument.given()?)?;
        }
        incoming.finish(caller, CValue { code: self.result, ..result }.given()?)
    }
}

unsafe fn hosted(codes: &[u32], result: u32, function: Option<HostFunction>, data: *mut c_void) -> Result<Hosted> {
    let host = Host { function: required(function)?, data: HostData(data), codes: codes.into(), result };
    let offers = codes.iter().copied().map(offer).collect::<Result<_>>()?;
    Ok(Hosted::new(Some((offers, offer(result)?.sort)), move |caller, incoming| host.call(caller, incoming)))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_procedure_new(
    codes: *const u32,
    count: usize,
    result: u32,
    function: Option<HostFunction>,
    data: *mut c_void,
    output: *mut *mut Procedure,
) -> Outcome {
    create(output, || hosted(slice(codes, count)?, result, function, data).map(Procedure::hosted))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_procedure_named(
    program: Option<&CProgram>,
    name: *const c_char,
    output: *mut *mut Procedure,
) -> Outcome {
    create(output, || required(program)?.program.procedure(text(name)?))
}

#[unsafe(no_mangle)]
extern "C" fn fvm_procedure_free(procedure: Option<Box<Procedure>>) {
    destroy(procedure);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_compiler_host_function(
    own: Option<&mut CCompiler>,
    name: *const c_char,
    codes: *const u32,
    count: usize,
    result: u32,
    function: Option<HostFunction>,
    data: *mut c_void,
) -> Outcome {
    attempt(|| {
        let hosted = hosted(slice(codes, count)?, result, function, data)?;
        required(own)?.compiler.linker.hosted.push((text(name)?.into(), hosted));
        Ok(())
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn fvm_compile(own: Option<&CCompiler>, output: *mut *mut CProgram) -> Outcome {
    create(output, || {
        let CCompiler { compiler, sources, include_paths, defines, has_openmp } = required(own)?;
        let configure = |source: &Source| {
            let source = include_paths.iter().fold(source.clone(), Source::include_path);
            let source = if *has_openmp { source.openmp() } else { source };
            defines.iter().fold(source, |source, (name, value)| source.define(name, value))
        };
        let program = compiler.compile(sources.iter().map(configure))?;
        Ok(CProgram { warnings: Diagnostics::new(program.warnings()), program, entities: Default::default() })
    })
}

#[unsafe(no_mangle)]
extern "C" fn fvm_compiler_free(own: Option<Box<CCompiler>>) {
    destroy(own);
}

#[unsafe(no_mangle)]
extern "C" fn fvm_program_warning(own: Option<&CProgram>, index: usize) -> Option<&CDiagnostic> {
    own?.warnings.list.get(index)
}

#[unsafe(no_mangle)]
extern "C" fn fvm_program_free(own: Option<Box<CProgram>>) {
    destroy(own);
}

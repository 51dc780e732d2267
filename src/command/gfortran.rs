//! gfortran's options, as Makefiles have them.
//!
//! They are words after a single dash, which clap cannot parse, so [`rewrite`] first turns each into `--gfortran=WORD`.
//! An option is obeyed, or accepted because it cannot change what a program computes, or refused by name.

use std::ffi::OsString;

use fvm::{Check, Dialect, Form, InitialReal, Standard, Trap};

/// Options that fvm has under another name. One that ends in `=` keeps what follows.
const ALIASES: &[(&str, &str)] = &[("-isystem", "-I"), ("-J", "-I"), ("-fintrinsic-modules-path", "-I")];

/// Their value is the next word, unless it is attached.
const WITH_VALUE: &[&str] = &["-o", "-U", "-x", "-MF", "-MT", "-MQ", "-Xlinker", "-Xassembler"];

/// Each is the start of options about optimization, warnings, debugging or object files.
#[rustfmt::skip]
const ACCEPTED_STARTS: &[&str] = &["-O", "-g", "-W", "-m", "-M", "-X", "-o", "-static", "-shared", "-pedantic", "-save-temps"];

const ACCEPTED: &[&str] = &["-c", "-p", "-pg", "-s", "-v", "-pie", "-no-pie", "-pipe", "-pthread", "-rdynamic"];

/// The same, after `-f` or `-fno-`.
#[rustfmt::skip]
const ACCEPTED_FLAGS: &[&str] = &[
    "PIC", "PIE", "pic", "pie", "plt", "common", "visibility", "semantic-interposition", "function-sections",
    "data-sections", "lto", "fat-lto", "use-l", "whole-", "asynchronous-unwind", "unwind-", "exceptions", "cf-protection",
    "stack-", "debug-", "file-prefix-map", "macro-prefix-map", "record-gcc", "var-tracking", "backtrace", "dump-",
    "sanitize", "profile", "test-coverage", "instrument", "diagnostics", "max-errors", "message-length", "opt-info",
    "unroll", "peel-", "inline", "tree-", "loop-", "graphite", "vect-", "ipa-", "gcse", "schedule", "sched-", "prefetch",
    "omit-frame", "optimize-", "expensive-", "strict-", "aggressive-", "frontend-", "predictive-", "split-", "unswitch",
    "align-functions", "align-jumps", "align-labels", "align-loops", "caller-saves", "strength-reduce", "builtin",
    "fast-math", "unsafe-math", "finite-math", "math-errno", "trapping-math", "rounding-math", "signaling-nans",
    "signed-zeros", "associative-math", "reciprocal-math", "cx-", "fp-contract", "float-store", "excess-precision",
    "protect-parens", "wrapv", "external-blas", "blas-matmul", "repack-arrays", "max-array-constructor", "openmp-simd",
     "check-array-temporaries", "range-check", "allow-", "dollar-ok", "cray-pointer", "all-intrinsics",
    "max-identifier-length", "free-line-length", "coarray=", "working-directory",
];

/// What fvm does anyway.
#[rustfmt::skip]
const DEFAULTS: &[&str] = &[
    "-funderscoring", "-fno-second-underscore", "-fsign-zero", "-frealloc-lhs", "-falign-commons", "-fpad-source",
    "-frecord-marker=4", "-fno-f2c", "-fno-openacc",
];

/// A command line in which clap knows every option.
pub fn rewrite(words: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    let (mut words, mut rewritten) = (words.into_iter(), Vec::new());
    while let Some(word) = words.next() {
        let text = word.to_str().unwrap_or_default();
        let alias = |&(theirs, ours): &(&str, &str)| {
            let rest =
                text.strip_prefix(theirs).filter(|rest| rest.is_empty() || ours == "-I" || theirs.ends_with('='))?;
            Some(format!("{ours}{rest}"))
        };
        match text.as_bytes() {
            b"--" => rewritten.extend([word].into_iter().chain(&mut words)),
            b"--flag" | b"--gfortran" => rewritten.extend([word].into_iter().chain(words.next())),
            [b'-', b'-' | b'I' | b'D' | b'l' | b'L' | b'0'..=b'9', ..] | b"-h" | b"-V" => rewritten.push(word),
            _ if let Some(ours) = ALIASES.iter().find_map(alias) => rewritten.push(ours.into()),
            [b'-', _, ..] => {
                let value = WITH_VALUE.contains(&text).then(|| words.next()).flatten().unwrap_or_default();
                rewritten.push(format!("--gfortran={text}{}", value.to_string_lossy()).into());
            }
            _ => rewritten.push(word),
        }
    }
    rewritten
}

/// What the options add up to.
#[derive(Clone, Default)]
pub struct Settings {
    pub dialect: Dialect,
    pub standard: Option<Standard>,
    pub checks: Vec<(Check, bool)>,
    pub form: Option<Form>,
    pub preprocess: bool,
    pub undefined: Vec<String>,
    /// The inner `None` is no limit.
    pub fixed_line_length: Option<Option<usize>>,
    pub debug_lines: bool,
    pub openmp: bool,
    pub swap_bytes: bool,
    pub pass_end_of_file: bool,
    pub quiet: bool,
    pub traps: Vec<Trap>,
    pub hides_float_flags: bool,
    keeps_double: bool,
}

/// For clap: the word itself, if it is an option that fvm knows.
pub fn known(word: &str) -> Result<String, String> {
    Settings::default().obey(word).map(|()| word.into()).ok_or_else(|| format!("fvm does not support `{word}`"))
}

impl Settings {
    /// Later words win. Each must be [`known`].
    pub fn of(words: &[String]) -> Self {
        let mut settings = Self::default();
        words.iter().for_each(|word| _ = settings.obey(word));
        if settings.dialect.default_real != 4 && !settings.keeps_double {
            settings.dialect.default_double = 16;
        }
        settings
    }

    fn obey(&mut self, word: &str) -> Option<()> {
        match (word, word.split_once('=').unwrap_or((word, ""))) {
            ("-w", _) => self.quiet = true,
            ("-cpp" | "-nocpp", _) => self.preprocess = word == "-cpp",
            ("-xf77" | "-xf77-cpp-input", _) => {
                (self.form, self.preprocess) = (Some(Form::Fixed), word.contains("cpp"))
            }
            ("-xf95" | "-xf95-cpp-input", _) => self.preprocess = word.contains("cpp"),
            (_, ("-std", name)) => {
                self.pass_end_of_file = name == "legacy";
                self.standard = Some(match name {
                    "gnu" | "legacy" => Standard::All,
                    "f95" | "f2003" | "f2008" | "f2008ts" => Standard::F2008,
                    "f2018" | "f2023" => Standard::F2023,
                    _ => return None,
                });
            }
            _ if let Some(name) = word.strip_prefix("-U").filter(|it| !it.is_empty()) => {
                self.undefined.push(name.into())
            }
            _ if DEFAULTS.contains(&word) || ACCEPTED.contains(&word) || word == "-xnone" => {}
            _ if let Some(flag) = word.strip_prefix("-f") => return self.obey_flag(flag),
            _ => return (word != "-m32" && ACCEPTED_STARTS.iter().any(|start| word.starts_with(start))).then_some(()),
        }
        Some(())
    }

    /// `flag` follows `-f`.
    fn obey_flag(&mut self, flag: &str) -> Option<()> {
        let (flag, wanted) = flag.strip_prefix("no-").map_or((flag, true), |flag| (flag, false));
        let dialect = &mut self.dialect;
        match (flag.split_once('=').unwrap_or((flag, "")), wanted) {
            (("backslash", ""), _) => dialect.backslash = wanted,
            (("openmp", ""), _) => self.openmp = wanted,
            (("implicit-none", ""), _) => dialect.implicit_none = wanted,
            (("automatic", ""), true) | (("recursive", ""), false) => {
                dialect.largest_automatic = Dialect::default().largest_automatic;
            }
            (("automatic", ""), false) => dialect.largest_automatic = Some(0),
            (("recursive", ""), true) => _ = dialect.largest_automatic.take_if(|largest| *largest != 0),
            (("max-stack-var-size", bytes), true) => dialect.largest_automatic = Some(bytes.parse().ok()?),
            (("fixed-form", ""), true) => self.form = Some(Form::Fixed),
            (("free-form", ""), true) => self.form = Some(Form::Free),
            (("d-lines-as-code" | "d-lines-as-comments", ""), true) => self.debug_lines = flag.ends_with("code"),
            (("convert", "big-endian"), true) => self.swap_bytes = cfg!(target_endian = "little"),
            (("convert", "little-endian"), true) => self.swap_bytes = cfg!(target_endian = "big"),
            (("convert", order @ ("swap" | "native")), true) => self.swap_bytes = order == "swap",
            (("bounds-check", ""), _) => return self.check("bounds", wanted),
            (("fpe-summary", list), true) => self.hides_float_flags = matches!(list, "none" | ""),
            (("fpe-trap", "none" | ""), true) => self.traps.clear(),
            (("fpe-trap", list), true) => {
                for name in list.split(',') {
                    self.traps.push(crate::command::arguments::TRAP.iter().find(|choice| choice.0 == name)?.1);
                }
            }
            (("trapv", ""), _) => self.checks.push((Check::Overflow, wanted)),
            (("check", list), true) => {
                let signed = |name| str::strip_prefix(name, "no-").map_or((name, true), |name| (name, false));
                return list.split(',').map(signed).try_for_each(|(name, wanted)| self.check(name, wanted));
            }
            ((name, value), true) if let Some(what) = name.strip_prefix("init-") => {
                return self.initialize(what, value);
            }
            _ if ACCEPTED_FLAGS.iter().any(|start| flag.starts_with(start)) => {}
            _ if let Some(columns) = flag.strip_prefix("fixed-line-length-").filter(|_| wanted) => {
                let is_unlimited = matches!(columns, "none" | "0");
                self.fixed_line_length =
                    Some(if is_unlimited { None } else { Some(columns.parse().ok().filter(|&it| it >= 7)?) });
            }
            (_, true) => return self.change_kind(flag),
            _ => return None,
        }
        Some(())
    }

    fn change_kind(&mut self, flag: &str) -> Option<()> {
        let dialect = &mut self.dialect;
        match flag {
            "default-integer-8" => dialect.default_integer = 8,
            "default-real-8" => dialect.default_real = 8,
            "default-real-16" => dialect.default_real = 16,
            "default-double-8" => self.keeps_double = true,
            "integer-4-integer-8" => dialect.integer4_as = 8,
            "real-4-real-8" => dialect.real4_as = 8,
            "real-4-real-16" => dialect.real4_as = 16,
            "real-8-real-4" => dialect.real8_as = 4,
            "real-8-real-16" => dialect.real8_as = 16,
            _ => return None,
        }
        Some(())
    }

    fn initialize(&mut self, what: &str, value: &str) -> Option<()> {
        let dialect = &mut self.dialect;
        match (what, &*value.to_ascii_lowercase()) {
            ("local-zero", "") => {
                (dialect.init_integer, dialect.init_real) = (Some(0), Some(InitialReal::Zero));
                (dialect.init_logical, dialect.init_character) = (Some(false), Some(0));
            }
            ("derived", "") => dialect.init_components = true,
            ("integer", number) => dialect.init_integer = Some(number.parse().ok()?),
            ("logical", truth) => dialect.init_logical = Some(truth.parse().ok()?),
            ("character", code) => dialect.init_character = Some(code.parse().ok()?),
            ("real", "zero") => dialect.init_real = Some(InitialReal::Zero),
            ("real", "nan") => dialect.init_real = Some(InitialReal::Nan),
            ("real", "snan") => dialect.init_real = Some(InitialReal::SignalingNan),
            ("real", "inf") => dialect.init_real = Some(InitialReal::Infinity),
            ("real", "-inf") => dialect.init_real = Some(InitialReal::NegativeInfinity),
            _ => return None,
        }
        Some(())
    }

    /// One item of `-fcheck=`.
    fn check(&mut self, name: &str, wanted: bool) -> Option<()> {
        let kinds: &[Check] = match name {
            "all" => &[Check::Bounds, Check::Shapes, Check::Pointers, Check::Bits, Check::Loops],
            "bounds" => &[Check::Bounds, Check::Shapes],
            "pointer" => &[Check::Pointers],
            "bits" => &[Check::Bits],
            "do" => &[Check::Loops],
            "mem" | "recursion" | "array-temps" => &[],
            _ => return None,
        };
        self.checks.extend(kinds.iter().map(|&kind| (kind, wanted)));
        Some(())
    }
}

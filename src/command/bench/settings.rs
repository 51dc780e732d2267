//! Everything besides the program that a measurement depends on.

use serde_json::{Value, json};

use super::Bench;
use crate::command::arguments::{CHECKS, DISPATCH};
use crate::command::arguments::{Checking, name_of};
use crate::command::tuning::{OPTIMIZATION, SiteChoice};

fn processor() -> Option<String> {
    let text = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    Some(text.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'))?.1.trim().to_owned())
}

/// An object. The settings that vary are with each result.
pub fn of(bench: &Bench) -> Value {
    let options = &bench.inputs.options;
    let site = |site: &SiteChoice| {
        format!("{}:{}={}", site.file, site.line, site.dispatch.map_or("varied", |it| name_of(DISPATCH, it)))
    };
    json!({
        "fvm": env!("CARGO_PKG_VERSION"),
        "command": options.words.iter().skip(1).map(|word| word.to_string_lossy()).collect::<Vec<_>>(),
        "runs": bench.runs,
        "check": options.check.iter().map(|&it: &Checking| name_of(CHECKS, it)).collect::<Vec<_>>(),
        "fast_math": options.fast_math,
        "disable": options.tuning.disable.iter().map(|&it| name_of(OPTIMIZATION, it)).collect::<Vec<_>>(),
        "jit_threshold": options.tuning.jit_threshold,
        "site": options.tuning.site.iter().map(site).collect::<Vec<_>>(),
        "other_sites": options.tuning.site.iter().any(|site| site.dispatch.is_none()).then(|| name_of(DISPATCH, options.dispatch)),
        "processor": processor(),
        "cores": std::thread::available_parallelism().map_or(1, usize::from),
    })
}

/// The same on one line, without what is not set.
pub fn text(settings: &Value) -> String {
    let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let item = |(name, value): (&String, &Value)| match value {
        Value::Null => None,
        Value::Array(values) => {
            (!values.is_empty()).then(|| format!("{name}: {}", values.iter().map(plain).collect::<Vec<_>>().join(" ")))
        }
        _ => Some(format!("{name}: {}", plain(value))),
    };
    settings.as_object().into_iter().flatten().filter_map(item).collect::<Vec<_>>().join("; ")
}

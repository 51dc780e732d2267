//! Features and profiles. A feature is a piece of manifest, which is merged into the rest when it is switched on.

use toml::{Table, Value};

/// Which features are wanted.
#[derive(Clone, Default)]
pub struct Choice {
    pub features: Vec<String>,
    pub profile: Option<String>,
}

/// A feature may have tables for single systems and compilers. These are the ones that fvm answers to.
const OUR_PLATFORM: [&str; 3] = [std::env::consts::OS, "gfortran", "all"];

/// fpm has these whether or not the manifest does.
const BUILT_IN: [&str; 2] = ["debug", "release"];

pub fn apply(manifest: &mut Table, choice: &Choice) -> Result<(), String> {
    let profile = |name: &str| {
        let profile = manifest.get("profiles")?.get(name)?;
        Some(names(profile.get("features").unwrap_or(profile)))
    };
    let takes_default = choice.features.is_empty() && choice.profile.as_deref().is_none_or(|it| BUILT_IN.contains(&it));
    let mut wanted = profile("default").filter(|_| takes_default).unwrap_or_default();
    if let Some(name) = &choice.profile {
        let built_in = BUILT_IN.contains(&name.as_str()).then(Vec::new);
        wanted.extend(profile(name).or(built_in).ok_or_else(|| format!("there is no profile `{name}`"))?);
    }
    wanted.extend(choice.features.iter().cloned());
    let features = manifest.remove("features");
    let mut applied = Vec::new();
    for name in wanted {
        match features.as_ref().and_then(|features| features.get(&name)?.as_table()) {
            _ if applied.contains(&name) => {}
            Some(feature) => merge_feature(manifest, feature),
            None if BUILT_IN.contains(&name.as_str()) => {}
            None => return Err(format!("there is no feature `{name}`")),
        }
        applied.push(name);
    }
    Ok(())
}

fn names(list: &Value) -> Vec<String> {
    let items = list.as_array().map_or(std::slice::from_ref(list), Vec::as_slice);
    items.iter().filter_map(|item| Some(item.as_str()?.to_owned())).collect()
}

/// The tables of other platforms are merged too, under keys that nothing reads.
fn merge_feature(manifest: &mut Table, feature: &Table) {
    merge(manifest, feature);
    let ours = feature.iter().filter(|(key, _)| OUR_PLATFORM.contains(&key.to_ascii_lowercase().as_str()));
    ours.filter_map(|(_, part)| part.as_table()).for_each(|part| merge_feature(manifest, part));
}

/// Lists and flags add up, and any other value replaces the old one.
fn merge(into: &mut Table, more: &Table) {
    for (key, value) in more {
        match (into.get_mut(key), value) {
            (Some(Value::Table(old)), Value::Table(new)) => merge(old, new),
            (Some(Value::Array(old)), Value::Array(new)) => old.extend(new.iter().cloned()),
            (Some(Value::Array(old)), Value::String(_)) => old.push(value.clone()),
            (Some(Value::String(old)), Value::String(new)) if key.ends_with("flags") => *old = format!("{old} {new}"),
            (Some(old @ Value::String(_)), Value::Array(new)) => {
                *old = [std::slice::from_ref(old), &new[..]].concat().into()
            }
            (Some(old @ Value::String(_)), _) if key == "link" || key == "macros" => {
                *old = vec![old.clone(), value.clone()].into();
            }
            _ => _ = into.insert(key.clone(), value.clone()),
        }
    }
}

//! OpenMP's control variables, and the `OMP_*` environment variables that give their first values.

use super::protocol::Schedule;

pub const MAX_ACTIVE_LEVELS: u32 = 255;

/// Those that each task has, and hands on to the tasks and teams that it starts.
#[derive(Clone, Copy, PartialEq)]
pub struct Settings {
    pub threads: u32,
    pub thread_limit: u32,
    pub max_active_levels: u32,
    pub is_dynamic: bool,
    pub schedule: Schedule,
    /// 0 for the default.
    pub chunk: u32,
    pub default_device: u32,
    /// The size of a league, this task's place in its own, and the size of that.
    pub max_teams: u32,
    pub team: u32,
    pub teams: u32,
}

/// Those that never change.
pub struct Configuration {
    pub first: Settings,
    pub processors: usize,
    /// OMP_NUM_THREADS, which may have a number for each level of nesting.
    pub threads_by_level: Vec<u32>,
    pub stack_size: u64,
    pub is_passive: bool,
    pub allows_cancellation: bool,
    pub max_task_priority: u32,
    /// About values that make no sense.
    pub complaints: Vec<String>,
}

fn truth(text: &str) -> Option<bool> {
    text.parse().ok()
}

fn count(text: &str) -> Option<u32> {
    text.trim().parse::<i32>().ok().and_then(|number| u32::try_from(number).ok())
}

fn positive(text: &str) -> Option<u32> {
    count(text).filter(|&number| number > 0)
}

fn schedule(text: &str) -> Option<(Schedule, u32)> {
    let text = text.strip_prefix("monotonic:").or(text.strip_prefix("nonmonotonic:")).unwrap_or(text);
    let (word, chunk) = text.split_once(',').map_or((text, Some(0)), |(word, chunk)| (word, positive(chunk)));
    let named = Schedule::NAMED.into_iter().find(|&(name, it)| name == word.trim() && it != Schedule::Runtime);
    Some((named?.1, chunk?))
}

/// Kilobytes, unless a letter follows.
fn size(text: &str) -> Option<u64> {
    let unit = [('b', 0), ('k', 10), ('m', 20), ('g', 30)].into_iter().find(|(letter, _)| text.ends_with(*letter));
    let digits = text[..text.len() - usize::from(unit.is_some())].trim();
    digits.parse::<u64>().ok()?.checked_mul(1 << unit.map_or(10, |(_, shift)| shift))
}

struct Variables {
    may_read: bool,
    complaints: Vec<String>,
}

impl Variables {
    fn get<T>(&mut self, name: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let text = std::env::var(name).ok().filter(|text| self.may_read && !text.trim().is_empty())?;
        let value = parse(&text.trim().to_ascii_lowercase());
        if value.is_none() {
            self.complaints.push(format!("warning: {name}={text} is not valid, and is ignored\n"));
        }
        value
    }
}

impl Configuration {
    /// `fewest` and `most` bound the size of a team that asks for none in particular.
    pub fn new(may_read_environment: bool, fewest: u32, most: u32) -> Self {
        let mut variables = Variables { may_read: may_read_environment, complaints: Vec::new() };
        let processors = std::thread::available_parallelism().map_or(1, usize::from);
        let threads_by_level: Vec<u32> =
            variables.get("OMP_NUM_THREADS", |text| text.split(',').map(positive).collect()).unwrap_or_default();
        let is_nested = variables.get("OMP_NESTED", truth).unwrap_or(threads_by_level.len() > 1);
        let levels = variables.get("OMP_MAX_ACTIVE_LEVELS", count).unwrap_or(if is_nested { u32::MAX } else { 1 });
        let (schedule, chunk) = variables.get("OMP_SCHEDULE", schedule).unwrap_or((Schedule::Dynamic, 1));
        let policy = |text: &str| ["active", "passive"].contains(&text).then_some(text == "passive");
        Self {
            first: Settings {
                threads: threads_by_level.first().copied().unwrap_or(processors as u32).max(fewest).min(most),
                thread_limit: variables.get("OMP_THREAD_LIMIT", positive).unwrap_or(u32::MAX).min(most),
                max_active_levels: levels.min(MAX_ACTIVE_LEVELS),
                is_dynamic: variables.get("OMP_DYNAMIC", truth).unwrap_or(false),
                schedule,
                chunk,
                default_device: variables.get("OMP_DEFAULT_DEVICE", count).unwrap_or(0),
                max_teams: variables.get("OMP_NUM_TEAMS", positive).unwrap_or(0),
                team: 0,
                teams: 1,
            },
            processors,
            threads_by_level,
            stack_size: variables.get("OMP_STACKSIZE", size).unwrap_or(0),
            is_passive: variables.get("OMP_WAIT_POLICY", policy).unwrap_or(false),
            allows_cancellation: variables.get("OMP_CANCELLATION", truth).unwrap_or(false),
            max_task_priority: variables.get("OMP_MAX_TASK_PRIORITY", count).unwrap_or(0),
            complaints: variables.complaints,
        }
    }
}

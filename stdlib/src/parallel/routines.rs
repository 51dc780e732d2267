//! The procedures of `omp_lib`. The host is the only device, and threads are bound to no places.

use std::sync::OnceLock;
use std::time::Instant;

use fvm_vm::{Fault, Instance, Result};

use super::protocol::{Routine, Schedule};
use super::settings::MAX_ACTIVE_LEVELS;
use super::{Thread, locks, parts};
use crate::item::{Item, give};

/// The bit of a schedule's kind that asks for chunks in increasing order, which they always are.
const MONOTONIC: i64 = i32::MIN as i64;

pub fn seconds() -> f64 {
    static START: OnceLock<Instant> = OnceLock::new();
    START.get_or_init(Instant::now).elapsed().as_secs_f64()
}

pub fn call(instance: &mut Instance, args: &[u64], results: &mut [u64]) -> Result<()> {
    use Routine::*;
    let routine = *Routine::ALL.get(args[0] as usize).ok_or_else(|| Fault::error("invalid OpenMP routine"))?;
    let items: [Option<Item>; 2] = Item::list(&instance.memory, &args[1..])?;
    let lock = items[0].map_or(0, |item| item.address);
    let answer = match routine {
        InitLock | InitLockWithHint | DestroyLock | InitNestLock | InitNestLockWithHint | DestroyNestLock => {
            items[0].inspect(|item| item.set_integer(&mut instance.memory, 0));
            0
        }
        TestLock => locks::test(instance, lock).into(),
        SetNestLock | TestNestLock => locks::nest(instance, lock, routine == SetNestLock)?.into(),
        UnsetNestLock => locks::unnest(instance, lock).map(|()| 0)?,
        GetSchedule => {
            let (thread, memory) = parts(instance);
            let settings = &thread.member.task.settings;
            let values = [settings.schedule as i64, settings.chunk.into()];
            items.iter().flatten().zip(values).for_each(|(item, value)| item.set_integer(memory, value));
            0
        }
        _ => {
            let (thread, memory) = parts(instance);
            let given = items.map(|item| item.filter(|item| item.rank == 0).map_or(0, |item| item.integer(memory)));
            set(thread, routine, given);
            inquire(thread, routine, given[0])
        }
    };
    give(results, answer as u64);
    Ok(())
}

fn set(thread: &mut Thread, routine: Routine, [first, second]: [i64; 2]) {
    let (settings, count) = (&mut thread.member.task.settings, |value: i64| value.clamp(0, i32::MAX.into()) as u32);
    match routine {
        Routine::SetNumThreads => {
            settings.threads = count(first).clamp(1, thread.runtime.configuration.first.thread_limit)
        }
        Routine::SetDynamic => settings.is_dynamic = first != 0,
        Routine::SetNested if first != 0 => settings.max_active_levels = MAX_ACTIVE_LEVELS,
        Routine::SetNested => settings.max_active_levels = settings.max_active_levels.min(1),
        Routine::SetMaxActiveLevels if first >= 0 => settings.max_active_levels = count(first).min(MAX_ACTIVE_LEVELS),
        Routine::SetDefaultDevice => settings.default_device = count(first),
        Routine::SetNumTeams => settings.max_teams = count(first),
        Routine::SetSchedule => match Schedule::numbered((first & !MONOTONIC) as u64) {
            None | Some(Schedule::Runtime) => {}
            Some(schedule @ (Schedule::Static | Schedule::Auto)) => {
                (settings.schedule, settings.chunk) = (schedule, count(second))
            }
            Some(schedule) => (settings.schedule, settings.chunk) = (schedule, count(second).max(1)),
        },
        Routine::GetThreadNum | Routine::GetTeamNum => thread.watch(|watch| watch.knows_own_number = true),
        _ => {}
    }
}

fn inquire(Thread { member, runtime, .. }: &Thread, routine: Routine, level: i64) -> i64 {
    use Routine::*;
    let (settings, team, configuration) = (&member.task.settings, &member.seat.team, &runtime.configuration);
    let mut seats = std::iter::successors(Some(&member.seat), |seat| seat.team.parent.as_ref());
    let mut ancestor = || seats.find(|seat| i64::from(seat.team.level) == level);
    match routine {
        GetThreadNum => member.seat.number as i64,
        GetNumThreads => team.size as i64,
        GetMaxThreads => settings.threads.into(),
        GetNumProcs => configuration.processors as i64,
        GetThreadLimit => settings.thread_limit.into(),
        InParallel => (team.active_level > 0).into(),
        InFinal => member.task.is_final.into(),
        GetDynamic => settings.is_dynamic.into(),
        GetNested => (settings.max_active_levels > team.active_level.max(1)).into(),
        GetMaxActiveLevels => settings.max_active_levels.into(),
        GetSupportedActiveLevels => MAX_ACTIVE_LEVELS.into(),
        GetLevel => team.level.into(),
        GetActiveLevel => team.active_level.into(),
        GetAncestorThreadNum => ancestor().map_or(-1, |seat| seat.number as i64),
        GetTeamSize => ancestor().map_or(-1, |seat| seat.team.size as i64),
        GetCancellation => configuration.allows_cancellation.into(),
        GetMaxTaskPriority => configuration.max_task_priority.into(),
        GetPlaceNum => -1,
        GetDefaultDevice => settings.default_device.into(),
        IsInitialDevice => 1,
        // There is one heap, so every allocator is the default one.
        InitAllocator | GetDefaultAllocator => 1,
        GetNumTeams => settings.teams.into(),
        GetTeamNum => settings.team.into(),
        GetMaxTeams => settings.max_teams.into(),
        _ => 0,
    }
}

//! Time and date.

use std::time::{Duration, Instant, SystemTime};

use fvm_vm::Result;

use super::{Call, os, real_result};
use crate::protocol::Category;

fn now() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

fn today() -> libc::tm {
    os::calendar(now().as_secs() as i64, true)
}

fn processor_time() -> f64 {
    os::processor_times().iter().sum()
}

pub fn cpu_time(call: &mut Call<'_>) -> Result<i64> {
    call.item(0)?.set_real(call.memory, processor_time());
    Ok(0)
}

pub fn date_and_time(call: &mut Call<'_>) -> Result<i64> {
    let now = now();
    let time = os::calendar(now.as_secs() as i64, true);
    let (year, month, zone, milliseconds) =
        (time.tm_year + 1900, time.tm_mon + 1, time.tm_gmtoff / 60, now.subsec_millis());
    let libc::tm { tm_mday: day, tm_hour: hour, tm_min: minute, tm_sec: second, .. } = time;
    call.set_text(0, format!("{year:04}{month:02}{day:02}").as_bytes())?;
    call.set_text(1, format!("{hour:02}{minute:02}{second:02}.{milliseconds:03}").as_bytes())?;
    let sign = if zone < 0 { '-' } else { '+' };
    call.set_text(2, format!("{sign}{:02}{:02}", zone.abs() / 60, zone.abs() % 60).as_bytes())?;
    call.set_integers(3, &[year, month, day, zone as i32, hour, minute, second, milliseconds as i32].map(i64::from))
}

/// As in gfortran, the smallest kind among the arguments sets the rate.
pub fn system_clock(call: &mut Call<'_>) -> Result<i64> {
    let kind = call.items.iter().flatten().map(|item| item.kind).min().unwrap_or(8);
    let (rate, max) = match kind {
        ..4 => (0, 0),
        4 => (1000, i64::from(i32::MAX)),
        _ => (1_000_000_000, i64::MAX),
    };
    let count = match call.items[0] {
        Some(item) if rate == 0 && item.category == Category::Integer => 1 - (1 << (8 * item.kind.min(8) - 1)),
        _ => os::monotonic_nanoseconds() * i128::from(rate) / 1_000_000_000 % (i128::from(max) + 1),
    };
    for (index, value) in [count as i64, rate, max].into_iter().enumerate() {
        call.set_integer(index, value);
    }
    Ok(0)
}

pub fn mclock(_: &mut Call<'_>) -> Result<i64> {
    Ok(((processor_time() * 1e6) as i64 as i32).into())
}

pub fn second(_: &mut Call<'_>) -> Result<i64> {
    Ok(real_result(processor_time()))
}

pub fn secnds(call: &mut Call<'_>) -> Result<i64> {
    let time = today();
    let since_midnight = f64::from(time.tm_hour * 3600 + time.tm_min * 60 + time.tm_sec) + now().as_secs_f64().fract();
    let start = f64::from(f32::from_bits(call.item(0)?.bits(call.memory) as u32)) % 86400.0;
    Ok(real_result(since_midnight - start + if since_midnight + 0.01 < start { 86400.0 } else { 0.0 }))
}

pub fn time(call: &mut Call<'_>) -> Result<i64> {
    time8(call).map(|seconds| (seconds as i32).into())
}

pub fn time8(_: &mut Call<'_>) -> Result<i64> {
    Ok(now().as_secs() as i64)
}

/// The date and time now, as FDATE gives them.
pub fn date_text() -> String {
    spell(today())
}

fn spell(time: libc::tm) -> String {
    let name = |names: &'static str, index: i32| &names[3 * index as usize..][..3];
    let (day, month) =
        (name("SunMonTueWedThuFriSat", time.tm_wday), name("JanFebMarAprMayJunJulAugSepOctNovDec", time.tm_mon));
    let libc::tm { tm_mday, tm_hour, tm_min, tm_sec, tm_year, .. } = time;
    format!("{day} {month} {tm_mday:2} {tm_hour:02}:{tm_min:02}:{tm_sec:02} {:4}", i64::from(tm_year) + 1900)
}

/// Also FDATE, which has no argument.
pub fn ctime(call: &mut Call<'_>) -> Result<i64> {
    let text = spell(call.integer(0).map_or_else(today, |seconds| os::calendar(seconds, true)));
    let address = call.memory.arena_allocate(24)?;
    call.memory.write_bytes(address, &text.as_bytes()[..24]).map(|()| address as i64)
}

pub use ctime as fdate;

fn report_times(call: &mut Call<'_>, times: [f64; 2]) -> Result<i64> {
    let values = call.item(0)?;
    for (address, time) in values.elements(call.memory).zip(times) {
        values.at(address).set_real(call.memory, time);
    }
    Ok(real_result(times[0] + times[1]))
}

pub fn etime(call: &mut Call<'_>) -> Result<i64> {
    report_times(call, os::processor_times())
}

pub fn dtime(call: &mut Call<'_>) -> Result<i64> {
    let times = os::processor_times();
    let last = std::mem::replace(&mut call.state.system.last_times, times);
    report_times(call, [times[0] - last[0], times[1] - last[1]])
}

fn report_calendar(call: &mut Call<'_>, local: bool) -> Result<i64> {
    let libc::tm { tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday, tm_isdst, .. } =
        os::calendar(call.integer(0).unwrap_or(0), local);
    call.set_integers(
        1,
        &[tm_sec, tm_min, tm_hour, tm_mday, tm_mon, tm_year, tm_wday, tm_yday, tm_isdst].map(i64::from),
    )
}

pub fn gmtime(call: &mut Call<'_>) -> Result<i64> {
    report_calendar(call, false)
}

pub fn ltime(call: &mut Call<'_>) -> Result<i64> {
    report_calendar(call, true)
}

pub fn idate(call: &mut Call<'_>) -> Result<i64> {
    let time = today();
    call.set_integers(0, &[time.tm_mday, time.tm_mon + 1, time.tm_year + 1900].map(i64::from))
}

pub fn itime(call: &mut Call<'_>) -> Result<i64> {
    let time = today();
    call.set_integers(0, &[time.tm_hour, time.tm_min, time.tm_sec].map(i64::from))
}

pub fn sleep(call: &mut Call<'_>) -> Result<i64> {
    let (start, length) = (Instant::now(), Duration::from_secs(call.integer(0).unwrap_or(0).max(0) as u64));
    _ = call.state.flush();
    while let Some(left) = length.checked_sub(start.elapsed()).filter(|_| !call.memory.has_signal()) {
        std::thread::sleep(left.min(Duration::from_millis(10)));
        call.memory.poll()?;
    }
    Ok(0)
}

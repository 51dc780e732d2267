//! Independent tasks on the machine's processors.

use std::sync::Mutex;

use crate::stack::Room;

/// The results of `work`, which has that much `room`, in the order of the tasks.
///
/// The calling thread takes part, and does it all if no other can be started. No thread outlives the call, so a host is
/// left with none of ours.
pub fn map<T: Send, R: Send>(tasks: Vec<T>, room: Room, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let helpers = std::thread::available_parallelism().map_or(1, usize::from).min(tasks.len()).saturating_sub(1);
    let queue = Mutex::new(tasks.into_iter().enumerate());
    let drain = || {
        let next = || queue.lock().ok()?.next();
        room.around(|| std::iter::from_fn(next).map(|(index, task)| (index, work(task))).collect::<Vec<_>>())
    };
    let mut results = std::thread::scope(|scope| {
        let start = |_| std::thread::Builder::new().spawn_scoped(scope, drain).ok();
        let helpers: Vec<_> = (0..helpers).map_while(start).collect();
        let mut results = drain();
        for helper in helpers {
            results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

//! OpenMP, and DO CONCURRENT on threads.
//!
//! | File | Job |
//! |---|---|
//! | this one | The constructs that are a few calls of the run time around their statements |
//! | `outline`, `frame` | A parallel region or a task as a procedure of its own, and how it gets its variables |
//! | `private` | Private copies, and what is copied or reduced between them and their originals |
//! | `loops` | Loops whose iterations are shared out |
//! | `routines` | The procedures of `omp_lib` |
//! | `races` | What `--check=races` reports to the run time |
//!
//! A variable is made private by binding it to other memory or registers until the construct ends, so the code for the
//! statements inside knows nothing of threads.

mod frame;
mod loops;
mod outline;
mod private;
mod races;
mod routines;

use fvm_stdlib::protocol::openmp::access_flags::{ATOMIC, WRITES};
use fvm_vm::bytecode::Root;
use fvm_vm::native::Parallel;

use frame::Packer;
pub use loops::Space;
pub use outline::{Outlined, build_outlined};
use private::Copies;
pub use races::{watch_association, watch_new_memory, watch_read, watch_write};
pub use routines::call_routine;

use crate::checks::Check;
use crate::lower::builder::{Builder, Symbol, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding, Leeway, Origin, Place, Tag};
use crate::lower::{array, call, control, debug, scalar};
use crate::typed::parallel::{Atomic, Barrier, Dependence, Directed, Structured};
use crate::typed::{Concurrent, Expr, Label, Stmt, VarId};

/// A DO CONCURRENT of fewer operations than this is over before other threads could help.
const LEAST_SHARED_WORK: f64 = 100_000.0;

pub fn lower_directed(cx: &Context, directed: &Directed) {
    let between = |[before, after]: [Parallel; 2], args: &[Val], body: &[Stmt]| {
        let span = cx.span();
        cx.run_native(before, args);
        control::lower_statements(cx, body);
        cx.locate(span);
        cx.run_native(after, args);
    };
    match directed {
        Directed::Parallel { region, condition, threads } => {
            outline::parallel(cx, region, condition.as_ref(), threads.as_ref())
        }
        Directed::Loop(shared) => loops::shared_loop(cx, shared),
        Directed::Simd { region, reach } if cx.checks(Check::Races) => outline::watched_simd(cx, region, *reach),
        Directed::Simd { region, .. } => loops::whole_loop(cx, region),
        Directed::Single { block, copied, barrier } => single(cx, block, copied, *barrier),
        Directed::Assign { target, value, otherwise } => loops::shared_assignment(cx, target, value, otherwise),
        Directed::Masked(filter, body) => {
            let is_chosen = Test::eq(cx.scoped(|| scalar::int(cx, filter)), cx.native_int(Parallel::ThreadNumber, &[]));
            cx.when(is_chosen, || control::lower_statements(cx, body));
        }
        Directed::Critical(name, body) => between([Parallel::Lock, Parallel::Unlock], &[lock_named(cx, name)], body),
        Directed::Ordered(body) => between([Parallel::EnterOrdered, Parallel::LeaveOrdered], &[], body),
        Directed::Sink(indices) => loops::await_iteration(cx, indices),
        Directed::Source => loops::post_iteration(cx),
        Directed::Atomic(it) => atomic(cx, it),
        Directed::Barrier(it) => barrier(cx, *it),
        Directed::Flush => cx.run_native(Parallel::Flush, &[]),
        Directed::Task(task) => outline::task(cx, task),
        Directed::Taskgroup(body) => between([Parallel::StartGroup, Parallel::EndGroup], &[], body),
        Directed::Taskwait(dependences) => {
            state_dependences(cx, &dependence_addresses(cx, dependences));
            cx.run_native(Parallel::Taskwait, &[]);
        }
        Directed::Cancel { construct, condition, end } => {
            let activates = cx.scoped(|| cx.truth(scalar::test(cx, condition)));
            cx.goto_if(Test::nonzero(cx.native_int(Parallel::Cancel, &[Val::Int(*construct as i64), activates])), *end);
        }
        Directed::Target { block, thread_limit } => {
            cx.run_native(Parallel::EnterDevice, &[ZERO, Val::Int(1), clause_value(cx, thread_limit.as_ref())]);
            with_privates(cx, block, || cx.run_native(Parallel::LeaveDevice, &[]));
        }
        Directed::Teams { region, teams, thread_limit } => {
            outline::teams(cx, region, teams.as_ref(), thread_limit.as_ref())
        }
        Directed::Concurrent { serial, threaded, weight } => concurrent(cx, serial, threaded, *weight),
    }
}

/// That of an integer clause, or 0 for the default.
fn clause_value(cx: &Context, clause: Option<&Expr>) -> Val {
    clause.map_or(ZERO, |value| data::specification(cx, value))
}

fn lock_named(bx: &Builder, name: &str) -> Val {
    bx.address_of(Symbol::Lock(name.into()))
}

fn barrier(bx: &Builder, Barrier(region_end): Barrier) {
    let is_cancelled = Test::nonzero(bx.native_int(Parallel::Barrier, &[]));
    region_end.into_iter().for_each(|end| bx.goto_if(is_cancelled, end));
}

/// Runs `body`, from inside which cancellation may jump to `end`.
fn cancellable(bx: &Builder, end: Label, body: impl FnOnce()) {
    let span = bx.span();
    bx.declare_label(end);
    bx.isolated(body);
    bx.place_mark(bx.label_mark(end));
    bx.locate(span);
}

/// `finish` runs while the private variables still exist.
fn with_privates(cx: &Context, block: &Structured, finish: impl FnOnce()) {
    cx.isolated(|| {
        let copies = Copies::new(cx, &block.privates, &[]);
        cancellable(cx, block.end, || control::lower_statements(cx, &block.body));
        finish();
        copies.restore(cx);
    });
}

fn single(cx: &Context, block: &Structured, copied: &[VarId], closing: Option<Barrier>) {
    let has_won = Test::nonzero(cx.native_int(Parallel::Single, &[]));
    cx.when(has_won, || with_privates(cx, block, || ()));
    if !copied.is_empty() {
        // Every thread describes its variables, in the same form, and then reads the winner's description.
        let mut packer = Packer::new(cx);
        let packed: Vec<_> = copied.iter().map(|&id| packer.by_value(data::binding_of(cx, id))).collect();
        let own = cx.local(packer.size());
        packer.store(own);
        let frame = cx.native_int(Parallel::Broadcast, &[cx.select(has_won, own, ZERO)]);
        cx.when(cx.both(has_won.negated(), Test::nonzero(frame)), || {
            for (&id, packed) in copied.iter().zip(&packed) {
                let mut theirs = packed.unpack(cx, frame);
                theirs.origin_mut().into_iter().for_each(|origin| origin.root = Root::Unknown);
                cx.isolated(|| private::assign(cx, &data::binding_of(cx, id), &theirs));
            }
        });
    }
    closing.into_iter().for_each(|it| barrier(cx, it));
}

fn atomic(cx: &Context, Atomic { target, current, statements, writes }: &Atomic) {
    if let Some(cells) = data::registers_of(cx, target) {
        cx.bind(*current, Binding::Registers(cells));
        return debug::unguarded(cx, || control::lower_statements(cx, statements));
    }
    let place = call::addressable(cx, target, false, true, &mut Vec::new());
    races::watch(cx, target, &place, ATOMIC | if *writes { WRITES } else { 0 });
    let (address, bytes) = (cx.snapshot(cx.address(place.addr)), data::element_bytes(cx, &place));
    let [old, new] = [(); 2].map(|()| Place::scalar(target.ty, cx.local(32).into(), Tag::None, Origin::UNKNOWN));
    match bytes {
        // The swap finds out if this value is stale.
        Val::Int(..=8) if *writes && !cx.checks(Check::Races) => array::copy_elements(cx, &old, &place),
        _ => cx.run_native(Parallel::AtomicLoad, &[address, old.addr.base, bytes]),
    }
    let (again, cells) = (cx.mark(), cx.new_registers(target.ty));
    cx.place_mark(again);
    cx.set_all(&cells, &data::read(cx, &old));
    cx.bind(*current, Binding::Registers(cells.clone()));
    debug::unguarded(cx, || control::lower_statements(cx, statements));
    if *writes {
        data::write(cx, &new, &cells);
        cx.jump_if(
            Test::zero(cx.native_int(Parallel::AtomicSwap, &[address, old.addr.base, new.addr.base, bytes])),
            again,
        );
    }
}

/// Each address, and whether the task writes there.
fn dependence_addresses(cx: &Context, dependences: &[Dependence]) -> Vec<[Val; 2]> {
    let address = |object: &Expr| {
        // Programs name the neighbour of the first element, which is never used.
        let place = data::passed_on(cx, object, &Leeway::Near);
        cx.address(place.unwrap_or_else(|| call::addressable(cx, object, true, false, &mut Vec::new())).addr)
    };
    dependences.iter().map(|it| [address(&it.object), Val::Int(it.writes.into())]).collect()
}

fn state_dependences(bx: &Builder, addresses: &[[Val; 2]]) {
    addresses.iter().for_each(|dependence| bx.run_native(Parallel::Depend, dependence));
}

fn concurrent(cx: &Context, serial: &Concurrent, threaded: &Stmt, weight: i64) {
    let counts = serial.ranges.iter().map(|range| cx.max(control::loop_control(cx, range).count, ZERO));
    let iterations = cx.scoped(|| cx.product(&counts.collect::<Vec<_>>()));
    let least = if cx.checks(Check::Races) { 2 } else { ((LEAST_SHARED_WORK / weight as f64) as i64).max(2) };
    let is_shared = cx.value_if(Test::le(Val::Int(least), iterations), ZERO, || cx.native_int(Parallel::CanFork, &[]));
    cx.if_else(
        Test::nonzero(is_shared),
        || control::lower_statement(cx, threaded),
        || cx.isolated(|| array::do_concurrent(cx, serial)),
    );
}

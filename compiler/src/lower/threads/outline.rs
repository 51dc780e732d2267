//! Parallel regions, leagues and tasks, whose statements become a procedure of their own.
//!
//! The procedure takes the address of a frame. That of a region lies in its creator's, which waits for it. That of a
//! task is a heap block, as are its private variables, and the task frees them all.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use fvm_stdlib::protocol::openmp::task_flags::{FINAL, UNDEFERRED};
use fvm_vm::native::Parallel;

use super::frame::{Packed, Packer, Source};
use super::loops::{self, Space};
use super::private::{self, Combining, Copies};
use super::{barrier, cancellable, clause_value, dependence_addresses, state_dependences};
use crate::checks::Check;
use crate::lower::builder::{Builder, Cleanup, Message, ONE, Test, Val, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Binding};
use crate::lower::plan::Job;
use crate::lower::{control, debug, scalar};
use crate::typed::parallel::{Barrier, Last, Private, Region, Sharing, Task, Use};
use crate::typed::{Expr, Intent, ProcId, Storage, Type, VarId};

/// A TASKLOOP that does not say makes this many tasks for each thread, so that uneven ones even out.
const TASKS_PER_THREAD: i64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Thread,
    Team,
    Task,
    /// A SIMD loop, whose private variables must lie apart from the shared ones when races are sought.
    Lanes,
}

/// What lowering a region needs to know of the place where it stands. Each is a procedure of its own.
#[derive(Clone, Debug)]
pub struct Outlined(Arc<Closure>);

#[derive(Debug)]
struct Closure {
    region: Arc<Region>,
    role: Role,
    host: Option<ProcId>,
    link: Option<Source>,
    /// Each with whether all threads of the team have the same one.
    shared: Vec<(VarId, Packed, bool)>,
    /// The private variables that a task is given ready-made.
    owned: Vec<(VarId, Packed)>,
    /// For COPYIN, the first thread's offset. For a TASKLOOP, its chunk and then its space.
    extras: Vec<Source>,
}

impl Outlined {
    pub fn region(&self) -> &Region {
        &self.0.region
    }

    pub fn host(&self) -> Option<ProcId> {
        self.0.host
    }
}

impl PartialEq for Outlined {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Outlined {}

impl Hash for Outlined {
    fn hash<H: Hasher>(&self, state: &mut H) {
        Arc::as_ptr(&self.0).hash(state);
    }
}

fn closure(bx: &Builder, packer: &mut Packer, region: &Arc<Region>, role: Role, extras: &[Val]) -> Closure {
    let (link, extras) =
        (bx.link().map(|link| packer.value(link)), extras.iter().map(|&it| packer.value(it)).collect());
    Closure { region: region.clone(), role, host: bx.host, link, shared: Vec::new(), owned: Vec::new(), extras }
}

/// The binding that a region must be given. It can find a static variable by itself.
fn binding_to_pass(bx: &Builder, region: &Region, id: VarId) -> Option<Binding> {
    let is_replaced = |private: &Private| private.variable == id && !private::needs_original(bx, private);
    bx.known_binding(id).filter(|_| !region.block.privates.iter().any(is_replaced))
}

/// Runs `start` with the job of a region that ends before its creator goes on, and with its frame.
fn synchronous(bx: &Builder, region: &Arc<Region>, role: Role, extras: &[Val], start: impl FnOnce(Job, Val)) {
    let mut packer = Packer::new(bx);
    let mut closure = closure(bx, &mut packer, region, role, extras);
    let mut variables: Vec<VarId> = region.uses.iter().map(|it| it.variable).collect();
    variables.sort_by_key(|&id| bx.program[id].storage == Storage::Associate);
    for id in variables {
        let Some(binding) = binding_to_pass(bx, region, id) else { continue };
        let (variable, ty) = (&bx.program[id], bx.program[id].declaration.spec.ty);
        let is_fixed = variable.intent == Intent::In || bx.is_loop_index(id) || matches!(ty, Type::Procedure(_));
        let packed = if is_fixed { packer.by_value(binding) } else { packer.by_reference(binding, ty) };
        closure.shared.push((id, packed, true));
    }
    let frame = bx.local(packer.size());
    packer.store(frame);
    super::watch_new_memory(bx, frame, Val::Int(packer.size() as i64));
    start(Job::Outlined(Outlined(Arc::new(closure))), frame);
    packer.reload(frame);
}

pub fn parallel(cx: &Context, region: &Arc<Region>, condition: Option<&Expr>, threads: Option<&Expr>) {
    let is_wanted = condition.map_or(Test::ALWAYS, |it| Test::nonzero(cx.scoped(|| cx.truth(scalar::test(cx, it)))));
    // The other threads have only the program that a debugger's expression visits.
    let threads = if cx.plan.probe.is_some() { ONE } else { cx.select(is_wanted, clause_value(cx, threads), ONE) };
    let offset = Vec::from_iter((!region.copied.is_empty()).then(|| cx.thread_offset()));
    synchronous(cx, region, Role::Thread, &offset, |job, frame| {
        cx.run_native(Parallel::Fork, &[cx.request_value(job), frame, threads]);
    });
}

/// Calls a region as the next of a series that could have run at the same time.
fn call_directly(bx: &Builder, job: Job, frame: Val) {
    bx.call_procedure(bx.request(job), &[ZERO, frame], &[]);
}

/// Runs `body`, whose strands are concurrent if they are fewer than `reach` apart.
fn as_strands(bx: &Builder, reach: Option<i64>, body: impl FnOnce()) {
    if !bx.checks(Check::Races) {
        return body();
    }
    bx.run_native(Parallel::StartStrands, &[Val::Int(reach.unwrap_or(i64::MAX))]);
    body();
    bx.run_native(Parallel::EndStrands, &[]);
}

/// The teams of a league run one after another, each with all the threads.
pub fn teams(cx: &Context, region: &Arc<Region>, teams: Option<&Expr>, thread_limit: Option<&Expr>) {
    let (teams, limit) =
        (cx.native_int(Parallel::LeagueSize, &[clause_value(cx, teams)]), clause_value(cx, thread_limit));
    synchronous(cx, region, Role::Team, &[], |job, frame| {
        as_strands(cx, None, || {
            cx.repeat(teams, |team| {
                super::races::next_strand(cx);
                cx.run_native(Parallel::EnterDevice, &[team, teams, limit]);
                call_directly(cx, job, frame);
                cx.run_native(Parallel::LeaveDevice, &[]);
            });
        });
    });
}

pub fn watched_simd(cx: &Context, region: &Arc<Region>, reach: Option<i64>) {
    synchronous(cx, region, Role::Lanes, &[], |job, frame| as_strands(cx, reach, || call_directly(cx, job, frame)));
}

pub fn task(cx: &Context, task: &Task) {
    let flag = |condition: &Option<Expr>, sense: bool, flag: u64| {
        let Some(condition) = condition else { return ZERO };
        let holds = cx.scoped(|| cx.truth(scalar::test(cx, condition)));
        cx.select(Test::eq(holds, Val::Int(sense.into())), Val::Int(flag as i64), ZERO)
    };
    // The descendants of a task that reduces run at once, since they add to its copy.
    let reduces = task.region.block.privates.iter().any(|private| private.reduction.is_some());
    let is_final = if reduces { Val::Int(FINAL as i64) } else { flag(&task.is_final, true, FINAL) };
    let flags = cx.or(flag(&task.condition, false, UNDEFERRED), is_final);
    let flags = if cx.plan.probe.is_some() { Val::Int((UNDEFERRED | FINAL) as i64) } else { flags };
    let Some(nest) = &task.region.nest else {
        return spawn(cx, &task.region, &[], flags, &dependence_addresses(cx, &task.dependences));
    };
    let space = Space::new(cx, nest);
    let wanted = match (&task.grain_size, &task.count) {
        (Some(size), _) => cx.max(cx.div(space.total, positive(cx, size, "GRAINSIZE")), ONE),
        (_, Some(count)) => positive(cx, count, "NUM_TASKS"),
        _ => cx.mul(cx.native_int(Parallel::TeamSize, &[]), Val::Int(TASKS_PER_THREAD)),
    };
    let (tasks, start) = (cx.min(wanted, space.total), cx.cell(ZERO));
    cx.repeat(tasks, |made| {
        let left = cx.sub(tasks, made);
        let size = cx.div(cx.add(cx.sub(space.total, start), cx.sub(left, ONE)), left);
        cx.isolated(|| spawn(cx, &task.region, &[&[start, size], &space.values()[..]].concat(), flags, &[]));
        cx.increment(start, size);
    });
}

fn positive(cx: &Context, clause: &Expr, name: &str) -> Val {
    let value = data::specification(cx, clause);
    cx.require(Test::lt(ZERO, value), Message::new("{name} is {1}, but must be positive", name), 0);
    value
}

fn spawn(cx: &Context, region: &Arc<Region>, extras: &[Val], flags: Val, dependences: &[[Val; 2]]) {
    let mut packer = Packer::new(cx);
    let mut closure = closure(cx, &mut packer, region, Role::Task, extras);
    for &Use { variable: id, sharing } in &region.uses {
        let is_common = cx.sharing(id).unwrap_or(sharing == Sharing::UnlessPrivate);
        let implied =
            (sharing != Sharing::Always && !is_common).then(|| Private { is_first: true, ..Private::plain(id) });
        let private = region.block.privates.iter().find(|it| it.variable == id).or(implied.as_ref());
        if let Some(private) = private.filter(|it| it.reduction.is_none() && private::needs_original(cx, it)) {
            let copy = private::new_copy(cx, private, &data::binding_of(cx, id), &|bytes| {
                cx.allocate(bytes, &cx.program[id].name)
            });
            closure.owned.push((id, packer.by_value(copy)));
        }
        if private.is_none_or(|it| it.last != Last::Never || it.reduction.is_some()) {
            closure.shared.extend(cx.known_binding(id).map(|binding| (id, packer.by_value(binding), is_common)));
        }
    }
    let frame = cx.allocate(Val::Int(packer.size() as i64), "");
    packer.store(frame);
    state_dependences(cx, dependences);
    cx.run_native(Parallel::Task, &[cx.request_value(Job::Outlined(Outlined(Arc::new(closure)))), frame, flags]);
}

pub fn build_outlined(cx: &Context, Outlined(closure): &Outlined) -> String {
    let Closure { region, role, link, shared, owned, extras, .. } = &**closure;
    let (_value, frame) = (cx.parameter(), cx.parameter());
    let is_cancelled = if *role == Role::Task { cx.parameter() } else { ZERO };
    cx.locate(region.span);
    cx.open_scope();
    if cx.plan.options.is_debugged {
        cx.open_record();
    }
    link.iter().for_each(|link| cx.set_link(link.fetch(cx, frame)));
    for (id, packed, is_common) in shared {
        cx.bind(*id, packed.unpack(cx, frame));
        cx.set_sharing(*id, Some(*is_common));
    }
    let extras: Vec<Val> = extras.iter().map(|source| source.fetch(cx, frame)).collect();
    let owned: Vec<_> =
        owned.iter().map(|(id, packed)| (*id, private::adopt(cx, *id, packed.unpack(cx, frame)))).collect();
    if *role == Role::Task {
        cx.defer(Cleanup::Free(frame));
    }
    debug::enter_procedure(cx, shared.iter().map(|it| it.0));
    cx.when(Test::zero(is_cancelled), || cx.isolated(|| run_region(cx, region, *role, &owned, &extras)));
    debug::stop_point(cx, region.span, region.span);
    cx.close_scope();
    cx.return_values(&[]);
    region.name.clone()
}

fn run_region(cx: &Context, region: &Region, role: Role, owned: &[(VarId, Binding)], extras: &[Val]) {
    if role == Role::Lanes {
        return loops::whole_loop(cx, region);
    }
    let (block, copies) = (&region.block, Copies::new(cx, &region.block.privates, owned));
    if let (Role::Thread, &[first_offset]) = (role, extras) {
        cx.when(Test::ne(cx.thread_offset(), first_offset), || {
            for &id in &region.copied {
                let theirs = Binding::Entity(data::thread_entity(cx, id, first_offset));
                cx.isolated(|| private::assign(cx, &data::binding_of(cx, id), &theirs));
            }
        });
    }
    if role == Role::Thread && (!region.copied.is_empty() || copies.must_all_start_first(cx)) {
        barrier(cx, Barrier(None));
    }
    cancellable(cx, block.end, || match (&region.nest, extras) {
        (Some(nest), &[start, count, ref space @ ..]) => {
            let space = Space::from_values(nest, space);
            space.run(cx, &copies, start, count, &|cx| control::lower_statements(cx, &block.body));
            space.finish(cx, &copies, cx.add(start, count));
        }
        _ => control::lower_statements(cx, &block.body),
    });
    if role == Role::Thread {
        cx.run_native(Parallel::FinishTasks, &[]);
    }
    copies.combine(
        cx,
        match role {
            Role::Thread => Combining::InTurn,
            Role::Task => Combining::Locked,
            _ => Combining::Alone,
        },
    );
}

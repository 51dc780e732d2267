//! Each pass on a function in text: what it must do, and next to that what it must not.

use std::sync::Arc;

use fvm_vm::bytecode::{Instr, ListId, Procedure, Program, Reg};

use super::*;
use crate::ir::cfg::{Cfg, Loops};
use crate::ir::parse::parse;

/// The lines of the result, and those of the loop that runs most.
struct Outcome {
    all: String,
    hot: String,
}

impl Outcome {
    #[track_caller]
    fn has(self, count: usize, text: &str) -> Self {
        assert_eq!(self.all.matches(text).count(), count, "`{text}` in\n{}", self.all);
        self
    }

    #[track_caller]
    fn loop_has(self, count: usize, text: &str) -> Self {
        assert_eq!(self.hot.matches(text).count(), count, "`{text}` in\n{}\nof\n{}", self.hot, self.all);
        self
    }
}

fn after<T>(text: &str, pass: impl FnOnce(&mut Function, &mut Context) -> T) -> Outcome {
    let (code, positions) = (vec![Instr::Return { values: ListId(0) }], vec![Position::default()]);
    let procedure = Procedure { code, positions, lists: vec![Reg(0)], ..Procedure::default() };
    let program = Program { procedures: vec![procedure], types: vec![Default::default()], ..Program::default() };
    let linked = Linked::new(Arc::new(program), Default::default(), |_| unreachable!(), Vec::new()).unwrap();
    let (options, profiles, mut f) = (Options::default(), Profiles::new(1), parse(text));
    let mut context =
        Context::new(&linked, &options, true, &profiles, Translator::new(&linked, &profiles, true, Default::default()));
    verify(&f).unwrap();
    pass(&mut f, &mut context);
    verify(&f).unwrap();
    context.simplify(&mut f);
    let (all, cfg) = (f.to_string(), Cfg::new(&f));
    let loops = Loops::new(&f, &cfg);
    let work = |this: &&crate::ir::cfg::Loop| (this.is_innermost, (1e3 * loops.frequency[this.header.index()]) as u64);
    let labels: Vec<String> = loops
        .all
        .iter()
        .max_by_key(work)
        .iter()
        .flat_map(|this| &this.blocks)
        .map(|block| format!("{}(", block.0))
        .collect();
    let hot = all.split("\nb").filter(|block| labels.iter().any(|label| block.starts_with(label))).collect();
    Outcome { all, hot }
}

/// A loop of `n` iterations, in which `a` and `b` are the addresses of the elements `i` of the arrays at `x` and `y`.
fn counted(body: &str) -> String {
    format!(
        "b0(x, y, n, m, r: F64):
           Jump -> b1(n, 0)
         b1(left, i):
           at = MulI64 i, 8
           a = AddI64 x, at
           b = AddI64 y, at
           {body}
           next = AddI64 i, 1
           less = AddI64 left, -1
           Branch(LtInt) 0, less -> b1(less, next) 99 -> b2() 1
         b2():
           Return"
    )
}

/// The same, with statements that run when a test holds, which it does so often.
fn branching(test: &str, weight: f32, then: &str) -> String {
    counted(&format!("{test} -> b3() {weight} -> b4() 1\nb3():\n{then}\nJump -> b4()\nb4():"))
}

#[test]
fn simplify_numbers_and_folds_integers_but_leaves_reals() {
    let text = "b0(x, r: F64):\na = AddI64 x, 3\nb = AddI64 x, 3\nc = SubI64 a, b\nd = MulF64 r, 0.0\nReturn c, d";
    after(text, |_, _| ()).has(0, "AddI64").has(1, "Return 0").has(1, "MulF64");
}

#[test]
fn promote_takes_a_slot_unless_its_address_escapes() {
    let text = "b0(x):\nStore.I64+8 slot0, x\nv = Load.I64+8 slot0\nReturn v";
    after(text, |f, _| promote::run(f)).has(0, "slot");
    after(&text.replace("v = ", "Store.I64+0 x, slot0\nBarrier x\nv = "), |f, _| promote::run(f)).has(1, "Load");
}

#[test]
fn forward_passes_only_stores_that_cannot_overlap() {
    let text = "b0(x, y):\nStore.I64+0 x, 1 @0\nStore.I64+0 y, 2 @1\nv = Load.I64+0 x @0\nReturn v";
    after(text, |f, _| forward::run(f, Loads::All)).has(1, "Return 1");
    after(&text.replace("@1", "@0"), |f, _| forward::run(f, Loads::All)).has(1, "Load");
}

#[test]
fn a_store_is_dead_only_if_nothing_can_see_it() {
    let text = "b0(x, y):\nStore.I64+0 x, 1\nBETWEEN\nStore.I64+0 x, 2\nReturn";
    after(&text.replace("BETWEEN", ""), |f, _| straight::run(f, 0)).has(1, "Store");
    after(&text.replace("BETWEEN", "Check(LtUnsigned) y, 9, 1"), |f, _| straight::run(f, 0)).has(2, "Store");
}

const DIAMOND: &str = "b0(x, r: F64):\nBranch(LtF64) r, 0.0 -> b1() -> b2(1, r)\nb1():\ns = MulF64 r, r\nJump -> b2(0, s)\nb2(flag, t: F64):\n";

#[test]
fn a_branch_whose_outcome_is_known_is_threaded() {
    let text = format!("{DIAMOND}Branch(EqInt) flag, 0 -> b3() -> b4()\nb3():\nReturn t\nb4():\nReturn 2.0");
    after(&text, |f, _| branches::thread(f)).has(1, "Branch");
}

#[test]
fn cheap_arms_become_selections_and_divisions_do_not() {
    after(&format!("{DIAMOND}Return t"), |f, _| branches::select(f)).has(0, "Branch").has(1, "Select");
    after(&format!("{DIAMOND}Return t").replace("MulF64", "DivF64"), |f, _| branches::select(f)).has(1, "Branch");
}

#[test]
fn hoist_moves_what_the_loop_cannot_change() {
    let text = counted("v = Load.F64+0 y @1\nw = DivF64 v, r\nStore.F64+0 a, w @0");
    after(&text, |f, _| hoist::run(f, Loads::All)).loop_has(0, "Load").loop_has(0, "Div");
    after(&text.replace("@1", "@0"), |f, _| hoist::run(f, Loads::All)).loop_has(1, "Load");
    let guarded = branching("Branch(LtF64) 0.0, r", 1.0, "w = DivF64 1.0, r\nStore.F64+0 a, w");
    after(&guarded, |f, _| hoist::run(f, Loads::All)).loop_has(1, "Div");
}

#[test]
fn short_loops_are_unrolled_and_long_ones_repeated() {
    let text = counted("Store.F64+0 a, r");
    after(&text.replace("b1(n, 0)", "b1(3, 0)"), |f, _| reshape::unroll(f)).has(3, "Store").has(0, "Branch");
    after(&text, |f, _| reshape::unroll(f)).has(1, "Store");
    let nest = text.replace("Jump -> b1(n, 0)", "Jump -> b5()\nb5():\nJump -> b1(n, 0)").replace(") 99 ->", ") 9 ->");
    let nest = nest.replace("Return", "Branch(LtInt) 0, m -> b5() 9 -> b6() 1\nb6():\nReturn");
    after(&nest, |f, _| reshape::repeat_bodies(f)).loop_has(4, "Store");
}

#[test]
fn a_rare_path_leaves_its_loop() {
    after(&branching("Branch(EqInt) i, m", 1e-5, "Unexpected\nBarrier x"), |f, _| reshape::split_rare_paths(f))
        .loop_has(0, "Barrier");
}

#[test]
fn unswitch_takes_out_only_a_test_that_never_changes() {
    after(&branching("Branch(EqInt) m, 7", 1.0, "Store.F64+0 a, r"), unswitch::run).loop_has(0, "EqInt");
    after(&branching("Branch(EqInt) i, 7", 1.0, "Store.F64+0 a, r"), unswitch::run).loop_has(1, "EqInt");
}

#[test]
fn the_middle_of_a_loop_does_not_ask_about_its_edges() {
    after(&branching("Branch(EqInt) i, 0", 0.01, "Store.F64+0 a, r"), |f, _| edges::run(f)).loop_has(0, "EqInt");
}

#[test]
fn versioning_checks_once_and_vectorizes_unless_iterations_depend() {
    let text = counted("Check(LtUnsigned) i, m, 1\nv = Load.F64+0 b @1\nw = MulF64 v, r\nStore.F64+0 a, w @0");
    assert!(after(&text, version::innermost).loop_has(0, "Check").all.contains("F64x4 = MulF64"));
    after(&text.replace("+0 b @1", "-8 a @0"), version::innermost).loop_has(0, "Check").has(0, "F64x4");
}

#[test]
fn a_recurrence_is_carried_in_a_register() {
    let text = counted("v = Load.F64-8 trusted a\nw = MulF64 v, r\nStore.F64+0 trusted a, w");
    after(&text, |f, _| recur::run(f)).loop_has(0, "Load");
    after(&text.replace("-8", "-16"), |f, _| recur::run(f)).loop_has(1, "Load");
}

#[test]
fn an_element_accumulates_in_a_register_beside_its_neighbours() {
    let text = counted("v = Load.F64+0 y @0\nw = AddF64 v, r\nStore.F64+0 y, w @0\nStore.F64+0 a, w @0");
    after(&text, |f, context| accumulate::run(f, context) && promote::run(f)).loop_has(0, "Load");
}

#[test]
fn neighbouring_operations_are_bundled() {
    let lane = |at: u32| format!("v{at} = Load.F64+{at} q @1\nw{at} = MulF64 v{at}, r\nStore.F64+{at} p, w{at} @0\n");
    let body = format!("d = MulI64 i, 32\np = AddI64 x, d\nq = AddI64 y, d\n{}", [0, 8, 16, 24].map(lane).concat());
    after(&counted(&body), |f, _| bundle::run(f)).has(1, "Store");
}

#[test]
fn products_are_fused() {
    after("b0(r: F64, s: F64):\np = MulF64 r, s\nq = AddF64 p, r\nReturn q", |f, _| fuse::run(f))
        .has(1, "Fma")
        .has(0, "Mul");
}

#[test]
fn only_a_proof_spares_an_access_its_mask() {
    let confine = |f: &mut Function, context: &mut Context| confine::run(f, &Cfg::new(f), context);
    let text =
        counted("k = Load.I64+0 slot0\nCheck(LtUnsigned) k, m, 1\nd = MulI64 k, 8\np = AddI64 x, d\nStore.F64+0 p, r");
    after(&text, confine).loop_has(1, "Mask");
    after(&text.replace("+0 p", "+0 trusted p"), confine).loop_has(1, "Mask");
    after(&text, |f, context| {
        clamp::run(f);
        confine(f, context)
    })
    .loop_has(0, "Mask");
}

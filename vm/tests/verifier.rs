//! The verifier refuses each kind of bad bytecode, and says what is wrong. Every case spoils one good program.

use fvm_vm::bytecode::*;
use fvm_vm::native::{Elementary, Floating, Io, Native, RealKind, Support};
use fvm_vm::verify;

const INT: Reg = Reg(0);
const DOUBLE: Reg = Reg(1);
const SINGLE: Reg = Reg(2);
const MISSING: Reg = Reg(3);

const EMPTY: ListId = ListId(0);
const ONE_INT: ListId = ListId(1);
const ONE_DOUBLE: ListId = ListId(3);
const TWO_INTS: ListId = ListId(5);
const ONE_MISSING: ListId = ListId(8);

const SINE: NativeId = NativeId(0);
const IO_BEGIN: NativeId = NativeId(1);
const RANDOM: NativeId = NativeId(2);

const BINDING: SiteId = SiteId(0);
const SELECT: SiteId = SiteId(1);
const POINTER: SiteId = SiteId(2);

/// A procedure of one integer that runs `code` and returns nothing.
fn program(code: &[Instr]) -> Program {
    let code = [code, &[Instr::Return { values: EMPTY }]].concat();
    let procedure = Procedure {
        name: "subject".into(),
        parameters: 1,
        registers: vec![Class::Int, Class::F64, Class::F32],
        positions: vec![Position::default(); code.len()],
        code,
        lists: vec![Reg(0), Reg(1), INT, Reg(1), DOUBLE, Reg(2), INT, INT, Reg(1), MISSING],
        constants: vec![Constant::Bits(1), Constant::Static(8)],
        locals: vec![Local { size: 8, align: 8, is_temporary: false }],
        aliases: vec![AliasClass::ANY],
        checks: vec![Check { text: "failed", name: "".into(), dimension: 0, is_optional: false }],
        elements: vec![ElementAccess { offset: 0, unit_stride: 0, alias: AliasId(0), checks: None }],
        tables: vec![vec![Target(0)]],
        ..Procedure::default()
    };
    let site = |kind| Site { kind, name: "site".into(), procedure: ProcId(0), position: Position::default() };
    let guards = vec![TypeGuard { ty: TypeId(0), exact: true }];
    Program {
        procedures: vec![procedure],
        types: vec![TypeInfo::default()],
        sites: [SiteKind::Binding { slot: 0 }, SiteKind::SelectType { guards }, SiteKind::ProcedurePointer]
            .map(site)
            .into(),
        natives: vec![
            Native::Elementary(Elementary::Sin, Floating::Real(RealKind::R8)),
            Io::Begin.into(),
            Support::RandomDouble.into(),
        ],
        static_size: 16,
        main: Some(ProcId(0)),
        ..Program::default()
    }
}

#[track_caller]
fn refuses(program: &Program, complaint: &str) {
    match verify(program) {
        Ok(()) => panic!("accepted, but expected `{complaint}`: {:?}", program.procedures[0].code),
        Err(found) => assert!(found.contains(complaint), "expected `{complaint}`, found `{found}`"),
    }
}

#[track_caller]
fn refuses_each(complaint: &str, instructions: &[Instr]) {
    for &instr in instructions {
        refuses(&program(&[instr]), complaint);
    }
}

#[track_caller]
fn refuses_after(complaint: &str, spoil: impl FnOnce(&mut Program)) {
    let mut program = program(&[]);
    spoil(&mut program);
    refuses(&program, complaint);
}

fn load(width: Width, dst: Reg, address: Reg, offset: u32) -> Instr {
    Instr::Load { width, dst, address, offset, alias: AliasId(0) }
}

#[test]
fn accepts_the_good_forms_of_what_the_other_tests_spoil() {
    let code = [
        Instr::Const { dst: INT, constant: ConstId(1) },
        Instr::Unary { op: UnaryOp::F64ToF32, dst: SINGLE, a: DOUBLE },
        load(Width::F64, DOUBLE, INT, 65_535),
        Instr::Element { dst: INT, descriptor: INT, subscripts: TWO_INTS, access: ElementId(0) },
        Instr::Call { procedure: ProcId(0), args: ONE_INT, results: EMPTY },
        Instr::CallBound { tag: INT, site: BINDING, args: ONE_INT, results: ONE_DOUBLE },
        Instr::CallIndirect { site: POINTER, args: ONE_INT, results: ONE_DOUBLE },
        Instr::CallNative { native: SINE, args: ONE_DOUBLE, results: ONE_DOUBLE },
        Instr::CallNative { native: IO_BEGIN, args: TWO_INTS, results: EMPTY },
        Instr::CallNative { native: RANDOM, args: EMPTY, results: EMPTY },
        Instr::SelectType { tag: INT, site: SELECT, table: TableId(0) },
    ];
    assert_eq!(verify(&program(&code)), Ok(()));
}

#[test]
fn every_index_must_be_in_range() {
    refuses_each(
        "an operand is out of range",
        &[
            Instr::Move { dst: MISSING, src: INT },
            Instr::Move { dst: INT, src: MISSING },
            Instr::LoopNext { counter: MISSING, step: INT, remaining: INT, body: Target(0) },
            Instr::Const { dst: INT, constant: ConstId(2) },
            Instr::Jump { target: Target(2) },
            Instr::Switch { value: INT, table: TableId(1) },
            Instr::Return { values: ONE_MISSING },
            // This list's length is a register's number, and runs past the end.
            Instr::Return { values: ListId(9) },
            Instr::Return { values: ListId(10) },
            Instr::Fail { values: EMPTY, check: CheckId(1) },
            load(Width::I64, INT, INT, 65_536),
            Instr::Fill { to: INT, value: INT, bytes: INT, alias: AliasId(1) },
            Instr::Element { dst: INT, descriptor: INT, subscripts: ONE_INT, access: ElementId(1) },
            Instr::Call { procedure: ProcId(1), args: ONE_INT, results: EMPTY },
            Instr::CallIndirect { site: SiteId(3), args: ONE_INT, results: EMPTY },
            Instr::CallNative { native: NativeId(3), args: EMPTY, results: EMPTY },
            Instr::CallForeign { function: ForeignId(0), args: EMPTY, results: EMPTY },
        ],
    );
}

#[test]
fn a_register_is_used_only_in_its_class() {
    refuses_each(
        "r1 is F64, not",
        &[
            Instr::Move { dst: INT, src: DOUBLE },
            Instr::Const { dst: DOUBLE, constant: ConstId(1) },
            Instr::Unary { op: UnaryOp::NegF32, dst: SINGLE, a: DOUBLE },
            Instr::Unary { op: UnaryOp::F64ToF32, dst: DOUBLE, a: DOUBLE },
            Instr::Binary { op: BinaryOp::AddI64, dst: INT, a: INT, b: DOUBLE },
            Instr::Compare { op: CompareOp::EqF64, dst: DOUBLE, a: DOUBLE, b: DOUBLE },
            Instr::Select { dst: INT, condition: DOUBLE, a: INT, b: INT },
            Instr::Branch { op: CompareOp::EqInt, a: INT, b: DOUBLE, target: Target(0) },
            load(Width::F32, DOUBLE, INT, 0),
            load(Width::F64, DOUBLE, DOUBLE, 0),
            Instr::Element { dst: INT, descriptor: INT, subscripts: ONE_DOUBLE, access: ElementId(0) },
            Instr::Step { dst: INT, base: INT, index: DOUBLE, stride: INT },
            Instr::TypeInstance { dst: INT, family: INT, fields: ONE_DOUBLE },
            Instr::CallIndirect { site: POINTER, args: ONE_DOUBLE, results: EMPTY },
        ],
    );
}

#[test]
fn calls_and_returns_match_their_signatures() {
    refuses_each("expected [], found [Int]", &[Instr::Return { values: ONE_INT }]);
    let call = |args, results| Instr::Call { procedure: ProcId(0), args, results };
    refuses_each("`subject`: expected", &[call(EMPTY, EMPTY), call(ONE_DOUBLE, EMPTY), call(ONE_INT, ONE_INT)]);
    let bound = |args| Instr::CallBound { tag: INT, site: BINDING, args, results: EMPTY };
    refuses(&program(&[bound(ONE_INT), bound(ONE_DOUBLE)]), "expected [Int], found [F64]");
    refuses_each("no procedure value", &[Instr::CallIndirect { site: POINTER, args: EMPTY, results: EMPTY }]);
}

#[test]
fn a_native_is_called_as_it_is_declared() {
    let call = |native, args, results| Instr::CallNative { native, args, results };
    refuses_each("`sin.r8`: expected [F64]", &[call(SINE, ONE_INT, ONE_DOUBLE), call(SINE, ONE_DOUBLE, ONE_INT)]);
    refuses_each("`io.begin`: expected [Int, Int], found [Int]", &[call(IO_BEGIN, ONE_INT, EMPTY)]);
    refuses_each("`io.begin`: expected [], found [Int]", &[call(IO_BEGIN, TWO_INTS, ONE_INT)]);
    refuses_each("`random.r8`: expected [], found [Int]", &[call(RANDOM, ONE_INT, ONE_DOUBLE)]);
}

#[test]
fn a_site_serves_only_its_own_kind_of_instruction() {
    refuses_each(
        "wrong kind of site",
        &[
            Instr::SelectType { tag: INT, site: BINDING, table: TableId(0) },
            Instr::CallBound { tag: INT, site: POINTER, args: EMPTY, results: EMPTY },
            Instr::CallIndirect { site: SELECT, args: ONE_INT, results: EMPTY },
        ],
    );
}

#[test]
fn an_element_has_a_rank_and_a_check_for_each_subscript() {
    let element = |subscripts| Instr::Element { dst: INT, descriptor: INT, subscripts, access: ElementId(0) };
    refuses_each("bad rank", &[element(EMPTY)]);
    let mut program = program(&[element(TWO_INTS)]);
    program.procedures[0].elements[0].checks =
        Some(ElementChecks { no_data: CheckId(0), subscripts: vec![CheckId(0)] });
    refuses(&program, "bad checks");
    program.procedures[0].elements[0].checks = Some(ElementChecks { no_data: CheckId(1), subscripts: Vec::new() });
    refuses(&program, "no such check");
}

#[test]
fn the_tables_of_a_procedure_are_consistent() {
    refuses_after("control runs off the end", |it| it.procedures[0].code[0] = Instr::Move { dst: INT, src: INT });
    refuses_after("positions do not match", |it| it.procedures[0].positions.clear());
    refuses_after("too few registers", |it| it.procedures[0].parameters = 4);
    refuses_after("too many registers", |it| it.procedures[0].registers.resize((1 << 16) + 1, Class::Int));
    refuses_after("too few constants", |it| (it.procedures[0].preloaded, it.procedures[0].constants) = (1, vec![]));
    refuses_after("a real address", |it| it.procedures[0].preloaded = 2);
    refuses_after("outside static data", |it| it.procedures[0].constants[1] = Constant::Static(17));
    refuses_after("no such local", |it| it.procedures[0].constants[1] = Constant::Local(LocalId(1)));
    refuses_after("aligned beyond 16", |it| it.procedures[0].locals[0].align = 32);
    refuses_after("bad jump table", |it| it.procedures[0].tables[0].clear());
    refuses_after("bad jump table", |it| it.procedures[0].tables[0].push(Target(1)));
    refuses_after("no such alias class", |it| it.procedures[0].elements[0].alias = AliasId(1));
}

#[test]
fn the_tables_of_the_program_are_consistent() {
    refuses_after("no such entry procedure", |it| it.initializer = Some(ProcId(1)));
    refuses_after("initial data lies outside", |it| it.data.push(DataChunk { offset: 15, bytes: vec![1, 2] }));
    refuses_after("initial data lies outside", |it| it.data.push(DataChunk { offset: u64::MAX, bytes: vec![1] }));
    refuses_after("a slot names no procedure", |it| it.types[0].slots.push(Some(ProcId(1))));
    refuses_after("no such parent type", |it| it.types[0].parent = Some(TypeId(1)));
    refuses_after("a type extends itself", |it| it.types[0].parent = Some(TypeId(0)));
    let guards = vec![TypeGuard { ty: TypeId(1), exact: false }];
    refuses_after("a guard names no type", |it| it.sites[SELECT.index()].kind = SiteKind::SelectType { guards });
}

//! Decodes every form with `iced-x86`, over registers and addresses that exercise each field of the encoding.

use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter, MemorySizeOptions};

use super::asm::{Asm, Cc, Rm};
use super::forms::*;

const REGISTERS: [u8; 7] = [0, 3, 5, 6, 8, 12, 13];
const NAMES: [&str; 8] = ["ax", "cx", "dx", "bx", "sp", "bp", "si", "di"];

/// The text of the instructions that `emit` makes.
fn decode(avx: bool, emit: impl FnOnce(&mut Asm)) -> String {
    let mut asm = Asm::new(super::Features { avx2: avx, avx512: avx, threads: false });
    emit(&mut asm);
    let code = asm.finish();
    let mut formatter = IntelFormatter::new();
    let options = formatter.options_mut();
    options.set_memory_size_options(MemorySizeOptions::Never);
    options.set_number_base(iced_x86::NumberBase::Decimal);
    options.set_signed_immediate_operands(true);
    options.set_use_pseudo_ops(false);
    options.set_always_show_scale(true);
    options.set_show_branch_size(false);
    let show = |instruction| {
        let mut text = String::new();
        formatter.format(&instruction, &mut text);
        text
    };
    Decoder::new(64, &code.bytes[..code.instructions], DecoderOptions::NONE)
        .into_iter()
        .map(show)
        .collect::<Vec<_>>()
        .join("; ")
}

/// A register's name. The kind is `b`, `w`, `d` or `q` for integers, and `x`, `y` or `z` for vectors.
fn name(kind: char, number: u8) -> String {
    match (kind, NAMES.get(usize::from(number))) {
        ('x' | 'y' | 'z', _) => format!("{kind}mm{number}"),
        ('q', None) => format!("r{number}"),
        (_, None) => format!("r{number}{kind}"),
        ('q', Some(name)) => format!("r{name}"),
        ('d', Some(name)) => format!("e{name}"),
        ('w', Some(name)) => (*name).to_owned(),
        (_, Some(name)) => format!("{}l", name.trim_end_matches('x')),
    }
}

fn addresses() -> Vec<(Rm, String)> {
    let mut all = Vec::new();
    for base in [0, 4, 5, 12, 13, 15] {
        for (index, disp) in
            [(None, 0), (None, -128), (None, 128), (Some((1, 1)), 0), (Some((12, 8)), 127), (Some((13, 4)), -4096)]
        {
            let scaled = index.map(|(index, scale)| format!("+{}*{scale}", name('q', index))).unwrap_or_default();
            let added = if disp == 0 { String::new() } else { format!("{disp:+}") };
            all.push((Rm::Mem { base, index, disp }, format!("[{}{scaled}{added}]", name('q', base))));
        }
    }
    all
}

/// Registers of a kind, and addresses. An upper-case kind has only registers, and `m` only addresses.
fn operands(kind: char) -> Vec<(Rm, String)> {
    let registers = REGISTERS
        .iter()
        .filter(|_| kind != 'm')
        .map(|&number| (Rm::Reg(number), name(kind.to_ascii_lowercase(), number)));
    registers.chain(addresses().into_iter().filter(|_| kind.is_lowercase())).collect()
}

fn mnemonic(group: &[(&str, Form)], form: Form) -> String {
    group.iter().find(|entry| entry.1 == form).expect("the form is in its group").0.to_lowercase()
}

/// Checks a form for all registers and operands. In `text`, `R` stands for the first and `M` for the second.
fn check(avx: bool, kinds: [char; 2], text: &str, emit: impl Fn(&mut Asm, u8, Rm)) {
    for reg in REGISTERS {
        for (rm, operand) in operands(kinds[1]) {
            let expected = text.replace('R', &name(kinds[0], reg)).replace('M', &operand);
            assert_eq!(decode(avx, |asm| emit(asm, reg, rm)), expected);
        }
    }
}

#[test]
fn integer_forms() {
    for (wide, kind) in [(false, 'd'), (true, 'q')] {
        for &(name, form) in ARITHMETIC.iter().chain(INTEGER) {
            check(false, [kind; 2], &format!("{} R,M", name.to_lowercase()), |asm, reg, rm| {
                asm.int(form, wide, reg, rm)
            });
        }
        for value in [-1, 127, 128, -70000] {
            for &(name, form) in ARITHMETIC {
                let text = format!("{} M,{value}", name.to_lowercase());
                check(false, [kind; 2], &text, |asm, _, rm| asm.arithmetic_immediate(form, wide, rm, value));
            }
            let emit = |asm: &mut Asm, reg, rm| asm.multiply_immediate(wide, reg, rm, value);
            check(false, [kind, 'm'], &format!("imul R,M,{value}"), emit);
        }
        for &(name, form) in SINGLE {
            let (wide, kind) = if form.opcode == CALL.opcode { (false, 'q') } else { (wide, kind) };
            check(false, [kind; 2], &format!("{} M", name.to_lowercase()), |asm, _, rm| asm.single(form, wide, rm));
        }
        for (&(name, plain), &(_, flexible)) in SHIFTS.iter().zip(BMI_SHIFTS) {
            let (shift, count) = (name.to_lowercase(), self::name(kind, 9));
            check(false, [kind; 2], &format!("{shift} M,cl"), |asm, _, rm| asm.single(plain, wide, rm));
            check(false, [kind; 2], &format!("{shift} R,5"), |asm, reg, _| asm.shift_immediate(plain, wide, reg, 5));
            check(true, [kind; 2], &format!("{shift}x R,M,{count}"), |asm, reg, rm| {
                asm.bmi_shift(flexible, wide, reg, rm, 9)
            });
        }
    }
}

#[test]
#[rustfmt::skip]
fn irregular_integer_forms() {
    let cases = [
        (LEA, "qm", "R,M"), (LEA, "dm", "R,M"), (TEST, "qq", "M,R"), (TEST, "dd", "M,R"), (MOVSXD, "qd", "R,M"),
        (MOVSX_16, "qw", "R,M"), (MOVSX_8, "qb", "R,M"), (MOVZX_8, "qb", "R,M"), (MOVZX_8, "db", "R,M"),
        (STORE, "qm", "M,R"), (STORE, "dm", "M,R"), (STORE_16, "wm", "M,R"), (STORE_8, "bm", "M,R"),
        (ADD_TO_MEMORY, "qm", "M,R"), (OR_TO_MEMORY, "qm", "M,R"), (SUB_FROM_MEMORY, "qm", "M,R"),
        (LOCK_CMPXCHG, "qm", "M,R"), (LOCK_CMPXCHG, "dm", "M,R"),
    ];
    for (form, kinds, order) in cases {
        let kinds = [0, 1].map(|index| char::from(kinds.as_bytes()[index]));
        let lock = if form == LOCK_CMPXCHG { "lock " } else { "" };
        let text = format!("{lock}{} {order}", mnemonic(IRREGULAR, form));
        check(false, kinds, &text, |asm, reg, rm| asm.int(form, kinds[0] == 'q', reg, rm));
    }
    assert!(IRREGULAR.iter().all(|entry| cases.iter().any(|case| case.0 == entry.1)));
}

#[test]
fn immediates_and_conditions() {
    for (bytes, length) in [(1, 3), (2, 5), (4, 6), (8, 7)] {
        check(false, ['q', 'm'], "mov M,-3", |asm, _, rm| asm.store_immediate(bytes, rm, -3));
        let mut asm = Asm::new(super::Features { avx2: false, avx512: false, threads: false });
        asm.store_immediate(bytes, Rm::at(0, 0), -3);
        assert_eq!(asm.offset(), length);
    }
    for (kind, value) in [('d', 7), ('q', -7), ('q', 1i64 << 40)] {
        check(false, [kind, 'Q'], &format!("mov R,{value}"), |asm, reg, _| asm.load_immediate(reg, value as u64));
    }
    for (number, suffix) in (2..).zip(["b", "ae", "e", "ne", "be", "a", "s", "ns", "p", "np", "l", "ge", "le", "g"]) {
        check(false, ['b', 'Q'], &format!("set{suffix} R"), |asm, reg, _| asm.set_if(Cc(number), reg));
        check(false, ['q'; 2], &format!("cmov{suffix} R,M"), |asm, reg, rm| asm.move_if(Cc(number), reg, rm));
        let jump = |asm: &mut Asm| {
            let label = asm.label();
            asm.jump_if(Cc(number), label);
            asm.bind(label);
        };
        assert_eq!(decode(false, jump), format!("j{suffix} 6"));
    }
}

/// The lengths that a form has with AVX, each as whether it is long and the kind of its registers.
fn lengths(name: &str) -> &'static [(bool, char)] {
    let is_scalar = !name.starts_with('P') && (name.ends_with("SS") || name.ends_with("SD"));
    if is_scalar { &[(false, 'x')] } else { &[(false, 'x'), (true, 'y')] }
}

#[test]
fn regular_vector_forms() {
    for (group, immediate, has_legacy) in
        [(VECTOR_BINARY, &[][..], true), (VECTOR_BINARY_IMMEDIATE, &[9], true), (AVX_BINARY, &[], false)]
    {
        for &(name, form) in group {
            let (lower, last) = (name.to_lowercase(), if immediate.is_empty() { "" } else { ",9" });
            for &(long, kind) in lengths(name) {
                let text = format!("v{lower} R,{kind}mm10,M{last}");
                check(true, [kind; 2], &text, |asm, reg, rm| asm.vector_binary(form, long, reg, 10, rm, immediate));
            }
            if has_legacy {
                let text = format!("{lower} R,M{last}");
                check(false, ['x'; 2], &text, |asm, reg, rm| asm.vector_binary(form, false, reg, reg, rm, immediate));
            }
        }
    }
    for &(name, form) in VECTOR_UNARY {
        let text = format!("{} R,M", name.to_lowercase());
        check(false, ['x'; 2], &text, |asm, reg, rm| asm.vector_unary(form, false, reg, rm, &[]));
        for &(long, kind) in lengths(name) {
            check(true, [kind; 2], &format!("v{text}"), |asm, reg, rm| asm.vector_unary(form, long, reg, rm, &[]));
        }
    }
}

#[test]
#[rustfmt::skip]
fn irregular_vector_forms() {
    // `V` is a second register, and a number an immediate.
    let cases = [
        (MOVSS, "xm", "R,M"), (MOVSD, "xm", "R,M"), (STORE_SS, "xm", "M,R"), (STORE_SD, "xm", "M,R"),
        (STORE_UPS, "xm", "M,R"), (STORE_UPS, "ym", "M,R"),
        (MOVD_IN, "xd", "R,M"), (MOVQ_IN, "xq", "R,M"), (MOVD_OUT, "xd", "M,R"),
        (MOVQ_OUT, "xq", "M,R"), (CVTSI2SS, "xd", "R,V,M"), (CVTSI2SS_64, "xq", "R,V,M"), (CVTSI2SD, "xd", "R,V,M"),
        (CVTSI2SD_64, "xq", "R,V,M"), (CVTTSS2SI, "dx", "R,M"), (CVTTSS2SI_64, "qx", "R,M"), (CVTTSD2SI, "dx", "R,M"),
        (CVTTSD2SI_64, "qx", "R,M"), (CVTDQ2PD, "yx", "R,M"), (CVTTPD2DQ, "xy", "R,M"), (CVTPS2PD, "yx", "R,M"),
        (CVTPD2PS, "xy", "R,M"), (PMOVSXDQ, "yx", "R,M"), (MOVMSKPS, "dX", "R,M"), (MOVMSKPS, "dY", "R,M"),
        (MOVMSKPD, "dY", "R,M"), (BROADCASTSS, "yX", "R,M"), (BROADCASTSD, "yX", "R,M"), (PSHUFD, "xx", "R,M,1"),
        (PERMPD, "yy", "R,M,1"), (ROUNDPS, "xx", "R,M,1"), (ROUNDPS, "yy", "R,M,1"), (ROUNDPD, "yy", "R,M,1"),
        (INSERTF128, "yx", "R,V,M,1"), (EXTRACTF128, "yX", "M,R,1"), (BLENDVPS, "xx", "R,V,M,xmm9"),
        (BLENDVPS, "yy", "R,V,M,ymm9"), (BLENDVPD, "xx", "R,V,M,xmm9"), (BLENDVPD, "yy", "R,V,M,ymm9"),
        (PBLENDVB, "xx", "R,V,M,xmm9"), (PBLENDVB, "yy", "R,V,M,ymm9"), (PSHUFD, "yy", "R,M,1"),
        (PMOVMSKB, "dX", "R,M"), (PMOVMSKB, "dY", "R,M"),
        (MOVDDUP, "xx", "R,M"), (BROADCASTSS, "xm", "R,M"), (BROADCASTSS, "ym", "R,M"), (BROADCASTSD, "ym", "R,M"),
        (PMOVSXBW, "xx", "R,M"), (PMOVSXBW, "yx", "R,M"), (PMOVSXBD, "xx", "R,M"), (PMOVSXBD, "yx", "R,M"),
        (PMOVSXBQ, "yx", "R,M"), (PMOVSXWD, "xx", "R,M"), (PMOVSXWD, "yx", "R,M"), (PMOVSXWQ, "yx", "R,M"),
        (PBROADCASTB, "xX", "R,M"), (PBROADCASTB, "yX", "R,M"), (PBROADCASTW, "xX", "R,M"), (PBROADCASTW, "yX", "R,M"),
    ];
    for (form, kinds, order) in cases {
        let (long, kinds) = (kinds.contains(['y', 'Y']), [0, 1].map(|index| char::from(kinds.as_bytes()[index])));
        let immediate: &[u8] = if order.ends_with('1') { &[1] } else if order.ends_with('9') { &[9 << 4] } else { &[] };
        let emit = |second: Option<u8>| {
            move |asm: &mut Asm, reg, rm| match order.contains('V') {
                true => asm.vector_binary(form, long, reg, second.unwrap_or(reg), rm, immediate),
                false => asm.vector_unary(form, long, reg, rm, immediate),
            }
        };
        let text = format!("{} {order}", mnemonic(VECTOR_IRREGULAR, form));
        check(true, kinds, &format!("v{}", text.replace('V', &name(kinds[0], 10))), emit(Some(10)));
        if !long && form.map == 1 {
            check(false, kinds, &text.replace("V,", ""), emit(None));
        }
    }
    assert!(VECTOR_IRREGULAR.iter().all(|entry| cases.iter().any(|case| case.0 == entry.1)));
}

#[test]
fn three_operands_without_avx() {
    let subtract = |to, a, b| decode(false, |asm| asm.vector_binary(SUBSD, false, to, a, Rm::Reg(b), &[]));
    assert_eq!(subtract(1, 2, 3), "movaps xmm1,xmm2; subsd xmm1,xmm3");
    assert_eq!(subtract(1, 2, 1), "movaps xmm15,xmm1; movaps xmm1,xmm2; subsd xmm1,xmm15");
}

#[test]
fn the_pool_is_reached_past_an_immediate() {
    let text = decode(true, |asm| {
        asm.vector_binary(CMPSD, false, 0, 1, Rm::Pool(7), &[1]);
        asm.int(ADD, true, 0, Rm::Pool(8));
        asm.int(ADD, true, 0, Rm::Pool(7));
    });
    assert_eq!(text, "vcmpsd xmm0,xmm1,[32],1; add rax,[64]; add rax,[32]");
}

#[test]
fn padding_does_nothing() {
    for start in 1..32 {
        let text = decode(false, |asm| {
            asm.ops.extend(vec![0x90u8; start]);
            asm.align(32);
            assert_eq!(asm.offset(), 32);
        });
        assert!(
            text.split("; ").all(|instruction| instruction.starts_with("nop") || instruction == "xchg ax,ax"),
            "{text}"
        );
    }
}

#[test]
#[rustfmt::skip]
fn wide_forms() {
    for &(name, form) in WIDE_BINARY {
        let mask = if name.starts_with("blendm") { "{k1}" } else { "" };
        check(true, ['z'; 2], &format!("v{name} R{mask},zmm10,M"), |asm, reg, rm| asm.wide(form, reg, 10, rm, &[]));
        let lanes = if form.wide { "{1to8}" } else { "{1to16}" };
        assert!(decode(true, |asm| asm.wide(form, 1, 2, Rm::Pool(7), &[])).ends_with(lanes), "{name}");
    }
    let plain = [
        (Z_MOVUPS, "zz", "R,M"), (Z_STORE_UPS, "zm", "M,R"), (Z_SQRTPS, "zz", "R,M"), (Z_SQRTPD, "zz", "R,M"),
        (Z_BROADCASTSS, "zx", "R,M"), (Z_BROADCASTSD, "zx", "R,M"), (Z_PBROADCASTD, "zD", "R,M"), (Z_PBROADCASTQ, "zQ", "R,M"),
        (Z_CVTPS2PD, "zy", "R,M"), (Z_CVTPD2PS, "yz", "R,M"), (Z_CVTDQ2PS, "zz", "R,M"), (Z_CVTDQ2PD, "zy", "R,M"),
        (Z_SHUFF64X2, "zz", "R,zmm0,M,1"), (Z_PERMPD, "zz", "R,M,1"), (Z_PSHUFD, "zz", "R,M,1"),
    ];
    let text = |form: Form, order: &str| format!("v{} {order}", mnemonic(WIDE_IRREGULAR, form));
    for (form, kinds, order) in plain {
        let kinds = [0, 1].map(|index| char::from(kinds.as_bytes()[index]));
        let immediate: &[u8] = if order.ends_with(",1") { &[1] } else { &[] };
        check(true, kinds, &text(form, order), |asm, reg, rm| asm.wide(form, reg, 0, rm, immediate));
    }
    let (comparing, from_mask, to_mask) = ([Z_CMPPS, Z_CMPPD, Z_PCMPD, Z_PCMPQ], [Z_PMOVM2D, Z_PMOVM2Q], [Z_PMOVD2M, Z_PMOVQ2M]);
    for form in comparing {
        check(true, ['z'; 2], &text(form, "k1,R,M,2"), |asm, reg, rm| asm.wide(form, MASK_REGISTER, reg, rm, &[2]));
    }
    for (from, to) in from_mask.into_iter().zip(to_mask) {
        check(true, ['z', 'Z'], &text(from, "R,k1"), |asm, reg, _| asm.wide(from, reg, 0, Rm::Reg(MASK_REGISTER), &[]));
        check(true, ['z', 'Z'], &text(to, "k1,M"), |asm, _, rm| asm.wide(to, MASK_REGISTER, 0, rm, &[]));
    }
    assert_eq!(WIDE_IRREGULAR.len(), plain.len() + comparing.len() + from_mask.len() + to_mask.len());
    assert!(decode(true, |asm| asm.vector_move(64, false, 1, Rm::Pool(7))).starts_with("vbroadcastsd zmm1,["));
}

//! Encodes instructions into a `dynasmrt` assembler, which keeps the labels.
//!
//! Operands are encoded here because the `dynasm!` macro fixes the shape of an address when Rust is compiled,
//! and has some VEX forms wrong. Code is position-independent until [`Code::relocate`].

use dynasmrt::x64::X64Relocation;
use dynasmrt::{DynamicLabel, DynasmApi, DynasmLabelApi, VecAssembler, dynasm};

use super::forms::*;
use super::{BASE, FLOAT_SCRATCH, Features, RSP};

pub type Label = DynamicLabel;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rm {
    Reg(u8),
    Mem {
        base: u8,
        index: Option<(u8, u8)>,
        disp: i32,
    },
    /// A field of the running thread's control block, by its displacement from [`BASE`].
    Control {
        index: Option<(u8, u8)>,
        disp: i32,
    },
    /// Thirty-two bytes of this pattern, in the constant pool.
    Pool(u64),
    /// An address within reach of a 32-bit displacement from the code.
    Near(usize),
}

impl Rm {
    pub fn at(base: u8, disp: i32) -> Self {
        Self::Mem { base, index: None, disp }
    }

    pub fn control(disp: i32) -> Self {
        Self::Control { index: None, disp }
    }

    pub fn near<T>(data: &T) -> Self {
        Self::Near(std::ptr::from_ref(data) as usize)
    }

    /// Further on in memory.
    pub fn displaced(self, by: i32) -> Self {
        let Self::Mem { base, index, disp } = self else { unreachable!("{self:?} has no displacement") };
        Self::Mem { base, index, disp: disp + by }
    }

    pub fn indexed(base: u8, index: u8, scale: u8, disp: i32) -> Self {
        Self::Mem { base, index: Some((index, scale)), disp }
    }
}

/// A condition code, by its number in the instruction set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cc(pub u8);

impl Cc {
    pub const BELOW: Self = Self(2);
    pub const ABOVE_EQUAL: Self = Self(3);
    pub const EQUAL: Self = Self(4);
    pub const NOT_EQUAL: Self = Self(5);
    pub const BELOW_EQUAL: Self = Self(6);
    pub const ABOVE: Self = Self(7);
    pub const SIGN: Self = Self(8);
    pub const PARITY: Self = Self(10);
    pub const LESS: Self = Self(12);
    pub const GREATER_EQUAL: Self = Self(13);
    pub const LESS_EQUAL: Self = Self(14);
    pub const GREATER: Self = Self(15);

    pub fn negated(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// A displacement to something outside the code.
struct External {
    at: usize,
    /// Where its instruction ends.
    end: usize,
    target: usize,
}

pub struct Asm {
    pub ops: VecAssembler<X64Relocation>,
    pub avx: bool,
    is_threaded: bool,
    pool: Vec<u64>,
    /// Where a displacement is, where its instruction ends, and which pattern it is to reach.
    pool_uses: Vec<(usize, usize, usize)>,
    tables: Vec<(Label, Vec<Label>)>,
    externals: Vec<External>,
}

pub struct Code {
    pub bytes: Vec<u8>,
    /// Where the instructions end and the data starts.
    pub instructions: usize,
    /// Where the entries of jump tables start. They are last.
    tables: usize,
    externals: Vec<External>,
}

impl Code {
    /// Prepares the code to run at `address`, which is aligned to 64 and near what it calls.
    pub fn relocate(&mut self, address: usize) {
        for entry in self.bytes[self.tables..].as_chunks_mut().0 {
            *entry = (usize::from_le_bytes(*entry) + address).to_le_bytes();
        }
        for &External { at, end, target } in &self.externals {
            self.bytes[at..at + 4].copy_from_slice(&(target.wrapping_sub(address + end) as u32).to_le_bytes());
        }
    }
}

impl Asm {
    pub fn new(features: Features) -> Self {
        Self {
            ops: VecAssembler::new(0),
            avx: features.avx2,
            is_threaded: features.threads,
            pool: Vec::new(),
            pool_uses: Vec::new(),
            tables: Vec::new(),
            externals: Vec::new(),
        }
    }

    pub fn offset(&self) -> usize {
        self.ops.offset().0
    }

    pub fn offset_of(&mut self, label: Label) -> usize {
        self.ops.labels().resolve_dynamic(label).expect("the label is bound").0
    }

    pub fn finish(mut self) -> Code {
        let instructions = self.offset();
        self.ops.align(32, 0xcc);
        let pool = self.offset();
        for &pattern in &self.pool {
            (0..4).for_each(|_| self.ops.push_u64(pattern));
        }
        let tables = self.offset();
        for (label, entries) in std::mem::take(&mut self.tables) {
            self.bind(label);
            for entry in entries {
                let target = self.offset_of(entry);
                self.ops.push_u64(target as u64);
            }
        }
        let mut bytes = self.ops.finalize().expect("every label is bound");
        for (at, end, number) in self.pool_uses {
            bytes[at..at + 4].copy_from_slice(&((pool + 32 * number - end) as u32).to_le_bytes());
        }
        Code { bytes, instructions, tables, externals: self.externals }
    }

    pub fn label(&mut self) -> Label {
        self.ops.new_dynamic_label()
    }

    pub fn bind(&mut self, label: Label) {
        dynasm!(self.ops; .arch x64; =>label);
    }

    pub fn jump(&mut self, label: Label) {
        dynasm!(self.ops; .arch x64; jmp =>label);
    }

    pub fn jump_if(&mut self, cc: Cc, label: Label) {
        match cc.0 {
            2 => dynasm!(self.ops; .arch x64; jb =>label),
            3 => dynasm!(self.ops; .arch x64; jae =>label),
            4 => dynasm!(self.ops; .arch x64; je =>label),
            5 => dynasm!(self.ops; .arch x64; jne =>label),
            6 => dynasm!(self.ops; .arch x64; jbe =>label),
            7 => dynasm!(self.ops; .arch x64; ja =>label),
            8 => dynasm!(self.ops; .arch x64; js =>label),
            9 => dynasm!(self.ops; .arch x64; jns =>label),
            10 => dynasm!(self.ops; .arch x64; jp =>label),
            11 => dynasm!(self.ops; .arch x64; jnp =>label),
            12 => dynasm!(self.ops; .arch x64; jl =>label),
            13 => dynasm!(self.ops; .arch x64; jge =>label),
            14 => dynasm!(self.ops; .arch x64; jle =>label),
            _ => dynasm!(self.ops; .arch x64; jg =>label),
        }
    }

    /// Jumps to entry `index` of a table. Spoils `r11`.
    pub fn jump_by_table(&mut self, index: u8, entries: Vec<Label>) {
        let table = self.label();
        self.tables.push((table, entries));
        dynasm!(self.ops; .arch x64; lea r11, [=>table]);
        self.single(JMP, false, Rm::indexed(11, index, 8, 0));
    }

    /// Calls other code in the same arena.
    pub fn call_near(&mut self, target: usize) {
        self.ops.extend([0xe8u8, 0, 0, 0, 0]);
        self.externals.push(External { at: self.offset() - 4, end: self.offset(), target });
    }

    /// Pads with as few instructions as possible.
    pub fn align(&mut self, alignment: usize) {
        const NOPS: [&[u8]; 8] = [
            &[0x90],
            &[0x66, 0x90],
            &[0x0f, 0x1f, 0],
            &[0x0f, 0x1f, 0x40, 0],
            &[0x0f, 0x1f, 0x44, 0, 0],
            &[0x66, 0x0f, 0x1f, 0x44, 0, 0],
            &[0x0f, 0x1f, 0x80, 0, 0, 0, 0],
            &[0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0],
        ];
        while !self.offset().is_multiple_of(alignment) {
            self.ops.extend(NOPS[(alignment - self.offset() % alignment).min(8) - 1]);
        }
    }

    /// The ModRM byte and what follows it, up to an immediate of `trailing` bytes.
    fn operands(&mut self, reg: u8, rm: Rm, trailing: usize) {
        self.scaled_operands(reg, rm, trailing, Some(1));
    }

    /// A displacement of one byte counts in `unit`s. With none, it can only be 0.
    fn scaled_operands(&mut self, reg: u8, rm: Rm, trailing: usize, unit: Option<i32>) {
        let reg = (reg & 7) << 3;
        match rm {
            Rm::Reg(other) => self.ops.push(0xc0 | reg | other & 7),
            Rm::Pool(pattern) => {
                let number = self.pool.iter().position(|&other| other == pattern).unwrap_or_else(|| {
                    self.pool.push(pattern);
                    self.pool.len() - 1
                });
                self.ops.push(reg | 5);
                self.pool_uses.push((self.offset(), self.offset() + 4 + trailing, number));
                self.ops.push_u32(0);
            }
            Rm::Near(target) => {
                self.ops.push(reg | 5);
                self.externals.push(External { at: self.offset(), end: self.offset() + 4 + trailing, target });
                self.ops.push_u32(0);
            }
            Rm::Control { index, disp } => {
                self.scaled_operands(reg >> 3, Rm::Mem { base: BASE, index, disp }, trailing, unit)
            }
            Rm::Mem { base, index, disp } => {
                let unit = unit.filter(|unit| disp % unit == 0).or((disp == 0).then_some(1));
                let short = unit.and_then(|unit| i8::try_from(disp / unit).ok());
                let mode = match short {
                    Some(0) if base & 7 != 5 => 0,
                    Some(_) => 0x40,
                    None => 0x80,
                };
                if index.is_some() || base & 7 == RSP {
                    let (index, scale) = index.unwrap_or((RSP, 1));
                    self.ops
                        .extend([mode | reg | 4, (scale.trailing_zeros() as u8) << 6 | (index & 7) << 3 | base & 7]);
                } else {
                    self.ops.push(mode | reg | base & 7);
                }
                match mode {
                    0 => {}
                    0x40 => self.ops.push_i8(short.unwrap_or(0)),
                    _ => self.ops.push_i32(disp),
                }
            }
        }
    }

    /// The R, X and B bits.
    fn extensions(reg: u8, rm: Rm) -> u8 {
        let (index, base) = match rm {
            Rm::Reg(other) => (0, other),
            Rm::Mem { base, index, .. } => (index.map_or(0, |(index, _)| index), base),
            Rm::Control { index, .. } => (index.map_or(0, |(index, _)| index), BASE),
            Rm::Pool(_) | Rm::Near(_) => (0, 0),
        };
        (reg >> 3) << 2 | (index >> 3) << 1 | base >> 3
    }

    /// The base of a thread's `gs` segment is the distance from the first thread's control block to its own.
    fn segment(&mut self, rm: Rm) {
        const GS: u8 = 0x65;
        self.ops.extend((self.is_threaded && matches!(rm, Rm::Control { .. })).then_some(GS));
    }

    fn legacy(&mut self, form: Form, wide: bool, reg: u8, rm: Rm, immediate: &[u8]) {
        self.segment(rm);
        let is_byte_register = |reg: u8| (4..8).contains(&reg);
        let needs_rex = match (form, rm) {
            (STORE_8, _) => is_byte_register(reg),
            (Form { prefix: 0, map: 1, opcode: 0x90..=0x9f | 0xb6 | 0xbe, .. }, Rm::Reg(other)) => {
                is_byte_register(other)
            }
            _ => false,
        };
        let rex = u8::from(wide || form.wide) << 3 | Self::extensions(reg, rm);
        self.ops.extend((form.prefix != 0).then_some(form.prefix));
        self.ops.extend((rex != 0 || needs_rex).then_some(0x40 | rex));
        self.ops.extend([&[][..], &[0x0fu8], &[0x0f, 0x38], &[0x0f, 0x3a]][usize::from(form.map)]);
        self.ops.push(form.opcode);
        self.operands(reg, rm, immediate.len());
        self.ops.extend(immediate);
    }

    fn vex(&mut self, form: Form, long: bool, reg: u8, extra: u8, rm: Rm, immediate: &[u8]) {
        self.segment(rm);
        let prefix = form.packed_prefix();
        let (extensions, last) = (Self::extensions(reg, rm), (!extra & 15) << 3 | u8::from(long) << 2 | prefix);
        if form.map == 1 && !form.wide && extensions & 3 == 0 {
            self.ops.extend([0xc5, (!extensions & 4) << 5 | last]);
        } else {
            self.ops.extend([0xc4, !extensions << 5 | form.map, u8::from(form.wide) << 7 | last]);
        }
        self.ops.push(form.opcode);
        self.operands(reg, rm, immediate.len());
        self.ops.extend(immediate);
    }

    /// An instruction on 512 bits, of which `extra` is the second register. The pool's entries are shorter than that, so
    /// one lane of an entry stands for all. A blend chooses by [`MASK_REGISTER`].
    pub fn wide(&mut self, form: Form, reg: u8, extra: u8, rm: Rm, immediate: &[u8]) {
        let form = if form == Z_MOVUPS && matches!(rm, Rm::Pool(_)) { Z_BROADCASTSD } else { form };
        let reads_one_lane = matches!(form, Z_BROADCASTSS | Z_BROADCASTSD);
        let reads_less = reads_one_lane || matches!(form, Z_CVTPS2PD | Z_CVTDQ2PD);
        let broadcasts = matches!(rm, Rm::Pool(_)) && !reads_one_lane;
        let mask = if matches!(form, Z_BLENDMPS | Z_BLENDMPD) { MASK_REGISTER } else { 0 };
        self.segment(rm);
        self.ops.extend([
            0x62,
            !Self::extensions(reg, rm) << 5 | 0x10 | form.map,
            u8::from(form.wide) << 7 | (!extra & 15) << 3 | 4 | form.packed_prefix(),
            0x48 | u8::from(broadcasts) << 4 | mask,
            form.opcode,
        ]);
        self.scaled_operands(reg, rm, immediate.len(), (!reads_less).then_some(64));
        self.ops.extend(immediate);
    }

    /// `wide` asks for 64 bits rather than 32.
    pub fn int(&mut self, form: Form, wide: bool, reg: u8, rm: Rm) {
        self.legacy(form, wide, reg, rm, &[]);
    }

    pub fn single(&mut self, form: Form, wide: bool, rm: Rm) {
        self.legacy(form, wide, form.digit, rm, &[]);
    }

    /// The form of an opcode with a short immediate is two more than that with a long one.
    fn with_immediate(&mut self, opcode: u8, wide: bool, reg: u8, rm: Rm, value: i32) {
        let short = i8::try_from(value).is_ok();
        let form = Form { opcode: opcode + 2 * u8::from(short), ..MOV };
        self.legacy(form, wide, reg, rm, &value.to_le_bytes()[..if short { 1 } else { 4 }]);
    }

    pub fn arithmetic_immediate(&mut self, form: Form, wide: bool, rm: Rm, value: i32) {
        self.with_immediate(0x81, wide, form.digit, rm, value);
    }

    pub fn multiply_immediate(&mut self, wide: bool, reg: u8, rm: Rm, value: i32) {
        self.with_immediate(0x69, wide, reg, rm, value);
    }

    pub fn shift_immediate(&mut self, form: Form, wide: bool, reg: u8, count: u8) {
        self.legacy(Form { opcode: 0xc1, ..form }, wide, form.digit, Rm::Reg(reg), &[count]);
    }

    pub fn bmi_shift(&mut self, form: Form, wide: bool, reg: u8, rm: Rm, count: u8) {
        self.vex(Form { wide, ..form }, false, reg, count, rm, &[]);
    }

    pub fn store_immediate(&mut self, bytes: u32, rm: Rm, value: i32) {
        let form =
            Form { prefix: if bytes == 2 { 0x66 } else { 0 }, opcode: if bytes == 1 { 0xc6 } else { 0xc7 }, ..MOV };
        self.legacy(form, bytes == 8, 0, rm, &value.to_le_bytes()[..bytes.min(4) as usize]);
    }

    /// Leaves the flags alone.
    pub fn load_immediate(&mut self, reg: u8, value: u64) {
        if let Ok(short) = u32::try_from(value) {
            self.ops.extend((reg >= 8).then_some(0x41u8));
            self.ops.push(0xb8 | reg & 7);
            self.ops.push_u32(short);
        } else if let Ok(short) = i32::try_from(value as i64) {
            self.store_immediate(8, Rm::Reg(reg), short);
        } else {
            self.ops.extend([0x48 | reg >> 3, 0xb8 | reg & 7]);
            self.ops.push_u64(value);
        }
    }

    pub fn set_if(&mut self, cc: Cc, reg: u8) {
        self.legacy(Form { opcode: 0x90 | cc.0, ..IMUL }, false, 0, Rm::Reg(reg), &[]);
    }

    pub fn move_if(&mut self, cc: Cc, reg: u8, rm: Rm) {
        self.int(Form { opcode: 0x40 | cc.0, ..IMUL }, true, reg, rm);
    }

    /// `long` asks for 256 bits rather than 128.
    pub fn vector_unary(&mut self, form: Form, long: bool, reg: u8, rm: Rm, immediate: &[u8]) {
        if self.avx {
            self.vex(form, long, reg, 0, rm, immediate)
        } else {
            self.legacy(form, false, reg, rm, immediate)
        }
    }

    pub fn vector_binary(&mut self, form: Form, long: bool, to: u8, a: u8, mut b: Rm, immediate: &[u8]) {
        if self.avx {
            return self.vex(form, long, to, a, b, immediate);
        }
        if to != a {
            let is_integer_source = form.opcode == CVTSI2SD.opcode;
            if b == Rm::Reg(to) && !is_integer_source {
                self.legacy(MOVAPS, false, FLOAT_SCRATCH, b, &[]);
                b = Rm::Reg(FLOAT_SCRATCH);
            }
            self.legacy(MOVAPS, false, to, Rm::Reg(a), &[]);
        }
        self.legacy(form, false, to, b, immediate);
    }

    /// Copies this many bytes of one vector register to another.
    pub fn vector_copy(&mut self, bytes: u32, to: u8, from: u8) {
        match bytes {
            64 => self.wide(Z_MOVUPS, to, 0, Rm::Reg(from), &[]),
            _ => self.vector_unary(MOVAPS, bytes == 32, to, Rm::Reg(from), &[]),
        }
    }

    /// Loads or stores this many bytes of a vector register.
    pub fn vector_move(&mut self, bytes: u32, is_store: bool, reg: u8, rm: Rm) {
        let forms = match bytes {
            4 => [MOVSS, STORE_SS],
            8 => [MOVSD, STORE_SD],
            64 => return self.wide(if is_store { Z_STORE_UPS } else { Z_MOVUPS }, reg, 0, rm, &[]),
            _ => [MOVUPS, STORE_UPS],
        };
        self.vector_unary(forms[usize::from(is_store)], bytes == 32, reg, rm, &[]);
    }
}

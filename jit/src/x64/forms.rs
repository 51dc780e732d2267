//! Every instruction form that takes operands chosen at run time. Each is tested against a decoder.

/// The bytes that identify an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Form {
    /// 0, or a mandatory prefix.
    pub prefix: u8,
    /// 0 for no escape, 1 for `0F`, 2 for `0F 38` and 3 for `0F 3A`.
    pub map: u8,
    pub opcode: u8,
    /// Sets the W bit whatever the size of the operands.
    pub wide: bool,
    /// What stands in the register field when no register does.
    pub digit: u8,
}

impl Form {
    /// The prefix as the two bits that AVX has for it.
    pub fn packed_prefix(self) -> u8 {
        [0, 0x66, 0xf3, 0xf2].iter().position(|&prefix| prefix == self.prefix).unwrap_or_default() as u8
    }
}

/// The one mask register that is used. It keeps nothing from one selected instruction to the next.
pub const MASK_REGISTER: u8 = 1;

macro_rules! forms {
    ($($(#[$doc:meta])* $group:ident { $($name:ident $(as $mnemonic:ident)? = $prefix:literal $map:literal $opcode:literal $(/ $digit:literal)? $($wide:ident)?;)* })*) => {$(
        $(pub const $name: Form = Form {
            prefix: $prefix,
            map: $map,
            opcode: $opcode,
            wide: !stringify!($($wide)?).is_empty(),
            digit: [$($digit,)? 0][0],
        };)*

        $(#[$doc])*
        #[cfg(test)]
        pub const $group: &[(&str, Form)] = &[$(([$(stringify!($mnemonic),)? stringify!($name)][0], $name)),*];
    )*};
}

/// Immediates of the rounding instructions, which raise no flag for an inexact result.
pub const ROUND_DOWN: u8 = 9;
pub const ROUND_TO_ZERO: u8 = 11;

forms! {
    /// Register, then register or memory. Each also has a form with an immediate, numbered by its digit.
    ARITHMETIC {
        ADD = 0 0 0x03 / 0; OR = 0 0 0x0b / 1; AND = 0 0 0x23 / 4; SUB = 0 0 0x2b / 5; XOR = 0 0 0x33 / 6; CMP = 0 0 0x3b / 7;
    }
    /// Register, then register or memory.
    INTEGER {
        MOV = 0 0 0x8b; IMUL = 0 1 0xaf; POPCNT = 0xf3 1 0xb8; LZCNT = 0xf3 1 0xbd; TZCNT = 0xf3 1 0xbc;
    }
    /// The operands differ in size or order, or are limited to memory.
    IRREGULAR {
        LEA = 0 0 0x8d; TEST = 0 0 0x85; MOVSXD = 0 0 0x63; MOVSX_16 as movsx = 0 1 0xbf; MOVSX_8 as movsx = 0 1 0xbe;
        MOVZX_8 as movzx = 0 1 0xb6; STORE as mov = 0 0 0x89; STORE_16 as mov = 0x66 0 0x89; STORE_8 as mov = 0 0 0x88;
        ADD_TO_MEMORY as add = 0 0 0x01; OR_TO_MEMORY as or = 0 0 0x09; SUB_FROM_MEMORY as sub = 0 0 0x29;
        LOCK_CMPXCHG as cmpxchg = 0xf0 1 0xb1;
    }
    /// One operand.
    SINGLE {
        NOT = 0 0 0xf7 / 2; NEG = 0 0 0xf7 / 3; IMUL_WIDE as imul = 0 0 0xf7 / 5; IDIV = 0 0 0xf7 / 7; CALL = 0 0 0xff / 2; JMP = 0 0 0xff / 4;
    }
    /// By `cl`, or with another opcode by an immediate.
    SHIFTS {
        SHL = 0 0 0xd3 / 4; SHR = 0 0 0xd3 / 5; SAR = 0 0 0xd3 / 7;
    }
    /// Destination, register or memory, count.
    BMI_SHIFTS {
        SHLX = 0x66 2 0xf7; SHRX = 0xf2 2 0xf7; SARX = 0xf3 2 0xf7;
    }
    /// Destination, register, register or memory. Without AVX the first two are one.
    VECTOR_BINARY {
        ADDSS = 0xf3 1 0x58; ADDSD = 0xf2 1 0x58; ADDPS = 0 1 0x58; ADDPD = 0x66 1 0x58;
        SUBSS = 0xf3 1 0x5c; SUBSD = 0xf2 1 0x5c; SUBPS = 0 1 0x5c; SUBPD = 0x66 1 0x5c;
        MULSS = 0xf3 1 0x59; MULSD = 0xf2 1 0x59; MULPS = 0 1 0x59; MULPD = 0x66 1 0x59;
        DIVSS = 0xf3 1 0x5e; DIVSD = 0xf2 1 0x5e; DIVPS = 0 1 0x5e; DIVPD = 0x66 1 0x5e;
        MINSS = 0xf3 1 0x5d; MINSD = 0xf2 1 0x5d; MINPS = 0 1 0x5d; MINPD = 0x66 1 0x5d;
        MAXSS = 0xf3 1 0x5f; MAXSD = 0xf2 1 0x5f; MAXPS = 0 1 0x5f; MAXPD = 0x66 1 0x5f;
        SQRTSS = 0xf3 1 0x51; SQRTSD = 0xf2 1 0x51; CVTSS2SD = 0xf3 1 0x5a; CVTSD2SS = 0xf2 1 0x5a;
        ANDPS = 0 1 0x54; ORPS = 0 1 0x56; XORPS = 0 1 0x57;
        UNPCKLPS = 0 1 0x14; UNPCKHPS = 0 1 0x15; UNPCKLPD = 0x66 1 0x14; UNPCKHPD = 0x66 1 0x15;
        PADDD = 0x66 1 0xfe; PADDQ = 0x66 1 0xd4; PSUBD = 0x66 1 0xfa; PSUBQ = 0x66 1 0xfb; PMULLD = 0x66 2 0x40;
        PMINSD = 0x66 2 0x39; PMAXSD = 0x66 2 0x3d;
        PCMPEQD = 0x66 1 0x76; PCMPEQQ = 0x66 2 0x29; PCMPGTD = 0x66 1 0x66; PCMPGTQ = 0x66 2 0x37;
        PADDB = 0x66 1 0xfc; PADDW = 0x66 1 0xfd; PSUBB = 0x66 1 0xf8; PSUBW = 0x66 1 0xf9; PMULLW = 0x66 1 0xd5;
        PMINSB = 0x66 2 0x38; PMINSW = 0x66 1 0xea; PMAXSB = 0x66 2 0x3c; PMAXSW = 0x66 1 0xee;
        PCMPEQB = 0x66 1 0x74; PCMPEQW = 0x66 1 0x75; PCMPGTB = 0x66 1 0x64; PCMPGTW = 0x66 1 0x65;
        ADDSUBPS = 0xf2 1 0xd0; ADDSUBPD = 0x66 1 0xd0;
        PMULDQ = 0x66 2 0x28; PMULUDQ = 0x66 1 0xf4; PSHUFB = 0x66 2 0x00; PUNPCKLWD = 0x66 1 0x61;
    }
    /// The same, with an immediate.
    VECTOR_BINARY_IMMEDIATE {
        CMPSS = 0xf3 1 0xc2; CMPSD = 0xf2 1 0xc2; CMPPS = 0 1 0xc2; CMPPD = 0x66 1 0xc2; SHUFPS = 0 1 0xc6;
        ROUNDSS = 0x66 3 0x0a; ROUNDSD = 0x66 3 0x0b; BLENDPS = 0x66 3 0x0c;
    }
    /// The same, but only with AVX2 and FMA.
    AVX_BINARY {
        PSLLVD = 0x66 2 0x47; PSLLVQ = 0x66 2 0x47 W; PSRLVD = 0x66 2 0x45; PSRLVQ = 0x66 2 0x45 W; PSRAVD = 0x66 2 0x46;
        FMADD231SS = 0x66 2 0xb9; FMADD231SD = 0x66 2 0xb9 W; FMADD231PS = 0x66 2 0xb8; FMADD231PD = 0x66 2 0xb8 W;
        FMSUB231SS = 0x66 2 0xbb; FMSUB231SD = 0x66 2 0xbb W; FMSUB231PS = 0x66 2 0xba; FMSUB231PD = 0x66 2 0xba W;
        FNMADD231SS = 0x66 2 0xbd; FNMADD231SD = 0x66 2 0xbd W; FNMADD231PS = 0x66 2 0xbc; FNMADD231PD = 0x66 2 0xbc W;
    }
    /// Destination, then register or memory.
    VECTOR_UNARY {
        MOVAPS = 0 1 0x28; MOVUPS = 0 1 0x10; SQRTPS = 0 1 0x51; SQRTPD = 0x66 1 0x51; PABSD = 0x66 2 0x1e;
        UCOMISS = 0 1 0x2e; UCOMISD = 0x66 1 0x2e; CVTDQ2PS = 0 1 0x5b; CVTTPS2DQ = 0xf3 1 0x5b;
    }
    /// For 512 bits: destination, register, register or memory. Here W is set for lanes of 8 bytes.
    WIDE_BINARY {
        Z_ADDPS as addps = 0 1 0x58; Z_ADDPD as addpd = 0x66 1 0x58 W; Z_SUBPS as subps = 0 1 0x5c; Z_SUBPD as subpd = 0x66 1 0x5c W;
        Z_MULPS as mulps = 0 1 0x59; Z_MULPD as mulpd = 0x66 1 0x59 W; Z_DIVPS as divps = 0 1 0x5e; Z_DIVPD as divpd = 0x66 1 0x5e W;
        Z_MINPS as minps = 0 1 0x5d; Z_MINPD as minpd = 0x66 1 0x5d W; Z_MAXPS as maxps = 0 1 0x5f; Z_MAXPD as maxpd = 0x66 1 0x5f W;
        Z_PADDD as paddd = 0x66 1 0xfe; Z_PADDQ as paddq = 0x66 1 0xd4 W; Z_PSUBD as psubd = 0x66 1 0xfa; Z_PSUBQ as psubq = 0x66 1 0xfb W;
        Z_PANDD as pandd = 0x66 1 0xdb; Z_PANDQ as pandq = 0x66 1 0xdb W; Z_PORD as pord = 0x66 1 0xeb; Z_PORQ as porq = 0x66 1 0xeb W;
        Z_PXORD as pxord = 0x66 1 0xef; Z_PXORQ as pxorq = 0x66 1 0xef W;
        Z_PMULLD as pmulld = 0x66 2 0x40; Z_PMINSD as pminsd = 0x66 2 0x39; Z_PMAXSD as pmaxsd = 0x66 2 0x3d;
        Z_FMADDPS as fmadd231ps = 0x66 2 0xb8; Z_FMADDPD as fmadd231pd = 0x66 2 0xb8 W;
        Z_FMSUBPS as fmsub231ps = 0x66 2 0xba; Z_FMSUBPD as fmsub231pd = 0x66 2 0xba W;
        Z_FNMADDPS as fnmadd231ps = 0x66 2 0xbc; Z_FNMADDPD as fnmadd231pd = 0x66 2 0xbc W;
        Z_BLENDMPS as blendmps = 0x66 2 0x65; Z_BLENDMPD as blendmpd = 0x66 2 0x65 W;
    }
    /// The other forms for 512 bits, which the test spells out one by one.
    WIDE_IRREGULAR {
        Z_MOVUPS as movups = 0 1 0x10; Z_STORE_UPS as movups = 0 1 0x11; Z_SQRTPS as sqrtps = 0 1 0x51; Z_SQRTPD as sqrtpd = 0x66 1 0x51 W;
        Z_BROADCASTSS as broadcastss = 0x66 2 0x18; Z_BROADCASTSD as broadcastsd = 0x66 2 0x19 W;
        Z_PBROADCASTD as pbroadcastd = 0x66 2 0x7c; Z_PBROADCASTQ as pbroadcastq = 0x66 2 0x7c W;
        Z_CVTPS2PD as cvtps2pd = 0 1 0x5a; Z_CVTPD2PS as cvtpd2ps = 0x66 1 0x5a W;
        Z_CVTDQ2PS as cvtdq2ps = 0 1 0x5b; Z_CVTDQ2PD as cvtdq2pd = 0xf3 1 0xe6;
        Z_SHUFF64X2 as shuff64x2 = 0x66 3 0x23 W; Z_PERMPD as permpd = 0x66 3 0x01 W; Z_PSHUFD as pshufd = 0x66 1 0x70;
        Z_CMPPS as cmpps = 0 1 0xc2; Z_CMPPD as cmppd = 0x66 1 0xc2 W; Z_PCMPD as pcmpd = 0x66 3 0x1f; Z_PCMPQ as pcmpq = 0x66 3 0x1f W;
        Z_PMOVM2D as pmovm2d = 0xf3 2 0x38; Z_PMOVM2Q as pmovm2q = 0xf3 2 0x38 W;
        Z_PMOVD2M as pmovd2m = 0xf3 2 0x39; Z_PMOVQ2M as pmovq2m = 0xf3 2 0x39 W;
    }
    /// Forms with operands of their own kinds, which the test spells out one by one.
    VECTOR_IRREGULAR {
        MOVSS = 0xf3 1 0x10; MOVSD = 0xf2 1 0x10; STORE_SS as movss = 0xf3 1 0x11; STORE_SD as movsd = 0xf2 1 0x11;
        STORE_UPS as movups = 0 1 0x11;
        MOVD_IN as movd = 0x66 1 0x6e; MOVQ_IN as movq = 0x66 1 0x6e W; MOVD_OUT as movd = 0x66 1 0x7e; MOVQ_OUT as movq = 0x66 1 0x7e W;
        CVTSI2SS = 0xf3 1 0x2a; CVTSI2SS_64 as cvtsi2ss = 0xf3 1 0x2a W; CVTSI2SD = 0xf2 1 0x2a; CVTSI2SD_64 as cvtsi2sd = 0xf2 1 0x2a W;
        CVTTSS2SI = 0xf3 1 0x2c; CVTTSS2SI_64 as cvttss2si = 0xf3 1 0x2c W; CVTTSD2SI = 0xf2 1 0x2c; CVTTSD2SI_64 as cvttsd2si = 0xf2 1 0x2c W;
        CVTDQ2PD = 0xf3 1 0xe6; CVTTPD2DQ = 0x66 1 0xe6; CVTPS2PD = 0 1 0x5a; CVTPD2PS = 0x66 1 0x5a; PMOVSXDQ = 0x66 2 0x25;
        MOVMSKPS = 0 1 0x50; MOVMSKPD = 0x66 1 0x50; BROADCASTSS = 0x66 2 0x18; BROADCASTSD = 0x66 2 0x19;
        PSHUFD = 0x66 1 0x70; PERMPD = 0x66 3 0x01 W; ROUNDPS = 0x66 3 0x08; ROUNDPD = 0x66 3 0x09;
        INSERTF128 = 0x66 3 0x18; EXTRACTF128 = 0x66 3 0x19; BLENDVPS = 0x66 3 0x4a; BLENDVPD = 0x66 3 0x4b; PBLENDVB = 0x66 3 0x4c;
        PMOVMSKB = 0x66 1 0xd7;
        MOVDDUP = 0xf2 1 0x12; PMOVSXBW = 0x66 2 0x20; PMOVSXBD = 0x66 2 0x21; PMOVSXBQ = 0x66 2 0x22;
        PMOVSXWD = 0x66 2 0x23; PMOVSXWQ = 0x66 2 0x24; PBROADCASTB = 0x66 2 0x78; PBROADCASTW = 0x66 2 0x79;
    }
}

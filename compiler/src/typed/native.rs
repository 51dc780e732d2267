//! Which native computes an intrinsic, for lowering and for the constant folder alike.

use fvm_vm::native::{
    Arithmetic, Bits, CharacterKind, ComplexFunction, Elementary, IntegerKind, Native, Number, Numeric, Ordered,
    RealFunction, RealKind, Special, System, Text, Transformation,
};

use super::{Intrinsic, Type};

/// Pairs each listed intrinsic with the native of the same name in a family.
macro_rules! namesakes {
    ($intrinsic:expr; $($family:ident: $($name:ident)*;)*) => {
        match $intrinsic {
            $($(Intrinsic::$name => Some($family::$name.into()),)*)*
            _ => None,
        }
    };
}

impl Intrinsic {
    pub fn numeric_native(self) -> Option<Numeric> {
        namesakes! { self;
            Arithmetic: Abs;
            Ordered: Dim Max Min Mod Modulo Sign;
            Bits: Bge Bgt Ble Blt Btest Dshiftl Dshiftr Iand Ior Ieor Not Ibclr Ibset Ibits Ishft Shifta
                Shiftl Shiftr Ishftc Leadz Trailz Popcnt Poppar Maskl Maskr MergeBits;
            Elementary: Acos Acosh Asin Asinh Atan Atanh Cos Cosh Exp Log Sin Sinh Sqrt Tan Tanh;
            Special: Atan2 Hypot Log10 Erf Erfc ErfcScaled Gamma LogGamma BesselJ0 BesselJ1 BesselY0
                BesselY1 BesselJn BesselYn;
            RealFunction: Aint Anint Nint Floor Ceiling Exponent Fraction Spacing Rrspacing Scale
                SetExponent Nearest Sind Cosd Tand Sinpi Cospi Tanpi Asind Acosd Atand Asinpi Acospi Atanpi
                Atan2d Atan2pi IeeeClass IeeeIsFinite IeeeIsNan IeeeIsNegative IeeeIsNormal IeeeSignbit
                IeeeValue IeeeFma IeeeLogb IeeeNextUp IeeeNextDown IeeeMax IeeeMin IeeeMaxMag IeeeMinMag
                IeeeMaxNum IeeeMinNum IeeeMaxNumMag IeeeMinNumMag IeeeNextAfter IeeeRem IeeeRint;
            ComplexFunction: Aimag Conjg;
        }
    }

    pub fn text_native(self) -> Option<Text> {
        namesakes! { self;
            Text: LenTrim Index Scan Verify Adjustl Adjustr Repeat;
        }
    }

    /// The native that takes an item for each argument.
    pub fn item_native(self) -> Option<Native> {
        namesakes! { self;
            Transformation: Reshape Pack Unpack Cshift Eoshift Spread Matmul;
            System: CpuTime DateAndTime SystemClock Mclock Secnds Time Time8 Ctime Fdate Dtime Etime Second
                Gmtime Ltime Idate Itime Sleep CommandArgumentCount GetCommand GetCommandArgument
                GetEnvironmentVariable ExecuteCommandLine System Abort Exit Getgid Getpid Getuid Getlog
                Signal Alarm Kill Umask
                Hostnm Ierrno Gerror Perror Access Chdir Chmod Getcwd Rename Link Symlnk Unlink Stat Lstat
                Fstat RandomInit RandomNumber RandomSeed Rand Irand Srand IeeeGetRoundingMode
                IeeeSetRoundingMode IeeeGetUnderflowMode IeeeSetUnderflowMode IeeeGetFlag IeeeSetFlag
                IeeeGetHaltingMode IeeeSetHaltingMode IeeeGetModes IeeeSetModes IeeeGetStatus IeeeSetStatus
                Flush Fnum Isatty Fget Fgetc Fput Fputc Fseek Ftell Split Tokenize TokenizeBounds
                ;
        }
    }
}

impl Type {
    /// As natives know a numeric type. To them a logical is an integer.
    pub fn number(self) -> Option<Number> {
        match self {
            Self::Integer(kind) | Self::Logical(kind) => IntegerKind::new(kind).map(Number::Integer),
            Self::Real(kind) => RealKind::new(kind).map(Number::Real),
            Self::Complex(kind) => RealKind::new(kind).map(Number::Complex),
            _ => None,
        }
    }

    pub fn character_kind(self) -> CharacterKind {
        if self == Self::Character(4) { CharacterKind::S4 } else { CharacterKind::S1 }
    }

    /// The native that converts between two integer or real types.
    pub fn conversion_to(self, to: Self) -> Option<Native> {
        Some(Native::Convert { from: self.number()?.ordinal()?, to: to.number()?.ordinal()? })
    }
}

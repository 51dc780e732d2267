//! The names of intrinsic procedures: generic ones, the specific names of FORTRAN 77, and vendors' synonyms.

use std::sync::LazyLock;

use hashbrown::HashMap;

use super::{Origin, TABLE};
use crate::typed::{Intrinsic, Type};

/// What the name of an intrinsic procedure stands for.
#[derive(Clone, Copy, Debug)]
pub struct Named {
    pub intrinsic: Intrinsic,
    /// The type of the arguments of a specific name.
    pub takes: Option<Type>,
    /// The type to which a specific name converts the generic's result.
    pub gives: Option<Type>,
    pub origin: Origin,
}

impl Named {
    /// The intrinsic of this name that needs no USE.
    pub fn find(name: &str) -> Option<Self> {
        NAMES.get(name).copied()
    }

    pub fn all_names<'n>() -> impl Iterator<Item = &'n str> {
        NAMES.keys().copied()
    }

    pub fn generic(intrinsic: Intrinsic) -> Self {
        Named { intrinsic, takes: None, gives: None, origin: intrinsic.entry().origin }
    }
}

const INTEGER: Type = Type::Integer(4);

const REAL: Type = Type::Real(4);

const DOUBLE: Type = Type::Real(8);

const COMPLEX: Type = Type::Complex(4);

const DOUBLE_COMPLEX: Type = Type::Complex(8);

type Synonyms = &'static [(&'static str, Intrinsic)];

/// Each group has an origin, the type of its arguments, and the type of its result if that is not the generic's.
#[rustfmt::skip]
const SYNONYMS: &[(Origin, Option<Type>, Option<Type>, Synonyms)] = {
    use Intrinsic::*;
    use Origin::{Standard, Vendor};
    &[
        (Standard, None, None, &[("achar", Char), ("iachar", Ichar)]),
        (Standard, Some(INTEGER), None, &[
            ("iabs", Abs), ("idim", Dim), ("isign", Sign), ("max0", Max), ("min0", Min), ("float", Real),
        ]),
        (Standard, Some(INTEGER), Some(REAL), &[("amax0", Max), ("amin0", Min)]),
        (Standard, Some(REAL), None, &[
            ("alog", Log), ("alog10", Log10), ("amax1", Max), ("amin1", Min), ("amod", Mod), ("ifix", Int),
        ]),
        (Standard, Some(REAL), Some(INTEGER), &[("max1", Max), ("min1", Min)]),
        (Standard, Some(DOUBLE), None, &[
            ("dabs", Abs), ("dacos", Acos), ("dasin", Asin), ("datan", Atan), ("datan2", Atan2), ("dcos", Cos),
            ("dcosh", Cosh), ("ddim", Dim), ("dexp", Exp), ("dint", Aint), ("dlog", Log), ("dlog10", Log10),
            ("dmax1", Max), ("dmin1", Min), ("dmod", Mod), ("dnint", Anint), ("dsign", Sign), ("dsin", Sin),
            ("dsinh", Sinh), ("dsqrt", Sqrt), ("dtan", Tan), ("dtanh", Tanh), ("idint", Int), ("idnint", Nint),
            ("sngl", Real),
        ]),
        (Standard, Some(COMPLEX), None, &[
            ("cabs", Abs), ("ccos", Cos), ("cexp", Exp), ("clog", Log), ("csin", Sin), ("csqrt", Sqrt),
        ]),
        (Vendor, None, None, &[
            ("besj0", BesselJ0), ("besj1", BesselJ1), ("besjn", BesselJn), ("besy0", BesselY0), ("besy1", BesselY1),
            ("besyn", BesselYn), ("getarg", GetCommandArgument), ("getenv", GetEnvironmentVariable),
            ("iargc", CommandArgumentCount), ("imag", Aimag), ("imagpart", Aimag), ("realpart", Real),
            ("isnan", IeeeIsNan), ("lgamma", LogGamma), ("lnblnk", LenTrim), ("lshift", Shiftl), ("rshift", Shifta),
            ("long", Int), ("ran", Rand), ("dfloat", Dble), ("dreal", Dble),
        ]),
        (Vendor, None, Some(Type::Integer(2)), &[("int2", Int), ("short", Int)]),
        (Vendor, None, Some(Type::Integer(8)), &[("int8", Int), ("mclock8", Mclock)]),
        (Vendor, Some(REAL), None, &[("algama", LogGamma)]),
        (Vendor, Some(DOUBLE), None, &[
            ("dacosd", Acosd), ("dacosh", Acosh), ("dasind", Asind), ("dasinh", Asinh), ("datan2d", Atan2d),
            ("datand", Atand), ("datanh", Atanh), ("dbesj0", BesselJ0), ("dbesj1", BesselJ1), ("dbesy0", BesselY0),
            ("dbesy1", BesselY1), ("dcosd", Cosd), ("dcotan", Cotan), ("dcotand", Cotand), ("derf", Erf),
            ("derfc", Erfc), ("dgamma", Gamma), ("dlgama", LogGamma), ("dsind", Sind), ("dtand", Tand),
        ]),
        (Vendor, None, Some(DOUBLE), &[("dbesjn", BesselJn), ("dbesyn", BesselYn)]),
        (Vendor, Some(COMPLEX), None, &[("ccotan", Cotan), ("ctan", Tan)]),
        (Vendor, Some(DOUBLE_COMPLEX), None, &[
            ("cdabs", Abs), ("cdcos", Cos), ("cdexp", Exp), ("cdlog", Log), ("cdsin", Sin), ("cdsqrt", Sqrt),
            ("dconjg", Conjg), ("dimag", Aimag), ("zabs", Abs), ("zcos", Cos), ("zcotan", Cotan), ("zexp", Exp),
            ("zlog", Log), ("zsin", Sin), ("zsqrt", Sqrt), ("ztan", Tan),
        ]),
    ]
};

/// Every name that needs no USE.
static NAMES: LazyLock<HashMap<&'static str, Named>> = LazyLock::new(|| {
    let global = TABLE.iter().filter(|entry| matches!(entry.origin, Origin::Standard | Origin::Vendor | Origin::Paper));
    let synonyms = SYNONYMS.iter().flat_map(|&(origin, takes, gives, names)| {
        names.iter().map(move |&(name, intrinsic)| (name, Named { intrinsic, takes, gives, origin }))
    });
    global.map(|entry| (entry.name, Named::generic(entry.intrinsic))).chain(synonyms).collect()
});

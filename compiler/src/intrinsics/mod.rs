//! The table of intrinsic procedures: names, classes, arguments and results.
//!
//! A signature lists `keyword:rules` for each argument. The rules are
//!
//! | | |
//! |---|---|
//! | `i r z l c d` | may be integer, real, complex, logical, character, of derived type |
//! | `*` `p` `b` | may be of any type, a procedure, a BOZ constant |
//! | `k` | a KIND argument; the result's type reflects it, and it reaches lowering as absent |
//! | `=` | has the type and kind of the first argument, to which the checker converts it |
//! | `0 1 2 + .` | is a scalar, of rank 1, of rank 2, an array, may be of assumed rank |
//! | `?` `>` | is optional, is defined by the call |
//! | `~` | is used more than once by what the intrinsic is rewritten to |
//! | `w` | of an intrinsic module's type; lowering gets its only component, an integer |
//!
//! The entries marked `rewritten` never reach lowering. Nor does a derived result such as C_PTR: the
//! intrinsic gives the integer and the checker wraps it.

mod model;
pub mod modules;
mod names;
pub mod openmp;

pub use self::model::{INTEGER_RANGES, REAL_MODELS, RealModel, largest_integer};
pub use self::modules::intrinsic_module_of;
pub use self::names::Named;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Elemental,
    /// Depends on properties of its first argument, and not on its value.
    Inquiry,
    Transformational,
    /// A function with side effects, or whose value changes from call to call.
    Impure,
    /// An impure function that can also be called as a subroutine, with a last argument for the result.
    /// Only the function reaches lowering.
    Either,
    Subroutine,
    PureSubroutine,
    ElementalSubroutine,
}

/// Where a name comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Standard,
    Vendor,
    Paper,
    CBinding,
    FortranEnv,
    IeeeArithmetic,
    IeeeExceptions,
}

/// The type of a function's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Yields {
    Nothing,
    /// That of the first argument; a KIND argument changes the kind.
    First,
    /// That of the first argument, but real in place of complex.
    Magnitude,
    /// Of default kind, unless there is a KIND argument.
    Integer,
    Real,
    Logical,
    Character,
    Integer8,
    Double,
    /// The checker has a rule for this one function.
    Special,
}

/// The rank of a function's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rank {
    /// That of the array arguments, if it is elemental; otherwise a scalar.
    Usual,
    Vector,
    /// That of the first argument.
    Kept,
    /// A scalar, or with DIM one less than the first argument's.
    Reduced,
    /// A vector, or with DIM one less than the first argument's.
    Located,
    /// A vector, or with DIM a scalar.
    PerDimension,
    /// The checker has a rule for this one function.
    Computed,
}

#[derive(Debug)]
pub struct Entry {
    pub intrinsic: Intrinsic,
    pub name: &'static str,
    pub origin: Origin,
    pub class: Class,
    pub signature: &'static str,
    cuts: Cuts,
    pub yields: Yields,
    pub rank: Rank,
}

macro_rules! intrinsics {
    (@or $of:ident $default:ident) => { $of::$default };
    (@or $of:ident $default:ident $given:ident) => { $of::$given };
    ($($origin:ident $class:ident { $($variant:ident $name:literal $signature:literal $($yields:ident $($rank:ident)?)?;)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Intrinsic { $($($variant,)*)* }

        pub static TABLE: &[Entry] = &[$($(Entry {
            intrinsic: Intrinsic::$variant,
            name: $name,
            origin: Origin::$origin,
            class: Class::$class,
            signature: $signature,
            cuts: Cuts::of($signature),
            yields: intrinsics!(@or Yields Nothing $($yields)?),
            rank: intrinsics!(@or Rank Usual $($($rank)?)?),
        },)*)*];
    };
}

intrinsics! {
    Standard Elemental {
        Abs "abs" "a:irz" Magnitude;
        Acos "acos" "x:rz" First;
        Acosd "acosd" "x:r" First;
        Acosh "acosh" "x:rz" First;
        Acospi "acospi" "x:r" First;
        Adjustl "adjustl" "string:c" First;
        Adjustr "adjustr" "string:c" First;
        Aimag "aimag" "z:z" Magnitude;
        // AINT and ANINT reach lowering with the kind of their argument.
        Aint "aint" "a:r kind:k?" First;
        Anint "anint" "a:r kind:k?" First;
        Asin "asin" "x:rz" First;
        Asind "asind" "x:r" First;
        Asinh "asinh" "x:rz" First;
        Asinpi "asinpi" "x:r" First;
        Atan "atan" "x:rz" First;
        Atan2 "atan2" "y:r x:r=" First;
        Atan2d "atan2d" "y:r x:r=" First;
        Atan2pi "atan2pi" "y:r x:r=" First;
        Atand "atand" "x:r" First;
        Atanh "atanh" "x:rz" First;
        Atanpi "atanpi" "x:r" First;
        BesselJ0 "bessel_j0" "x:r" First;
        BesselJ1 "bessel_j1" "x:r" First;
        // The forms with three arguments become array constructors.
        BesselJn "bessel_jn" "n:i x:r" Special;
        BesselY0 "bessel_y0" "x:r" First;
        BesselY1 "bessel_y1" "x:r" First;
        BesselYn "bessel_yn" "n:i x:r" Special;
        // The shorter argument has been extended with zeros, so both have one kind.
        Bge "bge" "i:ib j:ib" Logical;
        Bgt "bgt" "i:ib j:ib" Logical;
        Ble "ble" "i:ib j:ib" Logical;
        Blt "blt" "i:ib j:ib" Logical;
        Btest "btest" "i:i pos:i" Logical;
        Ceiling "ceiling" "a:r kind:k?" Integer;
        // Also ACHAR.
        Char "char" "i:i kind:k?" Character;
        // Reaches lowering only with two real arguments of the result's kind.
        Cmplx "cmplx" "x:irzb y:irb? kind:k?" Special;
        Conjg "conjg" "z:z" First;
        Cos "cos" "x:rz" First;
        Cosd "cosd" "x:r" First;
        Cosh "cosh" "x:rz" First;
        Cospi "cospi" "x:r" First;
        Dim "dim" "x:ir y:ir=" First;
        Dshiftl "dshiftl" "i:ib j:ib= shift:i" First;
        Dshiftr "dshiftr" "i:ib j:ib= shift:i" First;
        Erf "erf" "x:r" First;
        Erfc "erfc" "x:r" First;
        ErfcScaled "erfc_scaled" "x:r" First;
        Exp "exp" "x:rz" First;
        Exponent "exponent" "x:r" Integer;
        Floor "floor" "a:r kind:k?" Integer;
        Fraction "fraction" "x:r" First;
        Gamma "gamma" "x:r" First;
        Hypot "hypot" "x:r y:r=" First;
        Iand "iand" "i:ib j:ib=" First;
        Ibclr "ibclr" "i:i pos:i" First;
        Ibits "ibits" "i:i pos:i len:i" First;
        Ibset "ibset" "i:i pos:i" First;
        // Also IACHAR.
        Ichar "ichar" "c:c kind:k?" Integer;
        Ieor "ieor" "i:ib j:ib=" First;
        Index "index" "string:c substring:c= back:l? kind:k?" Integer;
        Ior "ior" "i:ib j:ib=" First;
        Ishft "ishft" "i:i shift:i" First;
        Ishftc "ishftc" "i:i shift:i size:i?" First;
        Leadz "leadz" "i:i" Integer;
        LenTrim "len_trim" "string:c kind:k?" Integer;
        Log "log" "x:rz" First;
        Log10 "log10" "x:r" First;
        LogGamma "log_gamma" "x:r" First;
        Maskl "maskl" "i:i kind:k?" Integer;
        Maskr "maskr" "i:i kind:k?" Integer;
        // MAX and MIN take any number of further arguments, which may be absent optional dummies.
        Max "max" "a1:irc a2:irc=" First;
        Merge "merge" "tsource:* fsource:*= mask:l" First;
        MergeBits "merge_bits" "i:ib j:ib= mask:ib=" First;
        Min "min" "a1:irc a2:irc=" First;
        Mod "mod" "a:ir p:ir=" First;
        Modulo "modulo" "a:ir p:ir=" First;
        // S has been converted to the kind of X.
        Nearest "nearest" "x:r s:r" First;
        Nint "nint" "a:r kind:k?" Integer;
        Not "not" "i:i" First;
        Popcnt "popcnt" "i:i" Integer;
        Poppar "poppar" "i:i" Integer;
        Rrspacing "rrspacing" "x:r" First;
        Scale "scale" "x:r i:i" First;
        Scan "scan" "string:c set:c= back:l? kind:k?" Integer;
        SetExponent "set_exponent" "x:r i:i" First;
        Shifta "shifta" "i:i shift:i" First;
        Shiftl "shiftl" "i:i shift:i" First;
        Shiftr "shiftr" "i:i shift:i" First;
        Sign "sign" "a:ir b:ir" First;
        Sin "sin" "x:rz" First;
        Sind "sind" "x:r" First;
        Sinh "sinh" "x:rz" First;
        Sinpi "sinpi" "x:r" First;
        Spacing "spacing" "x:r" First;
        Sqrt "sqrt" "x:rz" First;
        Tan "tan" "x:rz" First;
        Tand "tand" "x:r" First;
        Tanh "tanh" "x:rz" First;
        Tanpi "tanpi" "x:r" First;
        Trailz "trailz" "i:i" Integer;
        Verify "verify" "string:c set:c= back:l? kind:k?" Integer;
    }
    // rewritten
    Standard Elemental {
        Dble "dble" "a:irzb" Double;
        Dprod "dprod" "x:r y:r" Double;
        ImageStatus "image_status" "image:i team:d?" Integer;
        Int "int" "a:irzbl kind:k?" Integer;
        IsIostatEnd "is_iostat_end" "i:i" Logical;
        IsIostatEor "is_iostat_eor" "i:i" Logical;
        Lge "lge" "string_a:c string_b:c=" Logical;
        Lgt "lgt" "string_a:c string_b:c=" Logical;
        Lle "lle" "string_a:c string_b:c=" Logical;
        Llt "llt" "string_a:c string_b:c=" Logical;
        Logical "logical" "l:l kind:k?" Logical;
        OutOfRange "out_of_range" "x:ir~ mold:ir round:l~?" Logical;
        Real "real" "a:irzb kind:k?" Special;
    }
    Standard Inquiry {
        Allocated "allocated" "array:*." Logical;
        Associated "associated" "pointer:*p. target:*p.?" Logical;
        ExtendsTypeOf "extends_type_of" "a:*. mold:*." Logical;
        IsContiguous "is_contiguous" "array:*." Logical;
        Lbound "lbound" "array:*+. dim:i0? kind:k?" Integer PerDimension;
        Len "len" "string:c. kind:k?" Integer;
        Present "present" "a:*p." Logical;
        Rank "rank" "a:*." Integer;
        SameTypeAs "same_type_as" "a:*. b:*." Logical;
        Shape "shape" "source:*. kind:k?" Integer Vector;
        Size "size" "array:*+. dim:i0? kind:k?" Integer;
        StorageSize "storage_size" "a:*. kind:k?" Integer;
        Ubound "ubound" "array:*+. dim:i0? kind:k?" Integer PerDimension;
    }
    // rewritten
    Standard Inquiry {
        BitSize "bit_size" "i:i." First;
        Coshape "coshape" "coarray:*. kind:k?" Integer Vector;
        Digits "digits" "x:ir." Integer;
        Epsilon "epsilon" "x:r." First;
        Huge "huge" "x:ird." First;
        Kind "kind" "x:irzlc." Integer;
        Lcobound "lcobound" "coarray:*. dim:i0? kind:k?" Integer PerDimension;
        Maxexponent "maxexponent" "x:r." Integer;
        Minexponent "minexponent" "x:r." Integer;
        NewLine "new_line" "a:c." First;
        Precision "precision" "x:rz." Integer;
        Radix "radix" "x:ir." Integer;
        Range "range" "x:irz." Integer;
        Tiny "tiny" "x:r." First;
        Ucobound "ucobound" "coarray:*. dim:i0? kind:k?" Integer PerDimension;
    }
    Standard Transformational {
        All "all" "mask:l+ dim:i0?" First Reduced;
        Any "any" "mask:l+ dim:i0?" First Reduced;
        Count "count" "mask:l+ dim:i0? kind:k?" Integer Reduced;
        Cshift "cshift" "array:*+ shift:i dim:i0?" First Kept;
        // The arguments of DOT_PRODUCT and MATMUL have the result's type and kind.
        DotProduct "dot_product" "vector_a:irzl1 vector_b:irzl1" First;
        Eoshift "eoshift" "array:*+ shift:i boundary:*=? dim:i0?" First Kept;
        // ARRAY and VALUE have one type and kind.
        Findloc "findloc" "array:irzlc+ value:irzlc0 dim:i0? mask:l? kind:k? back:l0?" Integer Located;
        Iall "iall" "array:i+ dim:i0? mask:l?" First Reduced;
        Iany "iany" "array:i+ dim:i0? mask:l?" First Reduced;
        Iparity "iparity" "array:i+ dim:i0? mask:l?" First Reduced;
        Matmul "matmul" "matrix_a:irzl+ matrix_b:irzl+" First Computed;
        Maxloc "maxloc" "array:irc+ dim:i0? mask:l? kind:k? back:l0?" Integer Located;
        Maxval "maxval" "array:irc+ dim:i0? mask:l?" First Reduced;
        Minloc "minloc" "array:irc+ dim:i0? mask:l? kind:k? back:l0?" Integer Located;
        Minval "minval" "array:irc+ dim:i0? mask:l?" First Reduced;
        Norm2 "norm2" "x:r+ dim:i0?" First Reduced;
        Pack "pack" "array:*+ mask:l vector:*=1?" First Vector;
        Parity "parity" "mask:l+ dim:i0?" First Reduced;
        Product "product" "array:irz+ dim:i0? mask:l?" First Reduced;
        Reduce "reduce" "array:*+ operation:p dim:i0? mask:l? identity:*=0? ordered:l0?" First Reduced;
        Repeat "repeat" "string:c0 ncopies:i0" First;
        Reshape "reshape" "source:*+ shape:i1 pad:*=+? order:i1?" First Computed;
        Spread "spread" "source:* dim:i0 ncopies:i0" First Computed;
        Sum "sum" "array:irz+ dim:i0? mask:l?" First Reduced;
        Transfer "transfer" "source:*b mold:* size:i0?" Special Computed;
        Transpose "transpose" "matrix:*2" First Kept;
        Trim "trim" "string:c0" First;
        Unpack "unpack" "vector:*1 mask:l+ field:*=" First Computed;
    }
    // rewritten
    Standard Transformational {
        FailedImages "failed_images" "team:d0? kind:k?" Integer Vector;
        GetTeam "get_team" "level:i0?" Special;
        ImageIndex "image_index" "coarray:* sub:i1 team:di0?" Integer;
        Next "next" "a:d stat:i>?" First;
        Null "null" "mold:*p.?" Special Computed;
        NumImages "num_images" "team:di0?" Integer;
        Previous "previous" "a:d stat:i>?" First;
        SelectedCharKind "selected_char_kind" "name:c0" Integer;
        SelectedIntKind "selected_int_kind" "r:i0~" Integer;
        SelectedLogicalKind "selected_logical_kind" "bits:i0~" Integer;
        SelectedRealKind "selected_real_kind" "p:i0~? r:i0~? radix:i0?" Integer;
        StoppedImages "stopped_images" "team:d0? kind:k?" Integer Vector;
        TeamNumber "team_number" "team:d0?" Integer;
        ThisImage "this_image" "coarray:*? dim:id0? team:d0?" Integer Computed;
    }
    Standard Transformational {
        CommandArgumentCount "command_argument_count" "" Integer;
    }
    Standard Subroutine {
        CpuTime "cpu_time" "time:r0>";
        DateAndTime "date_and_time" "date:c0>? time:c0>? zone:c0>? values:i1>?";
        ExecuteCommandLine "execute_command_line" "command:c0 wait:l0? exitstat:i0>? cmdstat:i0>? cmdmsg:c0>?";
        GetCommand "get_command" "command:c0>? length:i0>? status:i0>? errmsg:c0>?";
        // Also GETARG.
        GetCommandArgument "get_command_argument" "number:i0 value:c0>? length:i0>? status:i0>? errmsg:c0>?";
        // Also GETENV.
        GetEnvironmentVariable "get_environment_variable"
            "name:c0 value:c0>? length:i0>? status:i0>? trim_name:l0? errmsg:c0>?";
        RandomInit "random_init" "repeatable:l0 image_distinct:l0";
        RandomNumber "random_number" "harvest:r>";
        RandomSeed "random_seed" "size:i0>? put:i1? get:i1>?";
        SystemClock "system_clock" "count:i0>? count_rate:ir0>? count_max:i0>?";
    }
    Standard PureSubroutine {
        MoveAlloc "move_alloc" "from:*.> to:*.> stat:i0>? errmsg:c0>?";
        Split "split" "string:c0 set:c=0 pos:i0> back:l0?";
        // The form with TOKENS.
        Tokenize "tokenize" "string:c0 set:c=0 tokens:c1> separator:c1>?";
        // TOKENIZE with FIRST and LAST.
        TokenizeBounds "tokenize bounds" "string:c0 set:c=0 first:i1> last:i1>";
    }
    // The image control statements, which no program can name. A team, lock or event is the integer inside it.
    Standard Subroutine {
        // Also SYNC ALL.
        SyncTeam "sync team" "team:i0? stat:i0>? errmsg:c0>?";
        SyncImages "sync images" "images:i? stat:i0>? errmsg:c0>?";
        SyncMemory "sync memory" "stat:i0>? errmsg:c0>?";
        // With no lock, these two are CRITICAL and its END.
        Lock "lock statement" "lock:i0>? acquired:l0>? stat:i0>? errmsg:c0>?";
        Unlock "unlock statement" "lock:i0>? stat:i0>? errmsg:c0>?";
        EventPost "event post" "event:i0> stat:i0>? errmsg:c0>?";
        // Also NOTIFY WAIT.
        EventWait "event wait" "event:i0> count:i0? stat:i0>? errmsg:c0>?";
        FormTeam "form team" "number:i0 team:i0> index:i0? stat:i0>? errmsg:c0>?";
        ChangeTeam "change team" "team:i0 stat:i0>? errmsg:c0>?";
        EndTeam "end team" "stat:i0>? errmsg:c0>?";
        FailImage "fail image" "stat:i0>? errmsg:c0>?";
        // These follow ALLOCATE and DEALLOCATE, and define STAT only if they fail. Each lower cobound precedes its upper one.
        JoinCoarray "join coarray" "coarray:* cobounds:i1 stat:i0>? errmsg:c0>?";
        PartCoarrays "part coarrays" "stat:i0>? errmsg:c0>?";
    }
    // rewritten
    Standard ElementalSubroutine {
        Mvbits "mvbits" "from:i frompos:i len:i to:i> topos:i";
    }
    Standard Subroutine {
        AtomicAdd "atomic_add" "atom:i0> value:i0 stat:i0>?";
        AtomicAnd "atomic_and" "atom:i0> value:i0 stat:i0>?";
        AtomicCas "atomic_cas" "atom:il0> old:il0> compare:il0 new:il0 stat:i0>?";
        AtomicDefine "atomic_define" "atom:il0> value:il0 stat:i0>?";
        AtomicFetchAdd "atomic_fetch_add" "atom:i0> value:i0 old:i0> stat:i0>?";
        AtomicFetchAnd "atomic_fetch_and" "atom:i0> value:i0 old:i0> stat:i0>?";
        AtomicFetchOr "atomic_fetch_or" "atom:i0> value:i0 old:i0> stat:i0>?";
        AtomicFetchXor "atomic_fetch_xor" "atom:i0> value:i0 old:i0> stat:i0>?";
        AtomicOr "atomic_or" "atom:i0> value:i0 stat:i0>?";
        AtomicRef "atomic_ref" "value:il0> atom:il0 stat:i0>?";
        AtomicXor "atomic_xor" "atom:i0> value:i0 stat:i0>?";
        CoBroadcast "co_broadcast" "a:*.> source_image:i0 stat:i0>? errmsg:c0>?";
        CoMax "co_max" "a:irc.> result_image:i0? stat:i0>? errmsg:c0>?";
        CoMin "co_min" "a:irc.> result_image:i0? stat:i0>? errmsg:c0>?";
        CoReduce "co_reduce" "a:*.> operation:p result_image:i0? stat:i0>? errmsg:c0>?";
        CoSum "co_sum" "a:irz.> result_image:i0? stat:i0>? errmsg:c0>?";
        EventQuery "event_query" "event:w0 count:i0> stat:i0>?";
    }
    // rewritten
    Paper Inquiry {
        ContainsTypeOf "contains_type_of" "poly:*. mold:*." Logical;
    }

    CBinding Transformational {
        CFunloc "c_funloc" "x:p" Integer8;
    }
    // rewritten
    CBinding Transformational {
        CAssociated "c_associated" "c_ptr_1:w0~ c_ptr_2:w0?" Logical;
        CLoc "c_loc" "x:*." Integer8;
        FCString "f_c_string" "string:c0 asis:l0?" First;
    }
    // rewritten
    CBinding Inquiry {
        CSizeof "c_sizeof" "x:*." Integer8;
    }
    CBinding PureSubroutine {
        CFPointer "c_f_pointer" "cptr:w0 fptr:*> shape:i1? lower:i1?";
        CFProcpointer "c_f_procpointer" "cptr:w0 fptr:p";
        // The first argument is an address or a character array.
        CFStrpointer "c_f_strpointer" "cstrarray:wc fstrptr:c0> nchars:i0?";
    }
    // rewritten
    FortranEnv Inquiry {
        CompilerOptions "compiler_options" "" Character;
        CompilerVersion "compiler_version" "" Character;
    }

    // Classes count from 1: signaling NaN, quiet NaN, then -infinity, -normal, -subnormal, -0 and their mirror images.
    // Rounding modes count from 1: down, nearest, to zero, up, away.
    IeeeArithmetic Elemental {
        IeeeClass "ieee_class" "x:r" Integer;
        IeeeFma "ieee_fma" "a:r b:r= c:r=" First;
        IeeeIsFinite "ieee_is_finite" "x:r" Logical;
        // Also ISNAN.
        IeeeIsNan "ieee_is_nan" "x:r" Logical;
        IeeeIsNegative "ieee_is_negative" "x:r" Logical;
        IeeeIsNormal "ieee_is_normal" "x:r" Logical;
        IeeeLogb "ieee_logb" "x:r" First;
        IeeeMax "ieee_max" "x:r y:r=" First;
        IeeeMaxMag "ieee_max_mag" "x:r y:r=" First;
        IeeeMaxNum "ieee_max_num" "x:r y:r=" First;
        IeeeMaxNumMag "ieee_max_num_mag" "x:r y:r=" First;
        IeeeMin "ieee_min" "x:r y:r=" First;
        IeeeMinMag "ieee_min_mag" "x:r y:r=" First;
        IeeeMinNum "ieee_min_num" "x:r y:r=" First;
        IeeeMinNumMag "ieee_min_num_mag" "x:r y:r=" First;
        // Y has been converted to the kind of X.
        IeeeNextAfter "ieee_next_after" "x:r y:r" First;
        IeeeNextDown "ieee_next_down" "x:r" First;
        IeeeNextUp "ieee_next_up" "x:r" First;
        IeeeRem "ieee_rem" "x:r y:r=" First;
        // An absent ROUND reaches lowering as 0.
        IeeeRint "ieee_rint" "x:r round:w?" First;
        IeeeSignbit "ieee_signbit" "x:r" Logical;
        IeeeValue "ieee_value" "x:r class:w" First;
    }
    // rewritten
    IeeeArithmetic Elemental {
        IeeeCopySign "ieee_copy_sign" "x:r y:r" First;
        IeeeInt "ieee_int" "a:r round:w kind:k?" Integer;
        IeeeQuietEq "ieee_quiet_eq" "a:r b:r=" Logical;
        IeeeQuietGe "ieee_quiet_ge" "a:r b:r=" Logical;
        IeeeQuietGt "ieee_quiet_gt" "a:r b:r=" Logical;
        IeeeQuietLe "ieee_quiet_le" "a:r b:r=" Logical;
        IeeeQuietLt "ieee_quiet_lt" "a:r b:r=" Logical;
        IeeeQuietNe "ieee_quiet_ne" "a:r b:r=" Logical;
        IeeeReal "ieee_real" "a:ir kind:k?" Real;
        IeeeScalb "ieee_scalb" "x:r i:i" First;
        IeeeSignalingEq "ieee_signaling_eq" "a:r b:r=" Logical;
        IeeeSignalingGe "ieee_signaling_ge" "a:r b:r=" Logical;
        IeeeSignalingGt "ieee_signaling_gt" "a:r b:r=" Logical;
        IeeeSignalingLe "ieee_signaling_le" "a:r b:r=" Logical;
        IeeeSignalingLt "ieee_signaling_lt" "a:r b:r=" Logical;
        IeeeSignalingNe "ieee_signaling_ne" "a:r b:r=" Logical;
        IeeeUnordered "ieee_unordered" "x:r y:r" Logical;
    }
    // rewritten
    IeeeArithmetic Inquiry {
        IeeeSelectedRealKind "ieee_selected_real_kind" "p:i0~? r:i0~? radix:i0?" Integer;
        IeeeSupportDatatype "ieee_support_datatype" "x:r?" Logical;
        IeeeSupportDenormal "ieee_support_denormal" "x:r?" Logical;
        IeeeSupportDivide "ieee_support_divide" "x:r?" Logical;
        IeeeSupportInf "ieee_support_inf" "x:r?" Logical;
        IeeeSupportIo "ieee_support_io" "x:r?" Logical;
        IeeeSupportNan "ieee_support_nan" "x:r?" Logical;
        IeeeSupportRounding "ieee_support_rounding" "round_value:w0~ x:r?" Logical;
        IeeeSupportSqrt "ieee_support_sqrt" "x:r?" Logical;
        IeeeSupportStandard "ieee_support_standard" "x:r?" Logical;
        IeeeSupportSubnormal "ieee_support_subnormal" "x:r?" Logical;
        IeeeSupportUnderflowControl "ieee_support_underflow_control" "x:r?" Logical;
    }
    IeeeArithmetic Subroutine {
        IeeeGetRoundingMode "ieee_get_rounding_mode" "round_value:w0> radix:i0?";
        IeeeGetUnderflowMode "ieee_get_underflow_mode" "gradual:l0>";
        IeeeSetRoundingMode "ieee_set_rounding_mode" "round_value:w0 radix:i0?";
        IeeeSetUnderflowMode "ieee_set_underflow_mode" "gradual:l0";
    }
    // rewritten
    IeeeExceptions Inquiry {
        IeeeSupportFlag "ieee_support_flag" "flag:w0 x:r?" Logical;
        IeeeSupportHalting "ieee_support_halting" "flag:w0" Logical;
    }
    // Flags count from 1: invalid, overflow, divide by zero, underflow, inexact.
    IeeeExceptions ElementalSubroutine {
        IeeeGetFlag "ieee_get_flag" "flag:w flag_value:l>";
        IeeeGetHaltingMode "ieee_get_halting_mode" "flag:w halting:l>";
        IeeeSetFlag "ieee_set_flag" "flag:w flag_value:l";
        IeeeSetHaltingMode "ieee_set_halting_mode" "flag:w halting:l";
    }
    IeeeExceptions Subroutine {
        IeeeGetModes "ieee_get_modes" "modes:w0>";
        IeeeGetStatus "ieee_get_status" "status_value:w0>";
        IeeeSetModes "ieee_set_modes" "modes:w0";
        IeeeSetStatus "ieee_set_status" "status_value:w0";
    }

    // rewritten
    Vendor Elemental {
        And "and" "i:ilb j:ilb=" First;
        Complex "complex" "x:ir y:ir" Special;
        Cotan "cotan" "x:rz" First;
        Cotand "cotand" "x:r" First;
        Dcmplx "dcmplx" "x:irzb y:irb?" Special;
        Or "or" "i:ilb j:ilb=" First;
        Xor "xor" "i:ilb j:ilb=" First;
    }
    Vendor Inquiry {
        // Also C_LOC.
        Loc "loc" "x:*p." Integer8;
        // In bytes, of the whole array. Also C_SIZEOF.
        Sizeof "sizeof" "x:*." Integer8;
    }
    Vendor Impure {
        Access "access" "name:c0 mode:c0" Integer;
        Fnum "fnum" "unit:i0" Integer;
        Getgid "getgid" "" Integer;
        Getpid "getpid" "" Integer;
        Getuid "getuid" "" Integer;
        Ierrno "ierrno" "" Integer;
        Irand "irand" "flag:i0?" Integer;
        Isatty "isatty" "unit:i0" Logical;
        Malloc "malloc" "size:i0" Integer8;
        Mclock "mclock" "" Integer;
        Rand "rand" "flag:i0?" Real;
        Secnds "secnds" "x:r0" Real;
        Time "time" "" Integer;
        Time8 "time8" "" Integer8;
    }
    Vendor Either {
        Chdir "chdir" "name:c0" Integer;
        Chmod "chmod" "name:c0 mode:c0" Integer;
        // CTIME and FDATE give 24 characters.
        Ctime "ctime" "time:i0" Character;
        Dtime "dtime" "values:r1>" Real;
        Etime "etime" "values:r1>" Real;
        Fdate "fdate" "" Character;
        Fget "fget" "c:c0>" Integer;
        Fgetc "fgetc" "unit:i0 c:c0>" Integer;
        Fput "fput" "c:c0" Integer;
        Fputc "fputc" "unit:i0 c:c0" Integer;
        Fseek "fseek" "unit:i0 offset:i0 whence:i0" Integer;
        Fstat "fstat" "unit:i0 values:i1>" Integer;
        Ftell "ftell" "unit:i0" Integer8;
        Getcwd "getcwd" "c:c0>" Integer;
        Hostnm "hostnm" "c:c0>" Integer;
        Kill "kill" "pid:i0 sig:i0" Integer;
        Link "link" "path1:c0 path2:c0" Integer;
        Lstat "lstat" "name:c0 values:i1>" Integer;
        Rename "rename" "path1:c0 path2:c0" Integer;
        Second "second" "" Real;
        Signal "signal" "number:i0 handler:ip0" Integer;
        Stat "stat" "name:c0 values:i1>" Integer;
        Symlnk "symlnk" "path1:c0 path2:c0" Integer;
        System "system" "command:c0" Integer;
        Umask "umask" "mask:i0" Integer;
        Unlink "unlink" "path:c0" Integer;
    }
    Vendor Subroutine {
        Abort "abort" "";
        Alarm "alarm" "seconds:i0 handler:ip0 status:i0>?";
        Backtrace "backtrace" "";
        Exit "exit" "status:i0?";
        Flush "flush" "unit:i0?";
        Free "free" "ptr:i0";
        Gerror "gerror" "result:c0>";
        Getlog "getlog" "c:c0>";
        Gmtime "gmtime" "time:i0 values:i1>";
        Idate "idate" "values:i1>";
        Itime "itime" "values:i1>";
        Ltime "ltime" "time:i0 values:i1>";
        Perror "perror" "string:c0";
        Sleep "sleep" "seconds:i0";
        Srand "srand" "seed:i0";
    }
}

/// Where each parameter of a signature starts, has its colon, and ends.
#[derive(Clone, Copy, Debug)]
struct Cuts {
    count: u8,
    parameters: [[u8; 3]; 10],
}

impl Cuts {
    const fn of(signature: &str) -> Self {
        assert!(signature.len() < 256);
        let (text, mut cuts) = (signature.as_bytes(), Self { count: 0, parameters: [[0; 3]; 10] });
        let (mut start, mut colon, mut at) = (0, None, 0);
        while at <= text.len() {
            if at == text.len() || text[at].is_ascii_whitespace() {
                if at > start {
                    let colon = if let Some(colon) = colon { colon } else { at };
                    cuts.parameters[cuts.count as usize] = [start as u8, colon as u8, at as u8];
                    cuts.count += 1;
                }
                (start, colon) = (at + 1, None);
            } else if text[at] == b':' && colon.is_none() {
                colon = Some(at);
            }
            at += 1;
        }
        cuts
    }
}

/// One argument of an intrinsic.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub keyword: &'static str,
    rules: &'static [u8],
}

impl Parameter {
    /// Whether the argument has this rule of the table in the module's comment.
    pub fn has(self, rule: u8) -> bool {
        self.rules.iter().fold(false, |found, &letter| found | (letter == rule))
    }
}

impl Intrinsic {
    pub fn entry(self) -> &'static Entry {
        &TABLE[self as usize]
    }

    pub fn name(self) -> &'static str {
        self.entry().name
    }

    pub fn class(self) -> Class {
        self.entry().class
    }

    pub fn is_elemental(self) -> bool {
        matches!(self.class(), Class::Elemental | Class::ElementalSubroutine)
    }

    /// Whether it is a statement or subroutine that involves other images.
    pub fn involves_images(self) -> bool {
        let is_among = |first: Self, last: Self| (first as usize..=last as usize).contains(&(self as usize));
        is_among(Self::SyncTeam, Self::PartCoarrays) || is_among(Self::AtomicAdd, Self::EventQuery)
    }

    pub fn is_subroutine(self) -> bool {
        matches!(self.class(), Class::Subroutine | Class::PureSubroutine | Class::ElementalSubroutine)
    }

    pub fn parameters(self) -> impl Iterator<Item = Parameter> {
        let Entry { signature, cuts, .. } = self.entry();
        cuts.parameters[..cuts.count.into()].iter().map(|cut| {
            let [start, colon, end] = cut.map(usize::from);
            Parameter { keyword: &signature[start..colon], rules: &signature.as_bytes()[end.min(colon + 1)..end] }
        })
    }

    /// The place of an argument in the list that lowering gets, which has an item for every keyword.
    pub fn position(self, keyword: &str) -> Option<usize> {
        self.parameters().position(|parameter| parameter.keyword == keyword)
    }
}

//! The one list of natives. Each entry is its name in Rust, its name in disassembly, its [`Operand`]s and its [`Effects`].

use super::{Declaration, Effects, Operand};

macro_rules! natives {
    (@result) => { None };
    (@result $result:ident) => { Some(Operand::$result) };
    (@effect $effects:ident pure) => {};
    (@effect $effects:ident $effect:ident) => { $effects.$effect = true; };
    ($($(#[$about:meta])* $family:ident {$(
        $(#[$doc:meta])*
        $variant:ident $name:literal ($($parameter:ident: $operand:ident),*) $(-> $result:ident)? { $($effect:ident),* }
    )*})*) => {$(
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $family { $($(#[$doc])* $variant,)* }

        impl $family {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub(super) fn declaration(self) -> &'static Declaration {
                static DECLARATIONS: &[Declaration] = &[$(Declaration {
                    name: $name,
                    parameters: &[$(Operand::$operand),*],
                    result: natives!(@result $($result)?),
                    effects: {
                        #[allow(unused_mut)]
                        let mut effects = Effects::PURE;
                        $(natives!(@effect effects $effect);)*
                        effects
                    },
                }),*];
                &DECLARATIONS[self as usize]
            }
        }
    )*};
}

natives! {
    /// For every numeric type. Integer division by zero gives 0, so the caller checks first.
    Arithmetic {
        Add "add" (a: T, b: T) -> T { pure, rounds }
        Sub "sub" (a: T, b: T) -> T { pure, rounds }
        Mul "mul" (a: T, b: T) -> T { pure, rounds }
        Div "div" (a: T, b: T) -> T { pure, rounds }
        Neg "neg" (a: T) -> T { pure }
        Pow "pow" (base: T, exponent: T) -> T { pure, rounds }
        Powi "powi" (base: T, exponent: Int) -> T { pure, rounds }
        Abs "abs" (a: T) -> Part { pure, rounds }
        Eq "eq" (a: T, b: T) -> Int { pure }
        Ne "ne" (a: T, b: T) -> Int { pure }
    }

    /// For integers and reals.
    Ordered {
        Lt "lt" (a: T, b: T) -> Int { pure }
        Le "le" (a: T, b: T) -> Int { pure }
        Gt "gt" (a: T, b: T) -> Int { pure }
        Ge "ge" (a: T, b: T) -> Int { pure }
        Dim "dim" (x: T, y: T) -> T { pure, rounds }
        Max "max" (a: T, b: T) -> T { pure }
        Min "min" (a: T, b: T) -> T { pure }
        Mod "mod" (a: T, p: T) -> T { pure }
        Modulo "modulo" (a: T, p: T) -> T { pure, rounds }
        Sign "sign" (a: T, b: T) -> T { pure }
    }

    /// For integers.
    Bits {
        Bge "bge" (i: T, j: T) -> Int { pure }
        Bgt "bgt" (i: T, j: T) -> Int { pure }
        Ble "ble" (i: T, j: T) -> Int { pure }
        Blt "blt" (i: T, j: T) -> Int { pure }
        Btest "btest" (i: T, pos: Int) -> Int { pure }
        Dshiftl "dshiftl" (i: T, j: T, shift: Int) -> T { pure }
        Dshiftr "dshiftr" (i: T, j: T, shift: Int) -> T { pure }
        Iand "iand" (i: T, j: T) -> T { pure }
        Ior "ior" (i: T, j: T) -> T { pure }
        Ieor "ieor" (i: T, j: T) -> T { pure }
        Not "not" (i: T) -> T { pure }
        Ibclr "ibclr" (i: T, pos: Int) -> T { pure }
        Ibset "ibset" (i: T, pos: Int) -> T { pure }
        Ibits "ibits" (i: T, pos: Int, len: Int) -> T { pure }
        Ishft "ishft" (i: T, shift: Int) -> T { pure }
        Shifta "shifta" (i: T, shift: Int) -> T { pure }
        Shiftl "shiftl" (i: T, shift: Int) -> T { pure }
        Shiftr "shiftr" (i: T, shift: Int) -> T { pure }
        /// An absent `size` is 0.
        Ishftc "ishftc" (i: T, shift: Int, size: Int) -> T { pure }
        Leadz "leadz" (i: T) -> Int { pure }
        Trailz "trailz" (i: T) -> Int { pure }
        Popcnt "popcnt" (i: T) -> Int { pure }
        Poppar "poppar" (i: T) -> Int { pure }
        Maskl "maskl" (count: Int) -> T { pure }
        Maskr "maskr" (count: Int) -> T { pure }
        MergeBits "merge_bits" (i: T, j: T, mask: T) -> T { pure }
    }

    /// For reals and complex numbers. The kinds 4 and 8 are the C library's.
    Elementary {
        Acos "acos" (x: T) -> T { pure, rounds }
        Acosh "acosh" (x: T) -> T { pure, rounds }
        Asin "asin" (x: T) -> T { pure, rounds }
        Asinh "asinh" (x: T) -> T { pure, rounds }
        Atan "atan" (x: T) -> T { pure, rounds }
        Atanh "atanh" (x: T) -> T { pure, rounds }
        Cos "cos" (x: T) -> T { pure, rounds }
        Cosh "cosh" (x: T) -> T { pure, rounds }
        Exp "exp" (x: T) -> T { pure, rounds }
        Log "log" (x: T) -> T { pure, rounds }
        Sin "sin" (x: T) -> T { pure, rounds }
        Sinh "sinh" (x: T) -> T { pure, rounds }
        Sqrt "sqrt" (x: T) -> T { pure, rounds }
        Tan "tan" (x: T) -> T { pure, rounds }
        Tanh "tanh" (x: T) -> T { pure, rounds }
    }

    /// For reals. The kinds 4 and 8 are the C library's.
    Special {
        Atan2 "atan2" (y: T, x: T) -> T { pure, rounds }
        Hypot "hypot" (x: T, y: T) -> T { pure, rounds }
        Log10 "log10" (x: T) -> T { pure, rounds }
        Erf "erf" (x: T) -> T { pure, rounds }
        Erfc "erfc" (x: T) -> T { pure, rounds }
        ErfcScaled "erfc_scaled" (x: T) -> T { pure, rounds }
        Gamma "gamma" (x: T) -> T { pure, rounds }
        LogGamma "log_gamma" (x: T) -> T { pure, rounds }
        BesselJ0 "bessel_j0" (x: T) -> T { pure, rounds }
        BesselJ1 "bessel_j1" (x: T) -> T { pure, rounds }
        BesselY0 "bessel_y0" (x: T) -> T { pure, rounds }
        BesselY1 "bessel_y1" (x: T) -> T { pure, rounds }
        /// The time of these two grows with `order`.
        BesselJn "bessel_jn" (order: Int, x: T) -> T { pure, slow, rounds }
        BesselYn "bessel_yn" (order: Int, x: T) -> T { pure, slow, rounds }
    }

    /// For reals, written once for all kinds.
    RealFunction {
        Aint "aint" (a: T) -> T { pure }
        Anint "anint" (a: T) -> T { pure }
        /// A caller of these three takes the first result for a smaller kind.
        Nint "nint" (a: T) -> Wide { pure }
        Floor "floor" (a: T) -> Wide { pure }
        Ceiling "ceiling" (a: T) -> Wide { pure }
        Exponent "exponent" (x: T) -> Int { pure }
        Fraction "fraction" (x: T) -> T { pure }
        Spacing "spacing" (x: T) -> T { pure }
        Rrspacing "rrspacing" (x: T) -> T { pure }
        Scale "scale" (x: T, i: Int) -> T { pure, rounds }
        SetExponent "set_exponent" (x: T, i: Int) -> T { pure, rounds }
        Nearest "nearest" (x: T, s: T) -> T { pure }
        Sind "sind" (x: T) -> T { pure, rounds }
        Cosd "cosd" (x: T) -> T { pure, rounds }
        Tand "tand" (x: T) -> T { pure, rounds }
        Sinpi "sinpi" (x: T) -> T { pure, rounds }
        Cospi "cospi" (x: T) -> T { pure, rounds }
        Tanpi "tanpi" (x: T) -> T { pure, rounds }
        Asind "asind" (x: T) -> T { pure, rounds }
        Acosd "acosd" (x: T) -> T { pure, rounds }
        Atand "atand" (x: T) -> T { pure, rounds }
        Asinpi "asinpi" (x: T) -> T { pure, rounds }
        Acospi "acospi" (x: T) -> T { pure, rounds }
        Atanpi "atanpi" (x: T) -> T { pure, rounds }
        Atan2d "atan2d" (y: T, x: T) -> T { pure, rounds }
        Atan2pi "atan2pi" (y: T, x: T) -> T { pure, rounds }
        IeeeClass "ieee_class" (x: T) -> Int { pure }
        IeeeIsFinite "ieee_is_finite" (x: T) -> Int { pure }
        IeeeIsNan "ieee_is_nan" (x: T) -> Int { pure }
        IeeeIsNegative "ieee_is_negative" (x: T) -> Int { pure }
        IeeeIsNormal "ieee_is_normal" (x: T) -> Int { pure }
        IeeeSignbit "ieee_signbit" (x: T) -> Int { pure }
        IeeeValue "ieee_value" (x: T, class: Int) -> T { pure }
        IeeeFma "ieee_fma" (a: T, b: T, c: T) -> T { pure, rounds }
        IeeeLogb "ieee_logb" (x: T) -> T { pure }
        IeeeNextUp "ieee_next_up" (x: T) -> T { pure }
        IeeeNextDown "ieee_next_down" (x: T) -> T { pure }
        IeeeMax "ieee_max" (x: T, y: T) -> T { pure }
        IeeeMin "ieee_min" (x: T, y: T) -> T { pure }
        IeeeMaxMag "ieee_max_mag" (x: T, y: T) -> T { pure }
        IeeeMinMag "ieee_min_mag" (x: T, y: T) -> T { pure }
        IeeeMaxNum "ieee_max_num" (x: T, y: T) -> T { pure }
        IeeeMinNum "ieee_min_num" (x: T, y: T) -> T { pure }
        IeeeMaxNumMag "ieee_max_num_mag" (x: T, y: T) -> T { pure }
        IeeeMinNumMag "ieee_min_num_mag" (x: T, y: T) -> T { pure }
        IeeeNextAfter "ieee_next_after" (x: T, y: T) -> T { pure }
        IeeeRem "ieee_rem" (x: T, y: T) -> T { pure }
        /// A `mode` of 0 is the current one.
        IeeeRint "ieee_rint" (x: T, mode: Int) -> T { pure, rounds }
    }

    /// For complex numbers.
    ComplexFunction {
        Aimag "aimag" (z: T) -> Part { pure }
        Conjg "conjg" (z: T) -> T { pure }
    }

    /// For both kinds of character.
    Text {
        /// Gives -1, 0 or 1. The shorter string is padded with blanks.
        Compare "compare" (a: String, b: String) -> Int { reads, slow }
        LenTrim "len_trim" (string: String) -> Int { reads, slow }
        Index "index" (string: String, substring: String, back: Int) -> Int { reads, slow }
        Scan "scan" (string: String, set: String, back: Int) -> Int { reads, slow }
        Verify "verify" (string: String, set: String, back: Int) -> Int { reads, slow }
        /// Pads or cuts. The two may overlap.
        Assign "assign" (to: String, from: String) { reads, writes, slow }
        Adjustl "adjustl" (to: Address, from: String) { reads, writes, slow }
        Adjustr "adjustr" (to: Address, from: String) { reads, writes, slow }
        Repeat "repeat" (to: Address, from: String, count: Int) { reads, writes, slow }
        /// From the other kind.
        Convert "convert" (to: Address, from: String) { reads, writes, slow }
    }

    /// These take the result's elements from the arena, copy their bytes, and fill the descriptor at `result`: lower
    /// bounds 1, contiguous, with the first argument's tag.
    Transformation {
        Reshape "reshape" (result: Address, source: Item, shape: Item, pad: Item, order: Item) { reads, writes, slow }
        Pack "pack" (result: Address, array: Item, mask: Item, vector: Item) { reads, writes, slow }
        Unpack "unpack" (result: Address, vector: Item, mask: Item, field: Item) { reads, writes, slow }
        Cshift "cshift" (result: Address, array: Item, shift: Item, dim: Item) { reads, writes, slow }
        Eoshift "eoshift" (result: Address, array: Item, shift: Item, boundary: Item, dim: Item) { reads, writes, slow }
        Spread "spread" (result: Address, source: Item, dim: Item, ncopies: Item) { reads, writes, slow }
        Matmul "matmul" (result: Address, matrix_a: Item, matrix_b: Item) { reads, writes, slow, rounds }
    }

    /// A statement is these calls, in this order. Statements nest. A condition that the statement does not handle is a
    /// fault; after one that it handles, the calls before `End` do nothing. The numbers are those of the library's
    /// `protocol`.
    Io {
        Begin "io.begin" (statement: Int, flags: Int) { state }
        /// Once for each specifier, whether it is read or defined: IOSTAT=, SIZE= and those of INQUIRE are stored by
        /// `End`, so items stay valid until then. There is none for a unit or format `*`. An internal file is a UNIT of
        /// type character, FMT is an item of any type and rank, and NML is the group's name.
        Specifier "io.spec" (specifier: Int, value: Item) { reads, state }
        /// Once for each namelist object.
        Object "io.object" (name: String, object: Item) { reads, state }
        /// Only in READ, WRITE and INQUIRE (IOLENGTH=), where the first `Item` or `End` also implies it.
        Start "io.start" () { reads, writes, state, slow, calls_back, rounds }
        /// Gives 1 after a condition, so that an implied DO can end.
        Item "io.item" (item: Item) -> Int { reads, writes, state, slow, calls_back, rounds }
        /// Gives the outcome.
        End "io.end" () -> Int { reads, writes, state, slow, calls_back, rounds }
    }

    /// The intrinsic subroutines and impure functions, with an item for each of the intrinsic's arguments. The
    /// elemental IEEE subroutines take arrays too.
    System {
        CpuTime "cpu_time" (time: Item) { reads, writes, state }
        DateAndTime "date_and_time" (date: Item, time: Item, zone: Item, values: Item) { reads, writes, state }
        SystemClock "system_clock" (count: Item, count_rate: Item, count_max: Item) { reads, writes, state }
        Mclock "mclock" () -> Int { reads, writes, state }
        Secnds "secnds" (x: Item) -> Single { reads, writes, state }
        Time "time" () -> Int { reads, writes, state }
        Time8 "time8" () -> Int { reads, writes, state }
        /// This and `Fdate` give the address of 24 characters in the arena.
        Ctime "ctime" (time: Item) -> Address { reads, writes, state }
        Fdate "fdate" () -> Address { reads, writes, state }
        Dtime "dtime" (values: Item) -> Single { reads, writes, state }
        Etime "etime" (values: Item) -> Single { reads, writes, state }
        Second "second" () -> Single { reads, writes, state }
        Gmtime "gmtime" (time: Item, values: Item) { reads, writes, state }
        Ltime "ltime" (time: Item, values: Item) { reads, writes, state }
        Idate "idate" (values: Item) { reads, writes, state }
        Itime "itime" (values: Item) { reads, writes, state }
        Sleep "sleep" (seconds: Item) { reads, writes, state, slow }
        CommandArgumentCount "command_argument_count" () -> Int { reads, writes, state }
        GetCommand "get_command" (command: Item, length: Item, status: Item, errmsg: Item) { reads, writes, state }
        GetCommandArgument "get_command_argument"
            (number: Item, value: Item, length: Item, status: Item, errmsg: Item) { reads, writes, state }
        GetEnvironmentVariable "get_environment_variable"
            (name: Item, value: Item, length: Item, status: Item, trim_name: Item, errmsg: Item) { reads, writes, state }
        ExecuteCommandLine "execute_command_line"
            (command: Item, wait: Item, exitstat: Item, cmdstat: Item, cmdmsg: Item) { reads, writes, state, slow }
        System "system" (command: Item) -> Int { reads, writes, state, slow }
        Abort "abort" () { reads, writes, state }
        Exit "exit" (status: Item) { reads, writes, state }
        /// A handler is a procedure value, as bytes, or one of C's two numbers for a disposition.
        Signal "signal" (number: Item, handler: Item) -> Int { reads, writes, state }
        Alarm "alarm" (seconds: Item, handler: Item, status: Item) { reads, writes, state }
        Kill "kill" (pid: Item, sig: Item) -> Int { reads, writes, state }
        Umask "umask" (mask: Item) -> Int { reads, writes, state }
        Getgid "getgid" () -> Int { reads, writes, state }
        Getpid "getpid" () -> Int { reads, writes, state }
        Getuid "getuid" () -> Int { reads, writes, state }
        Getlog "getlog" (c: Item) { reads, writes, state }
        Hostnm "hostnm" (c: Item) -> Int { reads, writes, state }
        Ierrno "ierrno" () -> Int { reads, writes, state }
        Gerror "gerror" (result: Item) { reads, writes, state }
        Perror "perror" (string: Item) { reads, writes, state }
        Access "access" (name: Item, mode: Item) -> Int { reads, writes, state }
        Chdir "chdir" (name: Item) -> Int { reads, writes, state }
        Chmod "chmod" (name: Item, mode: Item) -> Int { reads, writes, state }
        Getcwd "getcwd" (c: Item) -> Int { reads, writes, state }
        Rename "rename" (path1: Item, path2: Item) -> Int { reads, writes, state }
        Link "link" (path1: Item, path2: Item) -> Int { reads, writes, state }
        Symlnk "symlnk" (path1: Item, path2: Item) -> Int { reads, writes, state }
        Unlink "unlink" (path: Item) -> Int { reads, writes, state }
        Stat "stat" (name: Item, values: Item) -> Int { reads, writes, state }
        Lstat "lstat" (name: Item, values: Item) -> Int { reads, writes, state }
        Fstat "fstat" (unit: Item, values: Item) -> Int { reads, writes, state }
        RandomInit "random_init" (repeatable: Item, image_distinct: Item) { reads, writes, state }
        RandomNumber "random_number" (harvest: Item) { reads, writes, state, slow }
        RandomSeed "random_seed" (size: Item, put: Item, get: Item) { reads, writes, state }
        Rand "rand" (flag: Item) -> Single { reads, writes, state }
        Irand "irand" (flag: Item) -> Int { reads, writes, state }
        Srand "srand" (seed: Item) { reads, writes, state }
        IeeeGetRoundingMode "ieee_get_rounding_mode"
            (round_value: Item, radix: Item) { reads, writes, state, float_status }
        IeeeSetRoundingMode "ieee_set_rounding_mode"
            (round_value: Item, radix: Item) { reads, writes, state, float_status }
        IeeeGetUnderflowMode "ieee_get_underflow_mode" (gradual: Item) { reads, writes, state, float_status }
        IeeeSetUnderflowMode "ieee_set_underflow_mode" (gradual: Item) { reads, writes, state, float_status }
        IeeeGetFlag "ieee_get_flag" (flag: Item, flag_value: Item) { reads, writes, state, float_status }
        IeeeSetFlag "ieee_set_flag" (flag: Item, flag_value: Item) { reads, writes, state, float_status }
        IeeeGetHaltingMode "ieee_get_halting_mode" (flag: Item, halting: Item) { reads, writes, state, float_status }
        IeeeSetHaltingMode "ieee_set_halting_mode" (flag: Item, halting: Item) { reads, writes, state, float_status }
        IeeeGetModes "ieee_get_modes" (modes: Item) { reads, writes, state, float_status }
        IeeeSetModes "ieee_set_modes" (modes: Item) { reads, writes, state, float_status }
        IeeeGetStatus "ieee_get_status" (status_value: Item) { reads, writes, state, float_status }
        IeeeSetStatus "ieee_set_status" (status_value: Item) { reads, writes, state, float_status }
        Flush "flush" (unit: Item) { reads, writes, state, slow }
        Fnum "fnum" (unit: Item) -> Int { reads, writes, state }
        Isatty "isatty" (unit: Item) -> Int { reads, writes, state }
        Fget "fget" (c: Item) -> Int { reads, writes, state, slow }
        Fgetc "fgetc" (unit: Item, c: Item) -> Int { reads, writes, state, slow }
        Fput "fput" (c: Item) -> Int { reads, writes, state, slow }
        Fputc "fputc" (unit: Item, c: Item) -> Int { reads, writes, state, slow }
        Fseek "fseek" (unit: Item, offset: Item, whence: Item) -> Int { reads, writes, state, slow }
        Ftell "ftell" (unit: Item) -> Int { reads, writes, state }
        Split "split" (string: Item, set: Item, pos: Item, back: Item) { reads, writes, state, slow }
        /// Both forms reallocate through the descriptors that they are given.
        Tokenize "tokenize" (string: Item, set: Item, tokens: Item, separator: Item) { reads, writes, state, slow }
        TokenizeBounds "tokenize bounds"
            (string: Item, set: Item, first: Item, last: Item) { reads, writes, state, slow }
            }

    /// OpenMP. A `body` is the value of an outlined procedure, which is called with `frame`. The numbers are those of the
    /// library's `protocol`. Each of these may let the thread see what others have stored.
    Parallel {
        /// Runs the body on a team, whose size is the default if `threads` is 0.
        Fork "omp.fork" (body: Int, frame: Address, threads: Int) { reads, writes, state, slow, calls_back }
        /// Gives 1 if the region has been cancelled.
        Barrier "omp.barrier" () -> Int { reads, writes, state, slow, calls_back }
        ThreadNumber "omp.thread" () -> Int { state }
        TeamSize "omp.threads" () -> Int { state }
        /// Gives 1 if a region that began here would have more than one thread.
        CanFork "omp.can_fork" () -> Int { state }
        /// Starts a TARGET region, or one team of a league. A `limit` of 0 is the default.
        EnterDevice "omp.enter_device" (team: Int, teams: Int, limit: Int) { state }
        LeaveDevice "omp.leave_device" () { state }
        /// The size of a league that asks for this many teams, or for the default with 0.
        LeagueSize "omp.teams" (wanted: Int) -> Int { state }
        /// Shares out the iterations from 0 up to `count`. A `chunk` of 0 is the default.
        StartLoop "omp.loop" (count: Int, schedule: Int, chunk: Int, flags: Int) { state }
        /// Gives an iteration and how many to run from there, which is 0 when none are left.
        NextChunk "omp.chunk" () -> Wide { reads, writes, state, slow }
        EnterOrdered "omp.ordered" () { reads, writes, state, slow }
        LeaveOrdered "omp.end_ordered" () { reads, writes, state }
        /// An iteration of a nest with dependences is that of its outer loop, and one number for the others.
        Post "omp.post" (outer: Int, inner: Int) { reads, writes, state }
        Await "omp.await" (outer: Int, inner: Int) { reads, writes, state, slow }
        /// Gives 1 to one thread.
        Single "omp.single" () -> Int { state }
        /// A barrier that gives every thread the one address that is not 0.
        Broadcast "omp.broadcast" (address: Address) -> Address { reads, writes, state, slow, calls_back }
        /// Between these two the threads of a team come one at a time, in the order of their numbers.
        TakeTurn "omp.turn" () { reads, writes, state, slow }
        PassTurn "omp.end_turn" () { reads, writes, state }
        Lock "omp.lock" (word: Address) { reads, writes, state, slow }
        /// The same for a lock of the program's own.
        SetLock "omp.set_lock" (word: Address) { reads, writes, state, slow }
        Unlock "omp.unlock" (word: Address) { reads, writes, state }
        AtomicLoad "omp.load" (from: Address, to: Address, bytes: Int) { reads, writes, state }
        /// Stores `new` and gives 1 if the target equals `old`. Otherwise it stores the target in `old`.
        AtomicSwap "omp.swap" (target: Address, old: Address, new: Address, bytes: Int) -> Int { reads, writes, state }
        Flush "omp.flush" () { reads, writes, state }
        /// Applies to the next `Task` or `Taskwait`.
        Depend "omp.depend" (address: Address, writes: Int) { state }
        /// The body has one more argument, which is 1 if the task has been cancelled and is only to clean up.
        Task "omp.task" (body: Int, frame: Address, flags: Int) { reads, writes, state, slow, calls_back }
        Taskwait "omp.taskwait" () { reads, writes, state, slow, calls_back }
        StartGroup "omp.taskgroup" () { state }
        EndGroup "omp.end_taskgroup" () { reads, writes, state, slow, calls_back }
        /// Waits for the descendants of an implicit task, which may be using its variables.
        FinishTasks "omp.finish" () { reads, writes, state, slow, calls_back }
        /// Gives 1 if the construct has been cancelled, by this call or by another.
        Cancel "omp.cancel" (construct: Int, activates: Int) -> Int { reads, writes, state }
        /// A procedure of `omp_lib`.
        Routine "omp.routine" (routine: Int, first: Item, second: Item) -> Int { reads, writes, state, slow }
        Time "omp.time" () -> Double { state }
        /// These are for finding races. `site` is the address of an encoded description.
        Access "race.access" (address: Address, bytes: Int, site: Address, flags: Int) { reads, state }
        /// The memory is that of a new object.
        Forget "race.forget" (address: Address, bytes: Int) { state }
        /// The iterations of a loop that one thread runs are to be seen as concurrent, if fewer than `reach` apart.
        StartStrands "race.loop" (reach: Int) { state }
        NextStrand "race.iteration" () { state }
        EndStrands "race.end_loop" () { state }
    }

    /// Coarrays. An `index` counts from 1 in a team, and an `image` from 0 in the whole program, with -1 for this one. A
    /// `team` is a team variable's value and a `number` a sibling's, or 0 for the current team. A condition that STAT= can
    /// take is kept for `Report`.
    Images {
        ThisImage "images.this" (team: Int) -> Int { state }
        Count "images.count" (team: Int, number: Int) -> Int { state }
        TeamNumber "images.team_number" (team: Int) -> Int { state }
        GetTeam "images.team" (level: Int) -> Int { state }
        Status "images.status" (index: Int, team: Int) -> Int { reads, writes, state }
        /// The index of the image at this place among those with the status, or for place 0 how many there are.
        WithStatus "images.with_status" (status: Int, place: Int, team: Int) -> Int { state }
        /// The cobounds of an allocatable coarray are in pairs, the lower first.
        Cobound "images.cobound" (coarray: Address, place: Int) -> Int { state }
        /// Gives the image, and how far the coarray's address there is from its address here.
        Locate "images.locate" (coarray: Address, index: Int, team: Int, number: Int) -> Wide { state }
        /// Makes the condition that of an image that has failed.
        Probe "images.probe" (image: Int) { state }
        Get "images.get" (image: Int, remote: Address, local: Address, bytes: Int) { reads, writes, state, slow }
        Put "images.put" (image: Int, remote: Address, local: Address, bytes: Int) { reads, writes, state, slow }
        /// The local array is contiguous.
        GetArray "images.get_array" (image: Int, remote: Item, local: Address) { reads, writes, state, slow }
        PutArray "images.put_array" (image: Int, remote: Item, local: Address) { reads, writes, state, slow }
        /// Puts the elements that differ from those at `old`.
        Update "images.update" (image: Int, remote: Item, local: Address, old: Address) { reads, writes, state, slow }
        /// Gives the old value.
        Atomic "images.atomic" (image: Int, atom: Address, operation: Int, a: Int, b: Int) -> Int { reads, writes, state, slow }
        /// Joins a coarray that has been allocated to its fellows. `holder` is the address of the word that points at it.
        /// END TEAM gives that to the procedure value `ending`, unless it is 0, before it frees the coarray.
        Register "images.register" (coarray: Address, bytes: Int, holder: Address, ending: Int, cobounds: Item) { reads, writes, state, slow }
        /// Waits until no image uses a coarray that is about to be freed.
        Release "images.release" (coarray: Address) { reads, writes, state, slow }
        SyncTeam "images.sync_team" (team: Int) { reads, writes, state, slow }
        SyncImages "images.sync" (indices: Item) { reads, writes, state, slow }
        SyncMemory "images.sync_memory" () { reads, writes, state, slow }
        /// Gives 1 if it took the lock. The null lock is that of CRITICAL.
        Lock "images.lock" (image: Int, lock: Address, waits: Int) -> Int { reads, writes, state, slow }
        Unlock "images.unlock" (image: Int, lock: Address) { reads, writes, state, slow }
        Post "images.post" (image: Int, event: Address) { reads, writes, state, slow }
        Await "images.await" (event: Address, count: Int) { reads, writes, state, slow }
        FormTeam "images.form_team" (number: Int, index: Int) -> Int { reads, writes, state, slow }
        ChangeTeam "images.change_team" (team: Int) { reads, writes, state, slow }
        EndTeam "images.end_team" () { reads, writes, state, slow, calls_back }
        Broadcast "images.broadcast" (data: Address, bytes: Int, index: Int) { reads, writes, state, slow }
        /// A reduction is these four. `Meet` gives one image the number of the others, which wait. That image fetches their
        /// data, combines it and shares the result, with the image at `index` or with all, and `Part` lets them go.
        Meet "images.meet" (data: Address, bytes: Int, index: Item) -> Int { reads, writes, state, slow }
        Fetch "images.fetch" (other: Int, local: Address, bytes: Int) { reads, writes, state, slow }
        Share "images.share" (local: Address, bytes: Int) { reads, writes, state, slow }
        Part "images.part" () { reads, writes, state, slow }
        /// Gives the value for STAT=. If there is none to take it, a condition is a fault.
        Report "images.report" (has_stat: Int, errmsg: Item) -> Int { reads, writes, state }
        Fail "images.fail" () { reads, state }
    }

    /// What compiled code needs besides.
    Support {
        /// SELECTED_CHAR_KIND.
        CharacterKind "char_kind.s1" (name: String) -> Int { reads }
        /// The next value of RANDOM_NUMBER.
        RandomSingle "random.r4" () -> Single { state }
        RandomDouble "random.r8" () -> Double { state }
        /// Gives the floating-point status, and quiets the flags.
        EnterIeee "ieee.enter" () -> Int { state, float_status }
        /// Restores the modes of that status, and raises its flags.
        LeaveIeee "ieee.leave" (status: Int) { state, float_status }
        /// Does not return.
        Stop "stop" (error: Int, quiet: Int, code: Item) { reads, state }
        Pause "pause" (code: Item) { reads, state, slow }
        /// Warns of a check that failed at this place, unless it has before. The text has fields for the last three.
        FailedCheck "failed_check" (text: String, file: Int, line: Int, column: Int, a: Int, b: Int, c: Int) { reads, state }
        /// Tells the debugger of one of the events of the library's protocol.
        Observe "observe" (event: Int, a: Int, b: Int, c: Int, d: Int) { reads, writes, state, slow, calls_back }
        /// Fails if the operation that `site` describes has raised an exception that halts. The last four are loops' indices.
        TrapSingle "trap.r4" (site: Address, a: Single, b: Single, c: Single, d: Single, result: Single, n: Int, i: Int, j: Int, k: Int, l: Int) { reads, state }
        TrapDouble "trap.r8" (site: Address, a: Double, b: Double, c: Double, d: Double, result: Double, n: Int, i: Int, j: Int, k: Int, l: Int) { reads, state }
        TrapQuad "trap.r16" (site: Address, a: Wide, b: Wide, c: Wide, d: Wide, result: Wide, n: Int, i: Int, j: Int, k: Int, l: Int) { reads, state }
    }
}

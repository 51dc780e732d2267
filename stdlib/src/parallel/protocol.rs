//! The numbers that compiled code passes to the natives of OpenMP, and the procedures of `omp_lib`.

use fvm_vm::bytecode::Position;

/// The first four are numbered as in `omp_lib`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    Static = 1,
    Dynamic,
    Guided,
    /// Also that of a loop with no SCHEDULE clause.
    Auto,
    Runtime,
}

impl Schedule {
    pub const NAMED: [(&str, Self); 5] = [
        ("static", Self::Static),
        ("dynamic", Self::Dynamic),
        ("guided", Self::Guided),
        ("auto", Self::Auto),
        ("runtime", Self::Runtime),
    ];

    pub(super) fn numbered(number: u64) -> Option<Self> {
        Self::NAMED.into_iter().map(|(_, schedule)| schedule).find(|&schedule| schedule as u64 == number)
    }
}

pub mod loop_flags {
    /// The iterations are shared among the teams of the league.
    pub const TEAMS: u64 = 1;
    /// They are shared among the threads of the team.
    pub const THREADS: u64 = 2;
    pub const ORDERED: u64 = 4;
    /// Iterations wait for particular others.
    pub const DOACROSS: u64 = 8;
}

pub mod task_flags {
    pub const UNDEFERRED: u64 = 1;
    pub const FINAL: u64 = 2;
}

pub mod access_flags {
    pub const WRITES: u64 = 1;
    pub const ATOMIC: u64 = 2;
}

/// What a CANCEL directive names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cancelled {
    Parallel,
    /// Also SECTIONS.
    Loop,
    Taskgroup,
}

/// An access, as the report of a race describes it.
pub struct Site {
    pub position: Position,
    pub is_scalar: bool,
    pub name: String,
}

impl Site {
    pub(super) const HEAD: u64 = 10;

    pub fn encode(&self) -> Vec<u8> {
        let (Position { line, column, file }, name) =
            (self.position, &self.name.as_bytes()[..self.name.len().min(255)]);
        let flags = [self.is_scalar.into(), name.len() as u8];
        [&line.to_le_bytes()[..], &column.to_le_bytes(), &file.to_le_bytes(), &flags, name].concat()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parameter {
    Integer,
    Logical,
    /// An integer that the routine defines.
    Output,
    /// An array of those.
    Outputs,
    /// An allocator or a memory space.
    Handle,
    /// An array of `omp_alloctrait`.
    Traits,
    /// An integer of this kind, which the routine changes.
    Lock(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    Integer,
    Logical,
    Seconds,
    Handle,
}

macro_rules! routines {
    ($($routine:ident $name:literal ($($keyword:ident: $parameter:expr),*) $returns:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Routine { $($routine),* }

        impl Routine {
            pub const ALL: &[Self] = &[$(Self::$routine),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$routine => concat!("omp_", $name)),* }
            }

            pub fn parameters(self) -> &'static [(&'static str, Parameter)] {
                use Parameter::*;
                match self { $(Self::$routine => const { &[$((stringify!($keyword), $parameter)),*] }),* }
            }

            pub fn returns(self) -> Returns {
                match self { $(Self::$routine => Returns::$returns),* }
            }
        }
    };
}

routines! {
    GetThreadNum "get_thread_num" () Integer;
    GetNumThreads "get_num_threads" () Integer;
    SetNumThreads "set_num_threads" (num_threads: Integer) Nothing;
    GetMaxThreads "get_max_threads" () Integer;
    GetNumProcs "get_num_procs" () Integer;
    GetThreadLimit "get_thread_limit" () Integer;
    InParallel "in_parallel" () Logical;
    InFinal "in_final" () Logical;
    SetDynamic "set_dynamic" (dynamic_threads: Logical) Nothing;
    GetDynamic "get_dynamic" () Logical;
    SetNested "set_nested" (nested: Logical) Nothing;
    GetNested "get_nested" () Logical;
    SetMaxActiveLevels "set_max_active_levels" (max_levels: Integer) Nothing;
    GetMaxActiveLevels "get_max_active_levels" () Integer;
    GetSupportedActiveLevels "get_supported_active_levels" () Integer;
    GetLevel "get_level" () Integer;
    GetActiveLevel "get_active_level" () Integer;
    GetAncestorThreadNum "get_ancestor_thread_num" (level: Integer) Integer;
    GetTeamSize "get_team_size" (level: Integer) Integer;
    SetSchedule "set_schedule" (kind: Integer, chunk_size: Integer) Nothing;
    GetSchedule "get_schedule" (kind: Output, chunk_size: Output) Nothing;
    GetCancellation "get_cancellation" () Logical;
    GetMaxTaskPriority "get_max_task_priority" () Integer;
    GetProcBind "get_proc_bind" () Integer;
    GetNumPlaces "get_num_places" () Integer;
    GetPlaceNum "get_place_num" () Integer;
    GetPlaceNumProcs "get_place_num_procs" (place_num: Integer) Integer;
    GetPlaceProcIds "get_place_proc_ids" (place_num: Integer, ids: Outputs) Nothing;
    GetPartitionNumPlaces "get_partition_num_places" () Integer;
    GetPartitionPlaceNums "get_partition_place_nums" (place_nums: Outputs) Nothing;
    SetDefaultDevice "set_default_device" (device_num: Integer) Nothing;
    GetDefaultDevice "get_default_device" () Integer;
    GetNumDevices "get_num_devices" () Integer;
    GetDeviceNum "get_device_num" () Integer;
    GetInitialDevice "get_initial_device" () Integer;
    IsInitialDevice "is_initial_device" () Logical;
    GetNumTeams "get_num_teams" () Integer;
    GetTeamNum "get_team_num" () Integer;
    SetNumTeams "set_num_teams" (num_teams: Integer) Nothing;
    GetMaxTeams "get_max_teams" () Integer;
    InitLock "init_lock" (svar: Lock(4)) Nothing;
    InitLockWithHint "init_lock_with_hint" (svar: Lock(4), hint: Integer) Nothing;
    DestroyLock "destroy_lock" (svar: Lock(4)) Nothing;
    SetLock "set_lock" (svar: Lock(4)) Nothing;
    UnsetLock "unset_lock" (svar: Lock(4)) Nothing;
    TestLock "test_lock" (svar: Lock(4)) Logical;
    InitNestLock "init_nest_lock" (nvar: Lock(8)) Nothing;
    InitNestLockWithHint "init_nest_lock_with_hint" (nvar: Lock(8), hint: Integer) Nothing;
    DestroyNestLock "destroy_nest_lock" (nvar: Lock(8)) Nothing;
    SetNestLock "set_nest_lock" (nvar: Lock(8)) Nothing;
    UnsetNestLock "unset_nest_lock" (nvar: Lock(8)) Nothing;
    TestNestLock "test_nest_lock" (nvar: Lock(8)) Integer;
    InitAllocator "init_allocator" (memspace: Handle, ntraits: Integer, traits: Traits) Handle;
    DestroyAllocator "destroy_allocator" (allocator: Handle) Nothing;
    SetDefaultAllocator "set_default_allocator" (allocator: Handle) Nothing;
    GetDefaultAllocator "get_default_allocator" () Handle;
    GetWtime "get_wtime" () Seconds;
    GetWtick "get_wtick" () Seconds;
}

impl Routine {
    /// By its name or its symbol.
    pub fn named(name: &str) -> Option<Self> {
        let name = Some(name.strip_suffix('_').unwrap_or(name)).filter(|name| name.starts_with("omp_"))?;
        Self::ALL.iter().copied().find(|routine| routine.name() == name)
    }
}

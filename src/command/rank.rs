//! This process's place in a job that `mpirun` or `srun` started.

use std::time::Duration;

/// The variables of Open MPI, MPICH and Slurm: the rank in the job, and the rank on this machine.
const VARIABLES: [(&str, &str); 3] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_LOCAL_RANK"),
    ("PMI_RANK", "MPI_LOCALRANKID"),
    ("PMIX_RANK", "SLURM_LOCALID"),
];

/// How long rank 0 is given to report a compile error, after which the launcher ends the others.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
pub struct Rank {
    pub number: u32,
    is_first_here: bool,
}

impl Rank {
    pub fn of_process() -> Option<Self> {
        let number = |name: &str| std::env::var(name).ok()?.parse::<u32>().ok();
        let rank = |(global, local)| Some(Self { number: number(global)?, is_first_here: number(local) == Some(0) });
        VARIABLES.into_iter().find_map(rank)
    }

    /// Every rank compiles, and finds the same errors. One that left at once would have rank 0 killed before it could
    /// speak, so the others wait. If the job outlives that, the error may be one machine's, and its first rank reports it.
    pub fn reports_compile_error(self) -> bool {
        if self.number != 0 {
            std::thread::sleep(PATIENCE);
        }
        self.number == 0 || self.is_first_here
    }
}

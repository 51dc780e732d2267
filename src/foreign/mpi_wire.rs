//! The messages of coarray images, over the system's MPI.
//!
//! MPI's C functions have two binary interfaces. In Open MPI a handle is the address of a variable, and in MPICH and its
//! descendants it is a fixed `int`. On the 64-bit targets that fvm runs on, either travels as one word.

use std::collections::VecDeque;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::sync::atomic::{AtomicBool, Ordering};

use fvm_stdlib::images::Wire;
use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};

type Handle = usize;

const THREAD_MULTIPLE: c_int = 3;
/// A longer message is sent in pieces, all but the last of which have the tag `MORE`.
const LONGEST_PIECE: usize = 1 << 30;
const LAST: c_int = 0;
const MORE: c_int = 1;
/// How much may be on its way before a sender waits.
const MOST_MESSAGES: usize = 256;
const MOST_BYTES: usize = 64 << 20;
/// After so many looks in vain, a waiting process offers its processor to others.
const PATIENCE: u32 = 1000;

/// Set to 0, it has the images of one machine use messages too.
const SHARING_VARIABLE: &str = "FVM_SHARED_MEMORY";

/// The images have started MPI, and will finish it.
static IS_JOINED: AtomicBool = AtomicBool::new(false);

/// Room for `MPI_Status` in either interface.
type Status = [c_int; 8];

/// What differs between the interfaces.
struct Interface {
    world: Handle,
    byte: Handle,
    any_source: c_int,
    /// Where `MPI_SOURCE` is in a status. `MPI_TAG` follows it.
    source_field: usize,
}

const ANY_TAG: c_int = -1;
const MPICH: Interface = Interface { world: 0x4400_0000, byte: 0x4c00_010d, any_source: -2, source_field: 2 };

macro_rules! functions {
    ($($field:ident $name:literal ($($parameter:ty),*);)*) => {
        struct Functions {
            $($field: unsafe extern "C" fn($($parameter),*) -> c_int,)*
        }

        impl Functions {
            fn of(library: &Library) -> Result<Self, libloading::Error> {
                // SAFETY: these are the standard's signatures.
                unsafe { Ok(Self { $($field: *library.get($name)?,)* }) }
            }
        }
    };
}

functions! {
    init b"MPI_Init_thread" (*mut c_void, *mut c_void, c_int, &mut c_int);
    duplicate b"MPI_Comm_dup" (Handle, &mut Handle);
    rank b"MPI_Comm_rank" (Handle, &mut c_int);
    size b"MPI_Comm_size" (Handle, &mut c_int);
    send b"MPI_Isend" (*const u8, c_int, Handle, c_int, c_int, Handle, &mut Handle);
    test b"MPI_Test" (&mut Handle, &mut c_int, &mut Status);
    probe b"MPI_Iprobe" (c_int, c_int, Handle, &mut c_int, &mut Status);
    count b"MPI_Get_count" (&Status, Handle, &mut c_int);
    receive b"MPI_Recv" (*mut u8, c_int, Handle, c_int, c_int, Handle, &mut Status);
    gather b"MPI_Allgather" (*const u64, c_int, Handle, *mut u64, c_int, Handle, Handle);
    barrier b"MPI_Barrier" (Handle);
    finalize b"MPI_Finalize" ();
}

/// This process's part in an MPI job. MPI's default is to end the job on any error, so no call's result is looked at.
pub struct Job {
    pub rank: usize,
    pub size: usize,
    mpi: Functions,
    interface: Interface,
    /// Apart from the program's own messages.
    communicator: Handle,
    allows_threads: bool,
    /// Each request with the bytes that it is sending.
    pending: VecDeque<(Handle, Vec<u8>)>,
    pending_bytes: usize,
    idle_looks: u32,
}

/// The C library among those that the Fortran wrapper names. It is never unloaded.
fn open() -> Result<&'static Library, String> {
    let installation = super::mpi::installation()?;
    let files = installation.libraries.iter().rev().map(|name| format!("lib{name}{}", std::env::consts::DLL_SUFFIX));
    let paths = files.flat_map(|file| {
        installation
            .library_folders
            .iter()
            .map(|folder| folder.join(&file))
            .chain([file.clone().into()])
            .collect::<Vec<_>>()
    });
    // SAFETY: loading MPI runs its initializers, which the user asked for by starting a job.
    let mut libraries =
        paths.filter_map(|path| unsafe { Library::open(Some(path.as_os_str()), RTLD_NOW | RTLD_GLOBAL) }.ok());
    let found = libraries.find(|library| Functions::of(library).is_ok());
    Ok(Box::leak(Box::new(found.ok_or("none of the libraries that `mpifort -show` names has MPI's C functions")?)))
}

impl Job {
    pub fn join() -> Result<Self, String> {
        let library = open()?;
        let mpi = Functions::of(library).map_err(|error| error.to_string())?;
        // SAFETY: only the variable's address is taken.
        let address = |name: &[u8]| unsafe { library.get::<*mut c_void>(name) }.ok().map(|it| it.into_raw() as Handle);
        let interface = match address(b"ompi_mpi_comm_world").zip(address(b"ompi_mpi_byte")) {
            Some((world, byte)) => Interface { world, byte, any_source: -1, source_field: 0 },
            None => MPICH,
        };
        let (mut provided, mut communicator, mut rank, mut size) = (0, 0, 0, 0);
        // SAFETY: each call is as the standard says.
        unsafe {
            (mpi.init)(null_mut(), null_mut(), THREAD_MULTIPLE, &mut provided);
            (mpi.duplicate)(interface.world, &mut communicator);
            (mpi.rank)(communicator, &mut rank);
            (mpi.size)(communicator, &mut size);
        }
        IS_JOINED.store(true, Ordering::Relaxed);
        Ok(Self {
            rank: rank as usize,
            size: size as usize,
            mpi,
            interface,
            communicator,
            allows_threads: provided >= THREAD_MULTIPLE,
            pending: VecDeque::new(),
            pending_bytes: 0,
            idle_looks: 0,
        })
    }

    /// Whether it may share memory with another process of the job. All of them must ask.
    pub fn has_neighbours(&mut self) -> bool {
        let is_wanted = std::env::var_os(SHARING_VARIABLE).is_none_or(|value| value != "0");
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok().filter(|_| is_wanted);
        let machine =
            boot.and_then(|id| u128::from_str_radix(&id.trim().replace('-', ""), 16).ok()).unwrap_or(0) as u64;
        let sharers = self.gather(&[machine]).into_iter().filter(|&other| other == machine).count();
        machine != 0 && sharers > 1
    }

    fn send_piece(&mut self, rank: usize, piece: Vec<u8>, tag: c_int) {
        let (mut request, length) = (0, piece.len() as c_int);
        // SAFETY: the bytes stay where they are, in `pending`, until the request is complete.
        unsafe {
            (self.mpi.send)(
                piece.as_ptr(),
                length,
                self.interface.byte,
                rank as c_int,
                tag,
                self.communicator,
                &mut request,
            )
        };
        self.pending_bytes += piece.len();
        self.pending.push_back((request, piece));
    }

    fn forget_sent(&mut self) {
        while let Some((request, piece)) = self.pending.front_mut() {
            let mut is_done = 0;
            // SAFETY: the request has not been completed before.
            unsafe { (self.mpi.test)(request, &mut is_done, &mut Status::default()) };
            if is_done == 0 {
                return;
            }
            self.pending_bytes -= piece.len();
            self.pending.pop_front();
        }
    }

    /// Appends the next piece from that source, if one has arrived, and gives its sender and tag.
    fn receive_piece(&mut self, source: c_int, into: &mut Vec<u8>) -> Option<(c_int, c_int)> {
        let (mut has_arrived, mut status, mut length) = (0, Status::default(), 0);
        // SAFETY: each call is as the standard says, and the last fills the room that has been reserved for it.
        unsafe {
            (self.mpi.probe)(source, ANY_TAG, self.communicator, &mut has_arrived, &mut status);
            if has_arrived == 0 {
                return None;
            }
            let (sender, tag) = (status[self.interface.source_field], status[self.interface.source_field + 1]);
            (self.mpi.count)(&status, self.interface.byte, &mut length);
            into.reserve(length as usize);
            let room = into.as_mut_ptr().add(into.len());
            (self.mpi.receive)(room, length, self.interface.byte, sender, tag, self.communicator, &mut status);
            into.set_len(into.len() + length as usize);
            Some((sender, tag))
        }
    }
}

impl Wire for Job {
    fn send(&mut self, rank: usize, mut message: Vec<u8>) {
        while message.len() > LONGEST_PIECE {
            let rest = message.split_off(LONGEST_PIECE);
            self.send_piece(rank, std::mem::replace(&mut message, rest), MORE);
        }
        self.send_piece(rank, message, LAST);
    }

    fn receive(&mut self, into: &mut Vec<u8>) -> Option<usize> {
        self.forget_sent();
        into.clear();
        let Some((sender, mut tag)) = self.receive_piece(self.interface.any_source, into) else {
            self.idle_looks = self.idle_looks.saturating_add(1);
            if self.idle_looks > PATIENCE {
                std::thread::yield_now();
            }
            return None;
        };
        while tag == MORE {
            tag = self.receive_piece(sender, into).map_or(MORE, |(_, tag)| tag);
        }
        self.idle_looks = 0;
        Some(sender as usize)
    }

    fn gather(&mut self, own: &[u64]) -> Vec<u64> {
        let (mut all, bytes, byte) = (vec![0; own.len() * self.size], size_of_val(own) as c_int, self.interface.byte);
        // SAFETY: `all` has room for as many bytes from each process.
        unsafe { (self.mpi.gather)(own.as_ptr(), bytes, byte, all.as_mut_ptr(), bytes, byte, self.communicator) };
        all
    }

    fn is_congested(&mut self) -> bool {
        self.forget_sent();
        self.pending.len() > MOST_MESSAGES || self.pending_bytes > MOST_BYTES
    }

    fn allows_threads(&self) -> bool {
        self.allows_threads
    }

    fn close(&mut self) {
        while !self.pending.is_empty() {
            self.forget_sent();
        }
        // SAFETY: MPI has been started, and is not used afterwards.
        unsafe {
            (self.mpi.barrier)(self.communicator);
            (self.mpi.finalize)();
        }
    }
}

/// A program with coarrays may start and finish MPI too, which has then been seen to. Gives what such a call is to store
/// through its arguments, with `None` for an input.
pub fn redundant_results(symbol: &str) -> Option<&'static [Option<i32>]> {
    match symbol.trim_end_matches('_').trim_end_matches("_f08") {
        "mpi_init" | "mpi_finalize" => Some(&[Some(0)]),
        "mpi_init_thread" => Some(&[None, Some(THREAD_MULTIPLE), Some(0)]),
        _ => None,
    }
}

pub fn is_joined() -> bool {
    IS_JOINED.load(Ordering::Relaxed)
}

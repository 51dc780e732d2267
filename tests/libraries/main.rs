//! Programs that use native code: C, libraries that gfortran built, and MPI.
#![cfg(feature = "c-calls")]

mod c_calls;
mod gfortran;
mod linking;
mod mpi;
#[path = "../support/mod.rs"]
mod support;

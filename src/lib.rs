//! A Fortran virtual machine.

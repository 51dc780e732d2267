//! Internal to `fvm`, with no stable interface: bytecode to x86-64.

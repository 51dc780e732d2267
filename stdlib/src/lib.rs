//! Internal to `fvm`, with no stable interface: intrinsic procedures and input/output.

//! The interpreter's handlers end by calling the next one, which is a jump only in an optimized build.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(tail_calls)");
    // Debug assertions take the addresses of locals, and then the call stays a call and the stack overflows.
    let optimized = matches!(std::env::var("OPT_LEVEL").as_deref(), Ok("2" | "3"))
        && std::env::var_os("CARGO_CFG_DEBUG_ASSERTIONS").is_none();
    let known_target = matches!(std::env::var("CARGO_CFG_TARGET_ARCH").as_deref(), Ok("x86_64" | "aarch64"));
    if optimized && known_target && std::env::var_os("CARGO_CFG_UNIX").is_some() {
        println!("cargo::rustc-cfg=tail_calls");
    }
}

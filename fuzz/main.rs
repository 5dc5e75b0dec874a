//! One libFuzzer program for all targets, so that there is one link. `FUZZ_TARGET` names the target.

#![cfg_attr(fuzzing, no_main)]

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    evolve::fuzz(&std::env::var("FUZZ_TARGET").expect("FUZZ_TARGET names no target"), input);
});

#[cfg(not(fuzzing))]
fn main() -> Result<(), &'static str> {
    Err("build and run this with `make fuzz`")
}

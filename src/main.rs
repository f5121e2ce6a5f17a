//! The `tcsign` program.

/// A call makes some forty allocations, and with glibc's allocator it costs 3–4% more CPU.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    tcsign::main()
}

//! The `equipoise` binary.

/// The system's allocator returns each large vector to the kernel, and the page faults cost more than a round.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    equipoise::run(std::env::args_os().collect())
}

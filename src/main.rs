//! The `scanbench` command.

fn main() -> std::process::ExitCode {
    scanbench::main()
}

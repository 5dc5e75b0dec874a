fn main() -> std::process::ExitCode {
    evolve::main()
}

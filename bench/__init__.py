"""Times a tool call through `evolve` and its peers. docs/benchmarks.md has the method."""

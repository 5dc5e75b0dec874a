"""Serves the host on stdin and stdout until it closes the stream."""

from evolve_runner.supervisor.serve import main

main()

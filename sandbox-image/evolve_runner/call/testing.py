"""Runs a tool's tests with pytest."""

import os

import pytest

from evolve_runner import policy


class _Tally:
    """A plugin that keeps the counts and the failures, without the times that vary by run."""

    def __init__(self) -> None:
        self.counts = {"passed": 0, "failed": 0, "skipped": 0}
        self.failures: list[str] = []
        self.was_interrupted = False

    def pytest_keyboard_interrupt(self) -> None:
        # `pytest.exit` comes here too, and can claim any exit status.
        self.was_interrupted = True

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            self._add(report)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.when == "call" or not report.passed:
            self._add(report)

    def _add(self, report: pytest.CollectReport | pytest.TestReport) -> None:
        self.counts[report.outcome] += 1
        if report.failed:
            self.failures.append(f"FAILED {report.nodeid}\n{report.longreprtext}")


def run_tests(path: str) -> tuple[dict[str, int], str]:
    """The counts, and what is wrong: nothing, if a test passed and none failed."""
    # Tests name their fixtures as they would in the workspace, and still have a folder to write in.
    os.symlink(f"{policy.CODE}/tools", "tools")
    tally = _Tally()
    options = ["--quiet", "--tb=short", "--capture=no", "--no-summary", "--import-mode=importlib"]
    options += ["-p", "no:cacheprovider", "-p", "no:faulthandler", "-c", os.devnull]
    options += [f"--rootdir={policy.CODE}", f"--confcutdir={policy.CODE}"]
    status = pytest.main([*options, f"{policy.CODE}/{path}"], plugins=[tally])

    failure = "\n\n".join(tally.failures)
    is_orderly = status in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)
    if not failure and (tally.was_interrupted or not is_orderly):
        failure = f"pytest stopped before the end of {path}"
    if not failure and not tally.counts["passed"]:
        failure = f"no test passed: {path} needs a function named test_… that is not skipped"
    for prefix in (f"..{policy.CODE}/", f"{policy.CODE}/"):
        failure = failure.replace(f"{prefix}tools/", "tools/")
    return tally.counts, failure

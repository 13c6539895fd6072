"""Settings shared by the tests, the doctests and nbval."""

import os

import pytest


def pytest_collectstart(collector):
    # Notebooks store no HTML; the text form of the same output is compared.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html",)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("PATCHDYN_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"PATCHDYN_NO_SKIPS is set: {report.longrepr}"
    return report

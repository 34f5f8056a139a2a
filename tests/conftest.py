"""Deals the tests to the workers, and ends the report with the count."""

import re

import pytest

SLOWEST = ("test_module.py", "test_from_", "test_64_bit")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Ranks that wait keep their cores busy, so two jobs of several would only hold each other up. Tests that compile the project start first."""
    for item in items:
        if re.search(r"_on_([2-9]|1\d)$", item.name):
            item.add_marker(pytest.mark.xdist_group("ranks"))
    items.sort(key=lambda item: not any(word in item.nodeid for word in SLOWEST))


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors, skipped = (len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error", "skipped"))
        print(f"{passed} passed, {failed + errors} failed" + (f", {skipped} skipped" if skipped else ""))

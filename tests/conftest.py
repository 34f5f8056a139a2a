"""Deals the tests to the workers, and ends the report with the count."""

import re

import pytest

SLOWEST = ("test_module.py", "test_from_", "test_64_bit", "test_real_scalars.py")


def has_ranks(item):
    return bool(re.search(r"_on_([2-9]|1\d)$|test_tcp", item.name))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Ranks that wait keep their cores busy, and hold up any other job. So tests on several come last, one at a time. Those that compile come first."""
    items.sort(key=lambda item: (has_ranks(item), not any(word in item.nodeid for word in SLOWEST)))
    for item in filter(has_ranks, items):
        item.add_marker(pytest.mark.xdist_group("ranks"))


def pytest_unconfigure(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter and not hasattr(config, "workerinput"):
        passed, failed, errors, skipped = (len(reporter.stats.get(kind, [])) for kind in ("passed", "failed", "error", "skipped"))
        print(f"{passed} passed, {failed + errors} failed" + (f", {skipped} skipped" if skipped else ""))

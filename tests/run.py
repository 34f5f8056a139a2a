"""Runs the tests whose names contain one of the arguments, or all, and ends with the count."""
import sys
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

# These mostly keep one core busy, so they run beside the others.
SIDE_LANE = ("test_containers", "test_dropin", "test_formats", "test_inputs", "test_module", "test_tables", "test_survey")


def flatten(suite):
    return [test for part in suite for test in flatten(part)] if isinstance(suite, unittest.TestSuite) else [suite]


def run_lane(tests):
    """The outcome of each test, and the reports of those that failed."""
    outcomes = []
    for test in tests:
        result, started = unittest.TestResult(), time.monotonic()
        unittest.TestSuite([test]).run(result)
        reports = [f"FAIL: {failed.id()}\n{text}" for failed, text in result.failures + result.errors]
        outcome = "failed" if reports else "skipped" if result.skipped else "passed"
        reasons = "".join(f": {reason}" for _, reason in result.skipped)
        print(f"{test.id()} ... {time.monotonic() - started:.1f} s {outcome}{reasons}\n", end="", flush=True)
        outcomes.append((outcome, reports))
    return outcomes


def main():
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{word}*" for word in sys.argv[1:]] or None
    tests = flatten(loader.discover(str(Path(__file__).parent)))
    with ThreadPoolExecutor(2) as pool:
        lanes = pool.map(run_lane, ([test for test in tests if test.id().startswith(SIDE_LANE) == side] for side in (False, True)))
        outcomes = [outcome for lane in lanes for outcome in lane]
    print("".join(f"\n{report}" for _, reports in outcomes for report in reports))
    passed, failed, skipped = (sum(outcome == kind for outcome, _ in outcomes) for kind in ("passed", "failed", "skipped"))
    print(f"{passed} passed, {failed} failed" + (f", {skipped} skipped" if skipped else ""))
    return 1 if failed or not outcomes else 0


if __name__ == "__main__":
    sys.exit(main())

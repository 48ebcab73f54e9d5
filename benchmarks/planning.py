"""`es-dss plan` on the cases with a known cost: the cost, the time and the memory.

Words on the command line pick the cases whose labels have them all.
"""

import sys
import tempfile

from commands import timed
from common import ckt5, machine, official, third_party

import es_dss

UNLIMITED = ["--max-loading", "10000", "--devices"]


def cases() -> list[tuple[str, list, int | None]]:
    """The references are from a separate prototype, and are not proven optimal."""
    large, day = official("8500-Node/Master-unbal.dss"), ["lv-pv", "--scenarios", "daily"]
    return [
        ("ieee13-paper, capacitors", ["ieee13-paper", *UNLIMITED, "capacitor"], 22_009),
        ("IEEE 34, capacitors", [official("34Bus/ieee34Mod2.dss"), *UNLIMITED, "capacitor"], 8_845),
        ("lv-pv for a day, STATCOMs", [*day, *UNLIMITED, "statcom"], 2_833),
        ("lv-pv for a day, all options", day, None),
        ("8500 nodes, STATCOMs", [large, *UNLIMITED, "statcom"], 97_568),
        ("ckt5 for a year, STATCOMs", [ckt5(), "--scenarios=yearly", *UNLIMITED, "statcom"], 3_358),
        ("8500 nodes, all options", [large], None),
    ]


def full_cases() -> list[tuple[str, list, int | None]]:
    """The references meet the criteria without springs, and none is optimal."""
    loose = ["--full", "--max-loading", "200"]
    return [
        ("full: ieee13", ["ieee13", *loose], 4_746),
        ("full: ieee13-paper", ["ieee13-paper", *loose], 2_000),
        ("full: IEEE 34", [official("34Bus/ieee34Mod2.dss"), *loose], 169_617),
        ("full: lv-pv for a day", ["lv-pv", "--scenarios", "daily", "--full"], 2_021),
        ("full: ckt5, the snapshot", [ckt5(), "--full"], 47_090),
        ("full: ckt5 for a year", [ckt5(), "--scenarios=yearly", "--full"], None),
        ("full: csiro_lv9", [third_party("csiro_lv9/Master.dss"), "--full"], None),
        ("full: 8500 nodes", [official("8500-Node/Master-unbal.dss"), "--full"], 533_042),
    ]


def planned(label: str, arguments: list, reference: float | None) -> None:
    with tempfile.TemporaryDirectory() as out:
        timed(label, "plan", *arguments, "--out", out)
        plan = es_dss.load_plan(out)
    ratio = f", {plan.cost / reference:.4f} of the reference" if reference else ""
    verdict = "within" if plan.within_limits else "OUTSIDE"
    print(f"    {verdict} the limits, {len(plan.bill)} rows for {plan.cost:,.0f}{ratio}")


if __name__ == "__main__":
    print(machine())
    for label, arguments, reference in [*cases(), *full_cases()]:
        if all(word in label for word in sys.argv[1:]):
            planned(label, arguments, reference)

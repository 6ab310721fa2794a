"""Scenarios and results that the report's tests share."""

from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import metricopt as mo

TINY = Path(__file__).parents[2] / "scenarios" / "tiny"
ITEMS = [
    *("=1+1", "<script>alert(1)</script>", "[bold]x[/bold]", "$x$", "$\\frac{$", "Öl-泵", "007"),
    *('-->@a,"b"', "NA", "{{ 1+1 }}"),
]
BASES = ["</script><b>", "=SUM(A1)", "$Tromsø_^$"]
NAME, CURRENCY = "</title><script>alert(2)</script> [red]$a$", "<i>$€$"
DESCRIPTIONS = [f"{item} <!--<script>" for item in ITEMS]
KINDS = (
    *("solve", "evaluate", "redistribute", "curve", "compare", "validate", "simulate", "estimate"),
    *("explain", "diff", "sweep"),
)


def scenario_with(items: list[str], bases: list[str], **settings: Any) -> mo.Scenario:
    """Synthetic, with stock and a history so that every command runs."""
    count = len(items)
    return mo.Scenario.from_tables(
        items=pd.DataFrame(
            {"item": items, "cost": range(10, 10 + 7 * count, 7), "description": DESCRIPTIONS}
        ),
        bases=pd.DataFrame({"base": bases, "backorder_target": 0.5}),
        stock=pd.DataFrame({"item": items, "site": bases[0], "stock": 2}),
        history=pd.DataFrame({"item": items, "first": 1, "second": range(count)}),
        demand_rate=0.3,
        depot_repair_time=1,
        ship_time=0.5,
        **settings,
    )


@cache
def awkward() -> mo.Scenario:
    return scenario_with(ITEMS, BASES, name=NAME, currency=CURRENCY)


@cache
def result_of(kind: str) -> Any:
    if kind == "diff":
        return mo.diff(result_of("evaluate"), result_of("solve"))
    if kind == "explain":
        return mo.explain(result_of("solve"))
    options = {"solve": {"base_targets": True, "gap": 0.05}, "simulate": {"precision": 0.2}}
    options |= {"compare": {"budget": 200}, "validate": {"points": 3}}
    options |= {"sweep": {"vary": {"budget": [300, 600, 900]}}}
    return getattr(mo, kind)(awkward(), **options.get(kind, {}))


def opening_of(kind: str) -> str:
    """A plan's report keeps the end of its summary, which is the proof, for the notes on method."""
    if kind == "simulate":
        return result_of(kind).verdict.summary
    return result_of(kind).summary.partition(" The whole stock is worth")[0]


def snapshot(folder: Path) -> dict[str, bytes]:
    files = [file for file in folder.rglob("*") if file.is_file()]
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in files}

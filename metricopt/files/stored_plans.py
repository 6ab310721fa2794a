"""Reading back the JSON object of a plan that this release or an earlier one stored."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from metricopt.errors import Fault, InputError
from metricopt.files.escaping import unescaped
from metricopt.files.reading import existing
from metricopt.files.staging import PathName
from metricopt.files.stock_files import read_result
from metricopt.files.text import Decoder
from metricopt.scenario.names import did_you_mean, listing

RESULT = "result.json"
# In PATH#NAME, the name picks one plan of a result that has several.
PICK = "#"


class StoredPlan(NamedTuple):
    content: dict[str, Any]
    descriptions: dict[str, str]


def result_file(path: PathName) -> tuple[Path | None, str]:
    """The JSON file that the path stands for, if any, and the name of one plan in it."""
    whole, _, name = str(path).rpartition(PICK)
    is_picked = bool(whole) and not Path(path).exists() and Path(whole).exists()
    location = existing(whole if is_picked else path)
    file = location / RESULT if location.is_dir() else location
    return (file if file.suffix.lower() == ".json" and file.exists() else None), name if is_picked else ""


def read_stored_plan(file: Path, name: str) -> StoredPlan:
    content = one_plan(read_result(file, Decoder()), name, str(file))
    items = _items_beside(file)
    if not content.get("prices"):
        content["prices"] = _prices_if_right(items, content)
    return StoredPlan(content, items.get("description", {}))


def one_plan(result: Any, name: str, source: str) -> dict[str, Any]:
    """The plan of a result; of a comparison or a sweep, the one with this name or number."""
    result = result if isinstance(result, dict) else {}
    plans = result.get("alternatives")
    if isinstance(runs := result.get("runs"), list) and "checks" not in result:
        plans = {str(number): run for number, run in enumerate(runs, 1)}
    if isinstance(plans, dict):
        if name not in plans:
            problem = f"there is no plan {name!r} in it" if name else "it holds several plans"
            remedy = f"Write PATH{PICK}NAME with one of {listing(plans)}"
            raise InputError(Fault(problem, did_you_mean(name, plans, remedy), source))
        result = plans[name] if isinstance(plans[name], dict) else {}
    elif name:
        raise InputError(Fault("it holds only one plan", f"Leave out {PICK}{name}", source))
    result = result["plan"] if isinstance(result.get("plan"), dict) else result
    if not isinstance(result.get("stock"), dict) or "measures" not in result:
        problem = f"there is no plan in it{' (' + str(result['status']) + ')' if 'status' in result else ''}"
        remedy = "Give a result of solve, evaluate or redistribute, or give --scenario with a table of stock"
        raise InputError(Fault(problem, remedy, source))
    return dict(result)


def _items_beside(file: Path) -> dict[str, dict[str, str]]:
    """By column and item, the table of items that was written with the result. It only adds detail."""
    for table in (file.with_name("by_item.csv"), file.parent / "result_tables" / "by_item.csv"):
        if file.name == RESULT and table.is_file():
            try:
                rows = pd.read_csv(table, dtype=str, keep_default_na=False).filter(
                    ["item", "description", "cost"]
                )
                return rows.fillna("").apply(lambda cells: cells.map(unescaped)).set_index("item").to_dict()
            except (OSError, ValueError, KeyError):
                break
    return {}


def _prices_if_right(items: dict[str, dict[str, str]], plan: dict[str, Any]) -> dict[str, float]:
    """Earlier releases kept prices only in that table. If it was edited, they miss the investment."""
    try:
        prices = {item: float(items["cost"][item]) for item in plan["stock"]}
        worth = math.fsum(prices[item] * sum(by_site.values()) for item, by_site in plan["stock"].items())
        return prices if math.isclose(worth, plan["investment"], rel_tol=1e-9) else {}
    except (KeyError, ValueError, TypeError, AttributeError):
        return {}

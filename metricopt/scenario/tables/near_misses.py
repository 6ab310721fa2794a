"""Headers that are no field's, but so like one that ignoring them could change the plan."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from metricopt.scenario.fields import FIELDS, Field
from metricopt.scenario.names import closest, name_key, one_slip_apart
from metricopt.scenario.tables.hours import HOURS_FIELDS
from metricopt.scenario.tables.table import Table

# Words that planners use for more than one field.
_TURNAROUND = ("depot_repair_time", "base_repair_time")
_VAGUE = {
    "leadtime": ("depot_repair_time", "ship_time", "procurement_interval", "purchase_lead_time"),
    "turnaroundtime": _TURNAROUND,
    "tat": _TURNAROUND,
    "target": ("backorder_target", "fill_rate_target", "availability_target"),
    "backorders": ("backorder_target",),
    "criticality": ("essentiality",),
    "qty": ("quantity", "total_stock"),
    "min": ("min_stock", "min_total_stock"),
    "max": ("max_stock", "max_total_stock"),
}
# A part of a field's name, and what a header says if it means the opposite.
_OPPOSITES = {
    "min_": r"max",
    "max_": r"min",
    "base_repair_fraction": r"\bno[nt]|\bun|depot|nrts",
    "base_repair_time": r"depot",
    "depot_repair_time": r"base",
    "nrts": r"^(?!.*(?:\bno[nt]|depot|n?r[ts]{1,2}\b|bcm))|\brts",
    "availability": r"unavail|\bnon",
    "demand_rate": r"between|interval",
}
# Hours are asked about when an mtbf needs them, and "price period" is no slip for price_per.
_NEVER_HINTED = (*HOURS_FIELDS, "price_per", "system")


class NearMiss(NamedTuple):
    fields: tuple[str, ...]  # all that it could be
    is_vague: bool = False
    is_opposite: bool = False  # so that it must not be offered


def near_miss(name: str, fields: Mapping[str, Field], table: Table) -> NearMiss | None:
    """The fields that a header, without its unit, looks like."""
    key = name_key(name)
    absent = tuple(field for field in _VAGUE.get(key, ()) if field in fields and field not in table)
    # Once the table has the word's commonest meaning, the column is one more extra.
    if absent and absent[0] == _VAGUE[key][0]:
        # Without reliability data, a bare quantity is more often what is owned than what is installed.
        absent = absent[::-1] if key == "qty" and "mtbf" not in table else absent
        return NearMiss(absent, is_vague=True)
    field = _lookalike(key, fields, table)
    if field is None:
        return None
    words = name.casefold().replace("_", " ")
    is_opposite = any(part in field and re.search(sign, words) for part, sign in _OPPOSITES.items())
    return NearMiss((field,), is_opposite=is_opposite)


def _lookalike(key: str, fields: Mapping[str, Field], table: Table) -> str | None:
    absent = {
        name_key(known): name
        for name, field in fields.items()
        if name not in table and name not in _NEVER_HINTED
        for known in (*filter(None, field.synonyms.split(", ")), name)
    }
    for known, field in absent.items():
        if (len(known) > 5 or known == field) and len(key) > 2 and one_slip_apart(key, known):
            return field
    for field in FIELDS:
        if len(field) > 6 and one_slip_apart(key, name_key(field)):
            return field
    long_names = [known for known, field in absent.items() if len(known) > 6 and not fields[field].is_text]
    if match := closest(key, long_names, cutoff=0.8):
        return absent[match]
    for field in dict.fromkeys(absent.values()):
        known = name_key(field)
        cut_short = len(key) > 5 and known.startswith(key)
        stands_out = "_" in field or len(known) > 7 or field == "nrts"
        if not fields[field].is_text and (cut_short or (known in key and stands_out)):
            return field
    return None

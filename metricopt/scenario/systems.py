"""The types of system at each base, the items that fit them, and how much each type runs."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from metricopt.arrays import Bools, Floats, ratio
from metricopt.errors import Answer
from metricopt.scenario.fields import LABEL
from metricopt.scenario.names import did_you_mean, listing, name_key
from metricopt.scenario.precedence import Layers, first_given
from metricopt.scenario.tables.keys import link, refuse_duplicates, refuse_lookalikes
from metricopt.scenario.tables.table import Findings, Table, distinct

_EVERY_TYPE = ("all", "any", "common", "alltypes")


class Systems(NamedTuple):
    """Without a systems table there are no names, and the arrays are empty."""

    names: tuple[str, ...]
    fleet: Floats  # by system and base
    is_listed: Bools  # by base, whether the table has a row for it
    lacks_hours: Bools  # by item and base, whether a type that it fits runs for hours that are not given
    # By system, item and base, the fleet times its hours, or 0 where the item does not fit.
    # If no hours are given at all, each system counts as 1.
    usage: Floats

    @property
    def item_usage(self) -> Floats:
        """By item and base, that of all the types that the item fits."""
        return np.asarray(self.usage.sum(axis=0))

    @property
    def shares(self) -> Floats:
        """By system, item and base, the type's share of the item's own demand."""
        return ratio(self.usage, self.item_usage)


def read_systems(layers: Layers, bases: Mapping[str, int], findings: Findings) -> Systems:
    table = layers.tables.get("systems")
    if "systems" in findings.excused:
        findings.excused.update(("fleet", "operating_hours", "program"))
    if table is None or not len(table):
        nowhere = np.zeros(layers.shape, bool)
        return Systems((), np.zeros((0, layers.shape[1])), nowhere[0], nowhere, np.zeros((0, *layers.shape)))
    link(table, "base", bases, findings)
    names, table.positions["system"] = distinct(table["system"].tolist())
    refuse_duplicates(table, ["base", "system"], findings)
    refuse_lookalikes(table, "system", findings)
    remedy = "Enter the number of this type at the base, or delete the row"
    findings.add_rows(table, np.isnan(table["fleet"]), "fleet", "the fleet is missing", remedy)
    fleet = np.nan_to_num(_by_system_and_base(table, "fleet", len(names), layers.shape[1])).clip(min=0)
    hours = _hours(layers, _by_system_and_base(table, "operating_hours", *fleet.shape))
    operated = _fits(layers, names, findings)[:, :, None] & (fleet[:, None, :] > 0)
    lacking = operated & np.isnan(hours)
    if layers.is_given("operating_hours") and (layers.is_given("mtbf") or (operated & ~lacking).any()):
        _require_hours(table, np.asarray(lacking.any(axis=1)), findings)
    usage = np.where(operated, fleet[:, None, :] * first_given(hours, 1.0).clip(min=0), 0.0)
    is_listed = np.isin(np.arange(layers.shape[1]), table.positions["base"])
    return Systems(tuple(names), fleet, is_listed, np.asarray(lacking.any(axis=0)), usage)


def _by_system_and_base(table: Table, name: str, systems: int, bases: int) -> Floats:
    values = np.full((systems, bases), np.nan)
    known = table.positions["base"] >= 0
    if name in table:
        values[table.positions["system"][known], table.positions["base"][known]] = table[name][known]
    return values


def _hours(layers: Layers, by_type: Floats) -> Floats:
    """By system, item and base. An item's own hours outrank its type's, and those the base's."""
    by_item = layers.of_items("operating_hours")
    return first_given(by_item, first_given(by_type, layers.by_row("bases", "operating_hours"))[:, None, :])


def _require_hours(table: Table, lacking: Bools, findings: Findings) -> None:
    rows = lacking[table.positions["system"], table.positions["base"]] & (table.positions["base"] >= 0)
    problem = "operating_hours is missing; it is required once any system has hours"
    findings.add_rows(table, rows, "operating_hours", problem, "Enter the hours that one of this type runs")


def types_named(text: str, names: Sequence[str]) -> list[str]:
    """Those in one cell of the items' column `system`, whether or not they exist.

    >>> types_named("Jet; Prop", ["Jet"]), types_named("Both", ["Jet", "Prop"])
    (['Jet', 'Prop'], ['Jet', 'Prop'])
    """
    if text in names:
        return [text]
    if not text or name_key(text) in _EVERY_TYPE or (name_key(text) == "both" and len(names) == 2):
        return list(names)
    return [name.strip() for name in re.split(";" if ";" in text else "[,/]", text) if name.strip()] or [text]


def _fits(layers: Layers, names: Sequence[str], findings: Findings) -> Bools:
    """By system and item. After a fault an item fits all, so that no other fault follows."""
    items = layers.tables["items"]
    texts, codes = distinct(layers.text("items", "system"))
    named = [types_named(text, names) for text in texts]
    unknown = [next((name for name in each if name not in names), "") for each in named]
    if (
        "system" in items
        and all(name for name, text in zip(unknown, texts, strict=True) if text)
        and any(texts)
    ):
        header = items.columns["system"].header
        choice = ("columns", f"items:{header}", LABEL)
        answer = Answer("it is a label of your own, and every item fits every type", (choice,))
        problem = f"no cell names a type of the systems table ({listing(names)})"
        findings.ask(problem, [answer], items.source, header, "Name the types that each item fits")
    else:
        remedy = f"Name any of {listing(names)}, separated by ';', or leave it empty for all"
        findings.add_rows(
            items,
            np.array(list(map(bool, unknown)))[codes],
            "system",
            lambda row: f"the systems table has no type {unknown[codes[row]]!r}",
            lambda row: did_you_mean(unknown[codes[row]], names, remedy),
        )
    fits = [
        [bool(fault) or name in each for each, fault in zip(named, unknown, strict=True)] for name in names
    ]
    return np.array(fits, bool)[:, codes]


def base_fleets(layers: Layers, systems: Systems, is_hub: Bools, findings: Findings) -> Floats:
    """By base, the sum over its types. Refuses whatever the bases table says against that."""
    bases = layers.tables["bases"]
    total = np.asarray(systems.fleet.sum(axis=0))
    own = layers.column("bases", "fleet")
    findings.add_rows(
        bases,
        (own >= 0) & ~np.isclose(own, total),
        "fleet",
        lambda row: f"the systems table gives this base {total[row]:g} systems",
        "Correct that table, or leave this cell empty",
    )
    findings.add_rows(
        bases,
        layers.column("bases", "fleet_hours") >= 0,
        "fleet_hours",
        "these hours do not say which type runs them",
        "Leave this empty, and give each type's operating_hours in the systems table",
    )
    is_idle = is_hub | (own >= 0) | (layers.column("bases", "program") == 0)
    if (layers.tables["systems"].positions["base"] >= 0).all():
        findings.add_rows(
            bases,
            ~systems.is_listed & ~is_idle & (bases["base"] != ""),
            "base",
            "the systems table has no row for this base",
            "Add a row for each type there, or one with a fleet of 0 if it operates none",
        )
    return total

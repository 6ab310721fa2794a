"""A plan as the object that `--json` prints."""

from typing import Any

from metricopt.notes import notes_among
from metricopt.results.check import check_object
from metricopt.results.network import wait_object
from metricopt.results.strict_json import FORMAT, plain, records
from metricopt.results.supply import SUPPLY_KEYS
from metricopt.version import __version__

# The attributes that go into the JSON object as they are, in its order.
_JSON_ATTRIBUTES = (
    "status",
    "method",
    "solver",
    "goal",
    "investment",
    "new_investment",
    "backorders",
    "backorders_per_item",
    "base_backorders",
    "objective_name",
    "objective",
    "bound",
    "gap",
    "money_gap",
    "stopped_by",
    "multipliers",
    "targets",
    "constraints",
    "measures",
    "base_measures",
    "system_measures",
    "site_investment",
    "days_of_supply",
    "backorder_cost_per_day",
    "warnings",
    *SUPPLY_KEYS,
)


def plan_object(plan: Any) -> dict[str, Any]:
    """The object for a `Plan`, from its public members alone. That class imports this file."""
    scenario = plan.scenario
    stock = plan.stock.to_numpy().tolist()
    waits = plan.wait_table()
    neighbour = plan.neighbour and {
        name: getattr(plan.neighbour, name) for name in ("investment", "backorders", "measures")
    }
    return {
        "format": FORMAT,
        "version": __version__,
        **plain({name: getattr(plan, name) for name in _JSON_ATTRIBUTES}),
        "method_notes": plain(notes_among(plan.warnings)),
        "check": plan.check and check_object(plan.check),
        "neighbour": neighbour,
        "stock": {
            item: dict(zip(scenario.sites, row, strict=True))
            for item, row in zip(scenario.items, stock, strict=True)
        },
        "prices": dict(zip(scenario.items, scenario.cost.tolist(), strict=True)),
        "currency": scenario.currency,
        "depot_delay": plan.depot_delay,
        "echelons": records(plan.echelon_table()) if scenario.is_network else None,
        "waits": None if waits is None else wait_object(waits),
        "shipments": None if plan.shipments is None else records(plan.shipments),
        "demand": plan.demand_table().to_dict("index") if plan.has_uncertain_demand else None,
    }

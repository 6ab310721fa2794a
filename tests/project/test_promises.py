"""What released programs and stored files rely on. A name may be added to these fixtures, never removed."""

import inspect
import json
from pathlib import Path

import pytest
import typer
from scipy.special import roots_genlaguerre

import formulations
import metricopt as mo
from metricopt.cli.app import app
from tests.oracle.cases import Case
from tests.oracle.model import depot_delay
from tests.oracle.plans import Plans

HERE = Path(__file__).parent
STORED = HERE / "format-1"
# The same scenario for the oracle. The first item's gamma prior (1.8, 3) has seen 9 demands in 12 months.
NODES, WEIGHTS = roots_genlaguerre(12, 1.8 + 9 - 1)
FORMAT_1 = Case(
    3,
    2,
    {
        "demand_rate": 1.1,
        "depot_repair_time": [1.5, 1, 0.5],
        "variance_to_mean": [1, 2, 1.5],
        "quantity": [2, 1, 1],
        "condemnation_fraction": [0, 0.1, 0],
        "procurement_interval": 6,
        "base_repair_fraction": 0.3,
        "program": [0.6, 0.4],
        "ship_time": [0.25, 0.5],
        "fleet": [12, 8],
        "fill_window": [0.1, 0],
        "systems_down": [1, 0],
    },
    demand_states={0: (NODES / (3 + 12), WEIGHTS / WEIGHTS.sum()), 2: ([0.5, 1.5], [0.5, 0.5])},
    repair_states={0: ([0.2, 0.6], [0.3, 0.7])},
)


def parameters(function):
    def default(p):
        return "" if p.default is p.empty else "=..." if callable(p.default) else f"={p.default!r}"

    return [
        f"{p.name}{default(p)}{' (keyword)' * (p.kind is p.KEYWORD_ONLY)}"
        for p in inspect.signature(function).parameters.values()
    ]


def surface():
    found = {}
    for package in (mo, formulations):
        for name in package.__all__:
            value = getattr(package, name)
            members = (
                [*vars(value), *vars(value).get("__annotations__", ())] if inspect.isclass(value) else None
            )
            public = parameters(value) if members is None else sorted({m for m in members if m[0] != "_"})
            found[f"{package.__name__}.{name}"] = public
    for name, command in typer.main.get_command(app).commands.items():
        found[f"metricopt {name}"] = sorted(flag for p in command.params for flag in p.opts if flag[0] == "-")

    scenario = mo.read_scenario(STORED / "scenario")
    results = {
        "solve": mo.solve(scenario, base_targets=True),
        "curve": mo.curve(scenario),
        "compare": mo.compare(scenario, budget=5000),
        "explain": mo.explain(scenario, budget=20000),
        "diff": mo.diff(STORED / "result", STORED / "result"),
        "inspect": mo.inspect(STORED / "scenario"),
        "estimate": mo.estimate(scenario),
        "validate": mo.validate(scenario, budget=20000),
        "simulate": mo.simulate(scenario, precision=0.2),
        "sweep": mo.sweep(scenario, {"budget": [20000]}),
    }
    return found | {f"JSON of {name}": sorted(result.to_dict()) for name, result in results.items()}


def test_the_public_surface_is_the_pinned_one():
    assert surface() == json.loads((HERE / "public-surface.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("source", ["scenario", "scenario.xlsx"])
@pytest.mark.parametrize("stock", ["stock.csv", "result.json", "result.xlsx"])
def test_a_format_1_scenario_and_result_open_whole(source, stock):
    scenario = mo.read_scenario(STORED / source)
    assert set(scenario.tables) == {path.stem for path in (STORED / "scenario").glob("*.csv")}
    stored = json.loads((STORED / "result" / "result.json").read_text(encoding="utf-8"))
    again = mo.evaluate(scenario, STORED / "result" / stock).to_dict()
    assert stored.keys() <= again.keys()
    assert again["stock"] == stored["stock"]
    for key in ("investment", "site_investment", "days_of_supply"):
        assert again[key] == pytest.approx(stored[key], rel=1e-9)
    for item, demand in stored["demand"].items():
        assert again["demand"][item] == pytest.approx(demand, rel=1e-9)
    for item in ("007", "=1+1"):
        assert again["depot_delay"][item] == pytest.approx(stored["depot_delay"][item], rel=1e-9)

    # The other stored figures are wrong: they come from faulty formulas for scrap and for the window.
    levels = [list(by_site.values()) for by_site in stored["stock"].values()]
    true = Plans.only(FORMAT_1, levels)
    assert list(again["depot_delay"].values()) == pytest.approx(depot_delay(FORMAT_1, levels), rel=1e-6)
    assert list(again["base_backorders"].values()) == pytest.approx(true.by_base("backorders")[0], rel=1e-6)
    for measure in stored["measures"]:
        assert again["measures"][measure] == pytest.approx(true.system(measure)[0], rel=1e-6)


@pytest.mark.parametrize("source", ["scenario", "scenario.xlsx"])
def test_a_format_2_scenario_opens_whole(source):
    scenario = mo.read_scenario(HERE / "format-2" / source)
    assert set(scenario.tables) == {"items", "bases", "structure"} and scenario.warnings == ()
    assert (scenario.sites, scenario.supplier.tolist()) == (("depot", "Hub", "North", "South"), [0, 1, 0])
    assert scenario.items == ("pump", "motor", "007")
    assert [column.tolist() for column in scenario.structure] == [[0, 0, 1], [1, 2, 2], [0.5, 0.25, 0.75]]
    assert (scenario.activity * scenario.initial_estimate[:, None]).tolist() == [[0, 2, 1], [0] * 3, [0] * 3]

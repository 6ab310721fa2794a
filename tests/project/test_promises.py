"""What released programs and stored files rely on. A name may be added to these fixtures, never removed."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import formulations
import metricopt as mo
from metricopt.cli.app import app

HERE = Path(__file__).parent
STORED = HERE / "format-1"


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
    for key in ("investment", "base_backorders", "measures", "depot_delay"):
        assert again[key] == pytest.approx(stored[key], rel=1e-9)


@pytest.mark.parametrize("source", ["scenario", "scenario.xlsx"])
def test_a_format_2_scenario_opens_whole(source):
    scenario = mo.read_scenario(HERE / "format-2" / source)
    assert set(scenario.tables) == {"items", "bases", "structure"} and scenario.warnings == ()
    assert (scenario.sites, scenario.supplier.tolist()) == (("depot", "Hub", "North", "South"), [0, 1, 0])
    assert scenario.items == ("pump", "motor", "007")
    assert [column.tolist() for column in scenario.structure] == [[0, 0, 1], [1, 2, 2], [0.5, 0.25, 0.75]]
    assert (scenario.activity * scenario.initial_estimate[:, None]).tolist() == [[0, 2, 1], [0] * 3, [0] * 3]

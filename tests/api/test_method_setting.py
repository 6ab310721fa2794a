"""The scenario's `method` holds wherever none is asked for, and nowhere else."""

import json
from pathlib import Path

import pytest

import metricopt as mo
from metricopt.cli.app import run
from metricopt.kernels.methods import METHODS
from metricopt.scenario.fields import FIELDS

TINY = Path(__file__).parents[2] / "scenarios" / "tiny"
PLAIN = mo.read_scenario(TINY)
EXACT = PLAIN.with_values(method="exact")
METHOD_USED = {
    "solve": lambda s, **asked: mo.solve(s, budget=9000, **asked).method,
    "evaluate": lambda s, **asked: mo.evaluate(s, **asked).method,
    "redistribute": lambda s, **asked: mo.redistribute(s, **asked).method,
    "curve": lambda s, **asked: mo.curve(s, budget=9000, **asked).method,
    "compare": lambda s, **asked: mo.compare(s, budget=9000, **asked).plans["bought"].method,
    "validate": lambda s, **asked: mo.validate(s, budget=2000, **asked).method,
    "simulate": lambda s, **asked: mo.simulate(s, precision=0.5, **asked).method,
    "model": lambda s, **asked: mo.solve_model(mo.build_model(s, budget=900, complete=False, **asked)).method,
    "sweep": lambda s, **asked: mo.sweep(s, {"budget": [9000]}, **asked).runs[0]["method"],
}


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("function", METHOD_USED)
def test_an_argument_outranks_the_setting_which_outranks_the_default(function):
    used = METHOD_USED[function]
    assert (used(PLAIN), used(EXACT), used(EXACT, method="metric")) == ("metric", "exact", "metric")


@pytest.mark.parametrize(("flags", "method"), [([], "exact"), (["--method", "metric"], "metric")])
@pytest.mark.parametrize("command", [["evaluate"], ["sweep", "--vary", "budget=9000"]], ids=lambda c: c[0])
def test_the_same_holds_on_the_command_line(command, flags, method, capsys):
    assert run([*command, str(TINY), "--set", "method=exact", "--json", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result.get("runs", [result])[0]["method"] == method


@pytest.mark.parametrize("asked", [{}, {"method": "exact"}])
def test_a_varied_method_outranks_both(asked):
    sweep = mo.sweep(EXACT, {"method": ["metric", "vari-metric"]}, budget=9000, cross_evaluate=True, **asked)
    assert [each["method"] for each in sweep.runs] == ["metric", "vari-metric"]


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_the_setting_is_saved_in_its_one_spelling(name, tmp_path):
    scenario = mo.Scenario.from_tables(**PLAIN.tables, **PLAIN.settings, method="VARI_METRIC")
    mo.write_scenario(scenario, tmp_path / name)
    again = mo.read_scenario(tmp_path / name)
    assert again.method == "vari-metric" and again == scenario != PLAIN
    assert again.with_values(method=None) == PLAIN


@pytest.mark.parametrize(("value", "remedy"), [("exakt", "Did you mean 'exact'"), (3, "Use metric, vari")])
def test_an_unknown_method_is_refused(value, remedy):
    with pytest.raises(mo.InputError, match=remedy):
        PLAIN.with_values(method=value)


def test_a_column_called_method_is_no_setting():
    tables = {**PLAIN.tables, "items": PLAIN.tables["items"].assign(Method="by air")}
    assert mo.Scenario.from_tables(**tables, **PLAIN.settings) == PLAIN


@pytest.mark.slow
def test_the_template_plans_by_exact(tmp_path):
    assert mo.solve(mo.example("template", tmp_path), base_targets=True).method == "exact"


def test_the_setting_offers_every_method():
    assert FIELDS["method"].choices == tuple(METHODS)

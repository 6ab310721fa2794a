"""Runs: the next questions, the commands that repeat them, and what survives a crash."""

import json
import os
import re
import shlex
import signal
from html import unescape
from pathlib import Path

import psutil
import pytest

import metricopt as mo
from metricopt.app.jobs import changeable_fields, parts_of_fleet
from metricopt.cli.app import run as run_command
from metricopt.studies.values import what_if
from tests.api.test_check import TINY
from tests.app.running import running_app, wait_until
from tests.app.samples import files_of, hard_fleet
from tests.studies.cases import least_cost, two_items

TARGETS = {"goal": "base_targets", "method": "metric"}


@pytest.fixture(scope="module")
def first(app, tmp_path_factory):
    """The plan for two items, whose best plans `least_cost` finds by enumeration."""
    project = app.upload(files_of(two_items(group="Acme"), tmp_path_factory.mktemp("two"))).location
    run = app.post(f"{project}/goal", TARGETS).location
    assert app.result(run)["investment"] == least_cost(0.2)
    return run


def repeated(app, run):
    """Run the commands that the page shows, in the current folder."""
    [commands] = re.findall(r"<pre[^>]*>(.*?)</pre>", app.get(run).content.decode(), re.DOTALL)
    for line in unescape(commands).splitlines():
        assert run_command(shlex.split(line)[1:]) == 0
        yield json.loads(Path(shlex.split(line)[-1], "result.json").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_what_ifs_build_on_each_other_and_their_commands_repeat_them(app, first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    change = {"question": "what-if", "field": "base_repair_time", "part": "group:Acme"}
    slower = app.post(f"{first}/next", change | {"how": "set", "value": "3"}).location
    assert app.result(slower)["investment"] == least_cost(0.2, time=3.0)
    quicker = app.post(f"{slower}/next", change | {"how": "scale", "value": "50%"}).location
    assert app.result(quicker)["investment"] == least_cost(0.2, time=1.5)
    saved = least_cost(0.2, time=1.5) - least_cost(0.2, time=3.0)
    assert app.result(quicker, "change")["totals"]["investment_change"] == saved < 0
    assert "What changed" in app.get(f"{quicker}/difference/report").text
    plan, difference = repeated(app, quicker)
    assert plan["stock"] == app.result(quicker)["stock"]
    assert difference["totals"]["investment_change"] == saved


@pytest.mark.slow
def test_a_value_that_an_earlier_multiple_would_change_is_refused(app, first):
    change = {"question": "what-if", "field": "base_repair_time", "part": ""}
    doubled = app.post(f"{first}/next", change | {"how": "scale", "value": "2"}).location
    app.finished(doubled)
    refused = app.post(f"{doubled}/next", change | {"part": "group:Acme", "how": "set", "value": "1"})
    assert "multiplies base repair time already" in refused.text
    replaced = app.post(f"{doubled}/next", change | {"how": "set", "value": "1"}).location
    assert app.result(replaced)["investment"] == least_cost(0.2, time=1.0)


@pytest.mark.slow
def test_each_part_of_a_fleet_that_is_offered_can_be_changed(tmp_path):
    scenario = mo.read_scenario(mo.example("airline", tmp_path))
    parts = parts_of_fleet(scenario)
    assert {"Types of system", "Bases", "Items"} < parts.keys()
    for heading, selectors in parts.items():
        field = {"Types of system": "operating_hours", "Bases": "fleet"}.get(heading, "cost")
        assert field in changeable_fields(scenario)
        assert what_if(scenario, {f"{field}@{next(iter(selectors))}": "2x"}) != scenario


@pytest.mark.slow
def test_demand_is_estimated_from_a_history_only_if_asked(app, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [
        ("items.csv", b"item,cost,demand_rate,depot_repair_time,uncertainty\npump,900,1,1,1\n"),
        ("bases.csv", b"base,ship_time\nNorth,0\n"),
        ("history.csv", b"item,2025-01,2025-02,2025-03\npump,4,5,6\n"),
        ("scenario.toml", b'time_unit = "month"'),
    ]
    project = app.upload(files).location
    assert "Estimate the rates" in app.get(f"{project}/goal").text
    nothing = TARGETS | {"goal": "budget", "budget": 0, "budget_measure": "backorders"}
    runs = [app.post(f"{project}/goal", nothing | {"demand": way}).location for way in ("", "estimated")]
    given, estimated = (app.result(run)["backorders"] for run in runs)
    # With no stock, the backorders are a month's demand.
    assert given == pytest.approx(1) and 2 < estimated <= 5 + 1e-9
    assert list(repeated(app, runs[1]))[-1]["backorders"] == pytest.approx(estimated)


@pytest.mark.slow
def test_a_simulation_that_finds_a_miss_offers_the_plan_that_clears_it(app, tmp_path):
    project = app.upload(files_of(mo.read_scenario(TINY), tmp_path)).location
    hopeful = app.post(f"{project}/goal", TARGETS).location
    spent = app.result(hopeful)["investment"]
    check = app.post(f"{hopeful}/next", {"question": "simulate"}).location
    remedy = app.result(check, "simulation")["verdict"]["remedy"]
    assert "The plan misses" in app.get(check).text and "Plan again to clear" in app.get(check).text
    mended = app.post(f"{check}/next", {}).location
    assert app.result(mended)["investment"] == spent + remedy["extra_cost"]
    again = app.post(f"{mended}/next", {"question": "simulate"}).location
    assert app.result(again, "simulation")["verdict"]["outcome"] == "met"
    assert "Plan again to clear" not in app.get(again).text


def test_a_smaller_budget_and_its_simulation(app, first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    budget = least_cost(0.2) - 1
    cut = app.post(
        f"{first}/next", {"question": "budget", "budget": budget, "budget_measure": "backorders"}
    ).location
    plan = app.result(cut)
    assert plan["investment"] <= budget and plan["backorders"] > 0.2
    check = app.post(f"{cut}/next", {"question": "simulate"}).location
    simulated = app.result(check, "simulation")
    assert simulated["stock"] == plan["stock"]
    assert simulated["backorders"] == pytest.approx(plan["backorders"], rel=0.05)
    assert [again["backorders"] for again in repeated(app, check)] == [simulated["backorders"]]


@pytest.mark.parametrize(
    ("form", "problem"),
    [
        ({"goal": "budget", "budget": "", "budget_measure": "backorders"}, "Enter the budget"),
        ({"goal": "budget", "budget": "lots", "budget_measure": "backorders"}, "'lots' is not a number"),
        ({"goal": "target", "target": "95", "target_measure": "fill_rate"}, "Write it as 95%"),
        ({"goal": "base_targets", "method": "guess"}, "Choose the method"),
    ],
)
def test_a_goal_with_a_slip_is_sent_back(app, first, form, problem):
    page = app.post(first.partition("/runs")[0] + "/goal", TARGETS | form)
    assert page.status == 400 and problem in page.text


@pytest.mark.slow
def test_a_goal_that_no_plan_meets_says_why(app):
    table = b"item,base,cost,demand_rate,depot_repair_time,ship_time,min_stock\npump,North,900,1,1,0.1,1\n"
    project = app.upload([("parts.csv", table)]).location
    run = app.post(
        f"{project}/goal", TARGETS | {"goal": "budget", "budget": 100, "budget_measure": "backorders"}
    )
    page = app.finished(run.location).text
    assert "900" in page and "Change the goal" in page


def endless_search(app, folder):
    project = app.upload(files_of(hard_fleet(), folder)).location
    run = app.post(f"{project}/goal", TARGETS | {"effort": "until-stopped"}).location
    wait_until(lambda: "Best plan" in app.get(run).text)
    return run


@pytest.mark.slow
def test_a_worker_that_dies_costs_only_its_own_run(app, first, tmp_path):
    run = endless_search(app, tmp_path)
    for child in psutil.Process(app.process.pid).children():
        if child.status() != psutil.STATUS_ZOMBIE and "spawn_main" in " ".join(child.cmdline()):
            child.kill()
    assert "ended before it had a result" in app.finished(run).text
    assert app.get(f"{first}/results/buy_list.csv").status == 200
    again = app.post(f"{run}/again").location
    app.post(f"{again}/stop", {"abandon": ""})
    assert "You abandoned this run" in app.finished(again).text


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_the_best_plan_outlives_the_server(tmp_path, ending):
    with running_app(tmp_path / "projects") as app:
        run = endless_search(app, tmp_path / "hard")
        app.process.send_signal(ending)
    with running_app(tmp_path / "projects") as app:
        assert "Earlier work" in app.get("/").text
        wait_until(lambda: "stopped early" in app.get(run).text)
        assert all(target["met"] for target in app.result(run)["targets"])
        assert app.post(run.partition("/runs")[0] + "/remove").location == "/"
        assert not list(app.folder.iterdir())


@pytest.mark.slow
def test_the_app_compiles_while_it_waits_and_no_longer(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with running_app(tmp_path / "projects", environment=environment, compiles=True) as app:
        wait_until(lambda: list(tmp_path.glob("cache/*/*.bin")))
        assert "being compiled" in app.get("/").text
        children = psutil.Process(app.process.pid).children()
        app.process.kill()
    assert children
    wait_until(lambda: all(map(has_ended, children)))
    assert len(list(tmp_path.glob("cache/*/*.bin"))) < 5


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True

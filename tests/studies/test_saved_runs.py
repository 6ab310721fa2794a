import json

import pytest

import metricopt as mo
from metricopt.studies import digests, running, sweep
from tests.studies.cases import column, shortage, two_items

VARY = {"base_repair_time": [1, 2, 3]}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    """These tests are about the saved runs; drawing a report for each would take most of their time."""
    monkeypatch.setattr(sweep, "saver", lambda *_, **__: lambda result: result)


def saved(out):
    return sorted((out / "runs").glob("*.json"))


def test_each_run_is_saved_as_it_finishes(tmp_path):
    seen = []
    mo.sweep(
        two_items(),
        VARY,
        budget=20,
        out=tmp_path,
        progress=lambda n, _: seen.append(len(saved(tmp_path)) - n),
    )
    assert seen == [0, 0, 0, 0]


def test_saved_runs_are_not_solved_again_even_in_another_grid(tmp_path, monkeypatch):
    first = mo.sweep(two_items(max_stock=5), VARY, backorders=0.2, out=tmp_path)
    assert column(first, "status") == ["optimal", "optimal", "infeasible"]
    monkeypatch.setattr(running, "solve_goal", None)
    again = mo.sweep(two_items(max_stock=5), VARY, backorders=0.2, out=tmp_path)
    assert (again.reused, again.runs) == (3, first.runs)
    other = mo.sweep(two_items(max_stock=5), {"base_repair_time": ["0.5x", 9]}, backorders=0.2, out=tmp_path)
    assert other.runs[0] == {**first.runs[0], "varied": {"base_repair_time": "0.5x"}}
    assert other.runs[1]["status"] == "failed"


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    "change",
    [
        {"scenario": two_items().scaled(cost=1.01)},
        {"scenario": two_items(fleet=4)},
        {"budget": 21},
        {"budget": None, "multiplier": 20},
        {"measure": "fill_rate"},
        {"fair": True},
        {"method": "exact"},
        {"solver": "marginal"},
        {"gap": 1e-4},
        {"time_limit": 100},
        {"holding_rate": 0.2},
        {"owned": "move"},
        {"stock": {"pump": {"North": 2}}},
        {"start": {"pump": {"North": 1}}},
        {"constraints": [mo.SideConstraint("cap", 9, items=["pump"])]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_input_is_solved_again(change, tmp_path):
    usual = {"scenario": two_items(), "budget": 20, "owned": "keep", "stock": {"pump": {"North": 1}}}
    reused = [
        mo.sweep(vary={"base_repair_time": [1]}, out=tmp_path, **options).reused
        for options in (usual, usual | change, usual)
    ]
    assert reused == [0, 0, 1]


def test_only_the_runs_with_a_users_measure_are_solved_again(tmp_path):
    for reused in (0, 1):
        result = mo.sweep(two_items(), {"measure": ["backorders", shortage]}, budget=9, out=tmp_path)
        assert column(result, "status") == ["optimal"] * 2 and "not saved" in result.warnings[0]
        assert (result.reused, len(saved(tmp_path))) == (reused, 1)


@pytest.mark.slow
def test_another_version_solves_again(tmp_path, monkeypatch):
    mo.sweep(two_items(), VARY, budget=20, out=tmp_path)
    monkeypatch.setattr(digests, "_source_digest", lambda: "other")
    assert mo.sweep(two_items(), VARY, budget=20, out=tmp_path).reused == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage",
    [
        lambda text, _: text[: len(text) // 2],
        lambda text, _: b"",
        lambda text, _: b"[1]",
        lambda text, _: b"\xff" + text,
        lambda text, _: text.replace(b'"investment": ', b'"investment": 1'),
        lambda _, other: other,
    ],
)
def test_a_damaged_run_is_solved_again(damage, tmp_path):
    first = mo.sweep(two_items(), VARY, budget=20, out=tmp_path)
    file, other, _ = saved(tmp_path)
    intact = file.read_bytes()
    file.write_bytes(damage(intact, other.read_bytes()))
    again = mo.sweep(two_items(), VARY, budget=20, out=tmp_path)
    assert (again.reused, again.runs) == (2, first.runs)
    assert json.loads(file.read_bytes()) == json.loads(intact)


@pytest.mark.parametrize("error", [MemoryError(), mo.LimitError("no time"), mo.InputError("bad")])
def test_a_failed_run_is_not_saved(error, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(running, "solve_goal", fail)
    assert column(mo.sweep(two_items(), VARY, budget=20, out=tmp_path), "status") == ["failed"] * 3
    assert not saved(tmp_path)


@pytest.mark.slow
def test_an_interrupted_sweep_gives_its_finished_runs_and_resumes(tmp_path):
    def interrupt(finished, _):
        if finished:
            raise KeyboardInterrupt

    cut = mo.sweep(two_items(), VARY, budget=20, out=tmp_path, progress=interrupt)
    assert cut.stopped_by == "interrupt"
    assert sorted(column(cut, "status")) == ["interrupted", "interrupted", "optimal"]
    resumed = mo.sweep(two_items(), VARY, budget=20, out=tmp_path)
    assert (resumed.reused, resumed.runs) == (1, mo.sweep(two_items(), VARY, budget=20).runs)


def test_an_unwritable_folder_is_found_before_any_run(tmp_path):
    (tmp_path / "runs").touch()
    with pytest.raises(mo.InputError, match="not a folder"):
        mo.sweep(two_items(), VARY, budget=20, out=tmp_path, progress=lambda *_: pytest.fail("it started"))

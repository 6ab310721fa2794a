"""A small synthetic scenario as DataFrames, and a way to see what is wrong with one."""

from collections.abc import Callable

import pandas as pd
import pytest

from metricopt.errors import Fault, InputError
from metricopt.scenario import Scenario


def items(**columns) -> pd.DataFrame:
    given = {"item": ["a", "b"], "cost": [100, 250], "demand_rate": [2, 0.5], "depot_repair_time": [3, 4]}
    return pd.DataFrame({name: cells for name, cells in (given | columns).items() if cells is not None})


def bases(**columns) -> pd.DataFrame:
    given = {"base": ["N", "S", "W"], "ship_time": [1, 2, 0.5]}
    return pd.DataFrame({name: cells for name, cells in (given | columns).items() if cells is not None})


def table(header: str, *rows) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=header.split(","))


def scenario(**arguments) -> Scenario:
    return Scenario.from_tables(**({"items": items(), "bases": bases()} | arguments))


def rates(made: Scenario):
    return made.activity * made.initial_estimate[:, None]


def faults_of(call: Callable, *arguments, **keywords) -> tuple[Fault, ...]:
    with pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    return caught.value.faults


def only_fault(call: Callable, *arguments, **keywords) -> Fault:
    faults = faults_of(call, *arguments, **keywords)
    assert len(faults) == 1, faults
    return faults[0]

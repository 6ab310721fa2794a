import numpy as np
import pandas as pd
import pytest

import metricopt as mo
from metricopt.studies.digests import digest
from metricopt.studies.grid import grid_of
from tests.studies.cases import shortage, two_items


def digest_of(**keywords):
    return digest(grid_of(two_items(), {"gap": (0,)}, keywords).case(0))


def digest_with_constraint(**parts):
    return digest_of(budget=9, constraints=[mo.SideConstraint("cap", 9, **parts)])


@pytest.mark.parametrize("kind", [list, tuple, set, np.array, pd.Index, pd.Series, pd.array])
def test_the_digest_follows_a_constraints_items(kind):
    first, again, other = (digest_with_constraint(items=kind([name])) for name in ("pump", "pump", "gyro"))
    assert first == again != other


@pytest.mark.parametrize("kind", [dict, pd.Series])
@pytest.mark.parametrize("changed", [{"gyro": 1.0}, {"pump": 1 + 1e-15}])
def test_the_digest_follows_a_constraints_weights(kind, changed):
    weights = ({"pump": 1.0}, {"pump": 1.0}, changed)
    first, again, other = (digest_with_constraint(per_unit=kind(each)) for each in weights)
    assert first == again != other


def test_what_is_not_plain_data_has_no_digest():
    assert digest_of(budget=9, measure=shortage) is None
    assert digest_of(base_targets={mo.Measure("mine", shortage): {"North": 0.2}}) is None
    assert digest_with_constraint(items=iter(["pump"])) is None

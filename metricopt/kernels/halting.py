"""A flag that asks running kernels to stop, since Python cannot interrupt compiled code."""

import numpy as np

from metricopt.arrays import Ints
from metricopt.kernels.compiler import inner


class Stopped(Exception):
    """Unwinds a search, which keeps its best plan and bound."""


def new_flag() -> Ints:
    return np.zeros(1, dtype=np.int64)


@inner
def stop_if_asked(flag: Ints) -> None:
    if flag[0]:
        raise Stopped

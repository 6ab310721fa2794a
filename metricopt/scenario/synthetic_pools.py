"""Pools and emergency supply for a synthetic fleet."""

from numbers import Integral
from typing import Any

from metricopt.errors import Fault, InputError

# In months: about one, two and six days.
_LATERAL_TIME = 0.03
_EXPRESS_TIME = 0.06
_OUTSIDE_TIME = 0.2


def check_pools(bases: int, hubs: int, pools: int) -> None:
    if not (isinstance(pools, Integral) and 0 <= pools <= bases // 2):
        remedy = f"Give 0 to {bases // 2}, so that each pool has two bases."
        raise InputError(Fault(f"Cannot generate {pools} pools for {bases} bases", remedy))
    if hubs and pools % hubs:
        remedy = "Give a multiple of the hubs, since the bases of a pool have one supplier."
        raise InputError(Fault(f"Cannot generate {pools} pools under {hubs} hubs", remedy))


def other_supply(bases: int, hubs: int, pools: int, express: bool, outside: bool) -> dict[str, Any]:
    """The fields to set. The bases are dealt out to the pools in turn, as they are to the hubs."""
    values: dict[str, Any] = {}
    if pools:
        values["pool"] = [""] * hubs + [f"pool {base % pools + 1}" for base in range(bases)]
        values["lateral_time"] = _LATERAL_TIME
    if express:
        values["express_time"] = _EXPRESS_TIME
    if express or outside:
        values["outside_time"] = _OUTSIDE_TIME
    return values

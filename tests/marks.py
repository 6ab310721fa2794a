"""Marks that keep some cases of a parametrised test in `make test`, and make the rest slow."""

from collections import Counter

import pytest


def mark_slow_cases(cases):
    seen = Counter()
    for case in cases:
        test = case.nodeid.partition("[")[0]
        seen[test] += 1
        if is_after_the_first(case, seen[test]) or has_other_values(case):
            case.add_marker(pytest.mark.slow)


def is_after_the_first(case, number):
    mark = case.get_closest_marker("slow_after")
    return mark is not None and number > mark.args[0]


def has_other_values(case):
    mark = case.get_closest_marker("slow_unless")
    quick = mark.kwargs if mark else {}
    return any(case.callspec.params[name] not in values for name, values in quick.items())

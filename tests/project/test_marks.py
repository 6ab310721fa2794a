"""Each case is run by `make test` or by `make test-slow`, as its marks say."""

import pytest


def is_slow(request):
    return request.node.get_closest_marker("slow") is not None


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("letter", "abc")
def test_the_first_cases_are_quick(request, letter):
    assert is_slow(request) == (letter == "c")


@pytest.mark.slow_unless(seed=[0, 2], letter=["b"])
@pytest.mark.parametrize("letter", "ab")
@pytest.mark.parametrize("seed", range(3))
def test_the_cases_with_all_the_named_values_are_quick(request, seed, letter):
    assert is_slow(request) == (letter == "a" or seed == 1)

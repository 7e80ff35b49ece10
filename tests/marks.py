import pytest


def slow_after(count, values):
    """Returns them as parameters, of which all but the first `count` are marked `slow`."""
    return [pytest.param(value, marks=[pytest.mark.slow] * (place >= count)) for place, value in enumerate(values)]

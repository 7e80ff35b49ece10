"""The pinned versions install on every Python that the README names."""

import re
from importlib.metadata import distributions
from pathlib import Path

from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]


def test_every_pin_admits_every_python_that_the_readme_names():
    first, last = map(int, re.search(r"Python 3\.(\d+) to 3\.(\d+)", (ROOT / "README.md").read_text()).groups())
    pythons = [f"3.{minor}.{patch}" for minor in range(first, last + 1) for patch in range(20)]
    pins = {canonicalize_name(line.partition("==")[0]) for line in (ROOT / "constraints.txt").read_text().splitlines()}
    pinned = [one for one in distributions() if canonicalize_name(one.name) in pins]
    assert len(pinned) > 100
    needs = {one.name: SpecifierSet(one.metadata.get("Requires-Python", "")) for one in pinned}
    assert {name: str(need) for name, need in needs.items() if not all(map(need.contains, pythons))} == {}

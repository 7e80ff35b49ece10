"""A paradigm is data: its defaults and its metric. `models.registry` lists its classifiers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Paradigm:
    title: str
    metric: str = "balanced_accuracy"
    band: tuple[float, float]
    interval: tuple[float, float] | None = None
    """For recordings that do not state their own."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Where its defaults differ from the configuration's."""
    lent_windows: int = 512
    """Transfer takes an even share of this many from the other subjects, which bounds a trial's cost."""


PARADIGMS = {
    "ssvep": Paradigm(title="SSVEP", band=(3.0, 90.0)),
    "mi": Paradigm(title="motor imagery", band=(4.0, 38.0), options={"delays": "all"}),
    "p300": Paradigm(
        title="P300",
        metric="auc",
        # Inside so short a window, a high-pass costs more in edge effects than it removes.
        band=(0.0, 30.0),
        interval=(0.0, 0.8),
        options={"ratios": "1,2,4,8,16"},
        lent_windows=4096,
    ),
}

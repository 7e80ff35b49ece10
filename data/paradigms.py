"""The defaults, metric and traits of each paradigm. `models.catalogue.registry` lists their classifiers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True, kw_only=True)
class Paradigm:
    """What differs between SSVEP, motor imagery and P300."""

    title: str
    metric: Literal["balanced_accuracy", "auc"] = "balanced_accuracy"
    band: tuple[float, float]
    interval: tuple[float, float] | None = None
    """The default epoch in seconds after the marker, for recordings that do not state their own."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The options whose defaults differ from the configuration's."""
    lent_windows: int = 512
    """How many windows transfer borrows in all, in even shares from the other subjects. This bounds a trial's cost."""
    moabb_name: str
    region: str
    """The region of the scalp where the response is expected."""
    flickers: bool = False
    """Whether a class is a flicker, and is named by its frequency."""
    evoked: bool = False
    """Whether the response is a waveform locked to the marker. Such epochs overlap, so they are split by block."""
    lateral: bool = False
    """Whether classes differ by the side of the head, so that a mirrored window belongs to the opposite one."""
    rare_class: bool = False
    """Whether the classes are NonTarget and Target, of which Target is rare."""
    spells: bool = False
    class_rules: tuple[str, str, str]
    """Three phrases for error messages: why no class was found, what makes a class, and an example of --events."""


PARADIGMS = {
    "ssvep": Paradigm(
        title="SSVEP",
        band=(3.0, 90.0),
        moabb_name="ssvep",
        region="occipital",
        flickers=True,
        class_rules=(
            "no marker starts with a frequency",
            "an SSVEP class starts with its frequency or is rest",
            "1=13,2=17,3=rest",
        ),
    ),
    "mi": Paradigm(
        title="motor imagery",
        band=(4.0, 38.0),
        options={"delays": "all"},
        moabb_name="imagery",
        region="sensorimotor",
        lateral=True,
        class_rules=("no marker starts an epoch", "a class has a name", "T1=left,T2=right"),
    ),
    "p300": Paradigm(
        title="P300",
        metric="auc",
        # Inside so short a window, a high-pass costs more in edge effects than it removes.
        band=(0.0, 30.0),
        interval=(0.0, 0.8),
        options={"ratios": "1,2,4,8,16"},
        lent_windows=4096,
        moabb_name="p300",
        region="parietal",
        evoked=True,
        rare_class=True,
        spells=True,
        class_rules=("no marker is Target or NonTarget", "a P300 class is Target or NonTarget", "1=NonTarget,2=Target"),
    ),
}

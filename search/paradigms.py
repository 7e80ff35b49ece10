"""A paradigm is data: its defaults, its metric and its reference pipeline."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Paradigm:
    title: str
    metric: str
    band: tuple[float, float]
    reference: str
    """The classifier that, at its defaults, is the fixed pipeline to beat."""


PARADIGMS = {
    "ssvep": Paradigm(title="SSVEP", metric="balanced_accuracy", band=(3.0, 90.0), reference="cca_logistic"),
}

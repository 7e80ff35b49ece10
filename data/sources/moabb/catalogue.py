"""Lists and opens MOABB's datasets, and estimates their size, without using the network."""

import contextlib
import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from moabb.datasets.utils import dataset_list

from data.epoching.settings import DataSettings
from data.epoching.sizes import SubjectSize
from data.errors import InputError
from data.paradigms import PARADIGMS
from data.recording import Recording
from data.sources.moabb.access import captured_notices
from data.sources.moabb.knowledge import default_interval, knowledge_of

# MOABB states neither pause. Both guesses are short, so that no study is refused on an overestimate of its size.
_SECONDS_BETWEEN_FLASHES, _SECONDS_BETWEEN_EPOCHS = 0.2, 1.0


def _all_datasets() -> dict[str, Any]:
    offered = {}
    with captured_notices():
        for kind in dataset_list:
            with contextlib.suppress(Exception):  # abstract classes, and datasets that lack an optional package
                offered[kind.__name__] = kind(**knowledge_of(kind).options)
    return offered


def datasets_of(paradigm: str) -> dict[str, Any]:
    """Returns the paradigm's datasets by class name, in order."""
    wanted, offered = PARADIGMS[paradigm].moabb_name, _all_datasets()
    names = sorted(offered, key=str.casefold)
    return {name: offered[name] for name in names if offered[name].paradigm == wanted and "Fake" not in name}


def open_dataset(name: str, paradigm: str, *, accept_terms: bool = False) -> Any:
    """Returns the MOABB dataset with this class name or code, in any letter case, unless it is unsuitable."""
    wanted = PARADIGMS[paradigm].moabb_name
    others = f"`bci-search datasets {paradigm}` lists"
    for known, dataset in _all_datasets().items():
        if name.casefold() in (known.casefold(), dataset.code.casefold()):
            if dataset.paradigm != wanted:
                raise InputError(f"--dataset {known} is a dataset of {dataset.paradigm}, not of {wanted}.")
            if reason := knowledge_of(dataset).unsuitable:
                raise InputError(f"--dataset {known} is unsuitable: {reason}. {others} the others.")
            if hasattr(dataset, "accept"):
                dataset.accept = accept_terms
            return dataset
    hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, datasets_of(paradigm), 1))
    raise InputError(f"MOABB has no dataset {name}.{hint} {others} those that it has.")


@dataclass(frozen=True)
class Shape:
    """The size of one subject's data, from MOABB's summary table. For some datasets that counts only one session."""

    channels: int
    sfreq: float
    epochs: dict[str, int] | None
    """The number of epochs of each of MOABB's classes; None where the table does not say."""
    seconds_per_epoch: float

    @property
    def signal_bytes(self) -> int:
        """Returns the size of the recordings at four bytes a sample; 0 where it is not known."""
        return round(4 * self.channels * self.sfreq * self.seconds_per_epoch * sum((self.epochs or {}).values()))

    def size(self, settings: DataSettings) -> SubjectSize | None:
        """Estimates a subject's size under these settings, and refuses settings that cannot work at this rate."""
        stand_in = Recording(
            name="",
            signal=np.empty((0, 0), np.float32),
            sfreq=self.sfreq,
            channels=(),
            onsets=np.empty(0, int),
            markers=(),
        )
        windowing, channels = settings.windowing([stand_in]), len(settings.channels or ()) or self.channels
        if self.epochs is None:
            return None
        rate = settings.rate(self.sfreq)
        return SubjectSize.counted(self.signal_bytes, self.epochs, channels, rate, windowing, settings)


def shape_of(dataset: Any) -> Shape | None:
    """Returns a dataset's `Shape`, or None if MOABB has no summary of it."""
    summary = getattr(dataset, "_summary_table", None)
    with captured_notices():
        acquisition = getattr(dataset.metadata, "acquisition", None)
    if not summary or acquisition is None:
        return None
    start, stop = default_interval(dataset)
    evoked = dataset.paradigm == PARADIGMS["p300"].moabb_name
    return Shape(
        channels=knowledge_of(dataset).channels or acquisition.channel_types.get("eeg") or acquisition.n_channels,
        sfreq=float(acquisition.sampling_rate),
        epochs=_epochs_per_class(dataset, str(summary.get("#Trials / class"))),
        seconds_per_epoch=_SECONDS_BETWEEN_FLASHES if evoked else stop - min(start, 0) + _SECONDS_BETWEEN_EPOCHS,
    )


def _epochs_per_class(dataset: Any, text: str) -> dict[str, int] | None:
    """Parses the summary table's count of trials, such as `144`, `12-15`, `3500 NT / 700 T` or `~400 All`."""
    classes = list(dataset.event_id)
    if total := knowledge_of(dataset).epochs:
        return dict.fromkeys(classes, total // len(classes))
    if counts := {kind: int(count) for count, kind in re.findall(r"([0-9]+) (NT|T)\b", text)}:
        return {"NonTarget": counts.get("NT", 0), "Target": counts.get("T", 0)}
    if match := re.match(r"~?([0-9]+)(-[0-9]+)?( All)?", text):
        return dict.fromkeys(classes, int(match[1]) // (len(classes) if match[3] or "per" in text else 1))
    return None

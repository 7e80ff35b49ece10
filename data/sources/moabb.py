"""Public datasets, through MOABB."""

import contextlib
import io
import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from moabb.datasets.preprocessing import RawToEvents
from moabb.datasets.utils import dataset_list

from data.errors import InputError
from data.flashes import Flashes
from data.labels import is_flicker_class
from data.paradigms import PARADIGMS
from data.recording import Recording, Subject, natural_key
from data.sources.mne_objects import from_raw

# Where MOABB puts the row and column codes of the BNCI spellers, after the two that say the class.
_FLASH_CHANNEL, _FIRST_FLASH_CODE = "Flash stim", 3


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """Silences MOABB's and MNE's logs. Download bars go to standard error, and stay."""
    logger = logging.getLogger("moabb")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(), mne.use_log_level("error"), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def open_dataset(name: str, paradigm: str) -> Any:
    """Returns the MOABB dataset with this class name or code, in any letter case."""
    offered, paradigm = {}, PARADIGMS[paradigm].moabb_name
    with _quiet():
        for kind in dataset_list:
            with contextlib.suppress(Exception):  # abstract classes, and datasets that lack an optional package
                offered[kind.__name__] = kind()
    for known, dataset in offered.items():
        if name.casefold() in (known.casefold(), dataset.code.casefold()):
            if dataset.paradigm != paradigm:
                raise InputError(f"--dataset {known} is a dataset of {dataset.paradigm}, not of {paradigm}.")
            return dataset
    fitting = [known for known, d in offered.items() if d.paradigm == paradigm and "Fake" not in known]
    hint = "".join(f" Did you mean {close}?" for close in get_close_matches(name, fitting, 1))
    raise InputError(f"MOABB has no dataset {name}.{hint} For {paradigm} it has {', '.join(sorted(fitting))}.")


def moabb_subjects(dataset: Any) -> list[Subject]:
    return [Subject(str(number), partial(_recordings, dataset, number)) for number in dataset.subject_list]


def default_events(dataset: Any) -> dict[str, str] | None:
    """Where every target flickers alike and is named for its place, puts the frequency before each name."""
    if dataset.paradigm != "ssvep" or any(map(is_flicker_class, dataset.event_id)):
        return None
    details = getattr(getattr(dataset, "METADATA", None), "paradigm_specific", None)
    frequencies = list(getattr(details, "stimulus_frequencies_hz", None) or [])
    return {name: f"{frequencies[0]:g}Hz_{name}" for name in dataset.event_id} if len(frequencies) == 1 else None


def marker_codes(dataset: Any) -> dict[str, str]:
    return {str(code): name for name, codes in dataset.event_id.items() for code in np.atleast_1d(codes)}


def _recordings(dataset: Any, number: int) -> list[Recording]:
    with _quiet():
        try:
            sessions = dataset.get_data([number])[number]
        except Exception as error:  # MOABB lets through whatever its downloaders and readers raise
            raise InputError(_failure(dataset, number, error)) from error
        names, recordings = marker_codes(dataset), []
        for session in sorted(sessions, key=natural_key):
            for run in sorted(sessions[session], key=natural_key):
                raw = sessions[session][run]
                # MOABB moves its annotations to the start of its own interval; this undoes that.
                events = RawToEvents(dataset.event_id, dataset.interval).transform(raw)
                onsets = events[:, 0].astype(np.int64) - raw.first_samp
                recordings.append(
                    replace(
                        from_raw(raw, f"session-{session}/run-{run}"),
                        onsets=onsets,
                        markers=tuple(names[str(code)] for code in events[:, 2]),
                        day=session,
                        flashes=_flashes(raw, onsets),
                    )
                )
    return recordings


def _flashes(raw: mne.io.BaseRaw, onsets: np.ndarray) -> Flashes | None:
    if _FLASH_CHANNEL not in raw.ch_names:
        return None
    return Flashes.of(onsets, raw.get_data([_FLASH_CHANNEL])[0, onsets] - _FIRST_FLASH_CODE + 1)


def _failure(dataset: Any, number: int, error: BaseException) -> str:
    """Says what failed. MOABB offers no list of a subject's files, so the one it wanted is read off the stack."""
    root = mne.get_config("MNE_DATA") or Path.home() / "mne_data"
    remedy = f"Put its files by hand where MOABB keeps them, under {root}"
    trace = error.__traceback__
    while trace is not None:
        found = trace.tb_frame.f_locals
        if "url" in found and "destination" in found:
            remedy = f"Fetch {found['url']} by hand and save it as {found['destination']}"
            break
        trace = trace.tb_next
    return (
        f"{dataset.code}, subject {number}: could not be downloaded or read ({type(error).__name__}: "
        f"{str(error)[:200]}). {remedy}, or set MNE_DATA to a folder that has the dataset."
    )

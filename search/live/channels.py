"""Matches an EEG stream's channels to a model: their names, their scale, and which of them hold triggers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from data.channels.names import channel_key, is_electrode, split_reference
from data.channels.references import Picks
from data.channels.role_by_name import Role, is_eeg_name, roles
from data.errors import InputError
from data.recording import Column
from models.bundle.input_matching import picks_by_name
from models.bundle.manifest import Manifest
from search.live.description import Channel, described_channels, names_of, row_of
from search.live.network import Info

_UNUSED, _REST_UNUSED = "-", "..."
_NAMING = f"in the stream's order, with {_UNUSED} for one that is not needed and a final {_REST_UNUSED} for the rest"


@dataclass(frozen=True)
class EegOptions:
    """The values of --channels, --sfreq and --scale, which override what a stream says about itself."""

    channels: Sequence[str] | None = None
    sfreq: float | None = None
    scale: float | None = None


@dataclass(frozen=True)
class Layout:
    """How the model's input is taken from a stream's channels."""

    names: list[str]
    picks: Picks
    scales: NDArray[np.float64]
    """The factor for each of the stream's channels."""
    microvolts: float | None
    """The microvolts in one unit of the scaled samples, if the stream states it."""
    unsized: bool
    """Whether it sends counts of no stated size, where the training files were scaled."""
    triggers: list[int]
    """The rows that hold triggers: those that gave the markers in training, or else those that are named so."""
    notes: list[str]

    def inputs(self, values: NDArray[np.number]) -> NDArray[np.number]:
        """Returns the model's (n_inputs, n_samples) from the stream's (n_channels, n_samples)."""
        return self.picks.of(values * self.scales[:, None])


def layout_of(info: Info, manifest: Manifest, options: EegOptions) -> Layout:
    """Finds the model's channels in a stream, or raises if they cannot be told apart."""
    where, channels = f"Stream {info.name}", described_channels(info)
    names, notes = (
        (_given_names(options.channels, len(channels), where), [])
        if options.channels
        else _names(channels, manifest, where)
    )
    counts = Counter(map(channel_key, names))
    if repeated := [name for name in manifest.preprocessing.inputs if counts[channel_key(name)] > 1]:
        raise InputError(f"{where}: more than one channel is named {repeated[0]}. Give each its own with --channels.")
    try:
        picks = picks_by_name(manifest, names, where)
    except InputError as error:
        raise InputError(f"{error} Give their names in training with --channels, {_NAMING}.") from error
    rows = [row for row in picks.rows if row >= 0]
    scales, scale_notes = _scales(info, channels, rows, manifest, options.scale)
    units = {1.0} if options.scale else {channels[row].microvolts for row in rows}
    sources = manifest.recorded.marker_sources if manifest.recorded else ()
    trained = [row for row, name in enumerate(names) if channel_key(name) in map(channel_key, sources)]
    named = [row for row, role in enumerate(_roles(channels, names)) if role is Role.MARKER]
    scaled_in_training = manifest.recorded is not None and manifest.recorded.in_counts is False
    unsized = bool(scale_notes) and scaled_in_training
    microvolts = units.pop() if len(units) == 1 and not unsized else None
    return Layout(names, picks, scales, microvolts, unsized, trained or named, notes + scale_notes)


def trigger_rows(wanted: str, stream: str, layout: Layout) -> list[int]:
    """Returns the rows of an EEG stream that --markers names: `CHANNEL`, `STREAM/CHANNEL`, or `STREAM` for all."""
    if wanted == stream:
        return layout.triggers
    row = row_of(wanted.removeprefix(f"{stream}/"), layout.names)
    if row in layout.picks.rows:
        raise InputError(f"--markers {wanted} is a channel that the model reads as EEG. Give the trigger channel.")
    return [] if row is None else [row]


def _given_names(given: Sequence[str], count: int, where: str) -> list[str]:
    names = [*given[:-1], *[_UNUSED] * (count - len(given) + 1)] if given[-1] == _REST_UNUSED else list(given)
    if len(names) != count:
        raise InputError(f"{where} has {count} channels, and --channels names {len(names)}. Name all, {_NAMING}.")
    return [f"unused {row + 1}" if name in (_UNUSED, "") else name for row, name in enumerate(names)]


def _names(channels: Sequence[Channel], manifest: Manifest, where: str) -> tuple[list[str], list[str]]:
    """Returns the stream's labels, or the training files' names in their order where labels cannot be compared."""
    own = names_of(channels)
    if not any(one.label for one in channels):
        if order := _trained_order(manifest, len(own), where):
            return order, [f"{where} has no channel labels, so they are taken to be {_as_trained(order)}"]
        # A bundle that lacks the files' layout may come from an XDF file of this stream, which numbers it alike.
        if not (manifest.recorded and manifest.recorded.layouts) and _has_inputs(manifest, own):
            return own, [f"{where} has no channel labels, so they are numbered from Ch1, as in training."]
        trained = manifest.data_channels or manifest.channels
        raise InputError(
            f"{where} has {len(own)} channels without labels, and the training files have {len(trained)} of EEG: "
            f"{','.join(trained)}. Name the stream's channels with --channels, {_NAMING}."
        )
    eeg = [row for row, role in enumerate(_roles(channels, own)) if role is Role.EEG]
    numbered = _only_numbers([own[row] for row in eeg]) or _only_numbers(manifest.data_channels or manifest.channels)
    if numbered and not _has_inputs(manifest, own) and (order := _trained_order(manifest, len(eeg), where, eeg=True)):
        renamed = dict(zip(eeg, order, strict=True))
        note = f"{where} names its EEG channels otherwise, so they are taken to be {_as_trained(order)}"
        return [renamed.get(row, name) for row, name in enumerate(own)], [note]
    return own, []


def _as_trained(order: Sequence[str]) -> str:
    return f"{', '.join(order)}, in the order of the training files. If that is wrong, name them with --channels."


def _trained_order(manifest: Manifest, count: int, where: str, *, eeg: bool = False) -> list[str] | None:
    """Returns the names of the training files' columns, if they number `count`.

    A program may write its timestamps, markers and other sensors to a file and not to its stream, so the columns are
    also counted without those. With `eeg`, only the EEG is counted.
    """
    layouts = (manifest.recorded and manifest.recorded.layouts) or (
        tuple(Column(name, "eeg") for name in manifest.data_channels or ()),
    )
    omitted = [{"time", "marker", "other", "ignored"}, *([] if eeg else [{"time", "marker"}, {"time"}, set[str]()])]
    orders = [[one.name for one in layout if one.role not in without] for layout in layouts for without in omitted]
    fitting = [order for order in orders if len(order) == count and _has_inputs(manifest, order)]
    if len({tuple(picks_by_name(manifest, order, where).rows) for order in fitting}) > 1:
        raise InputError(
            f"{where} does not name its channels as in training, and the training files have them in more than one "
            f"order. Name them with --channels, {_NAMING}."
        )
    if not fitting and count == len(trained := manifest.data_channels or ()):
        return list(trained)
    return fitting[0] if fitting else None


def _has_inputs(manifest: Manifest, names: Sequence[str]) -> bool:
    try:
        picks_by_name(manifest, names, "")
    except InputError:
        return False
    return True


def _only_numbers(names: Sequence[str]) -> bool:
    """Says whether all names are like `Ch1` or `EXG Channel 0`, which do not say where an electrode is."""
    return all(
        is_eeg_name(name) and name[-1].isdigit() and not is_electrode(split_reference(name)[0]) for name in names
    )


def _roles(channels: Sequence[Channel], names: Sequence[str]) -> list[Role]:
    """Returns each channel's role by its name or, where that suggests EEG, by its type."""
    typed = [roles([one.kind or "EEG"])[0] for one in channels]
    return [said if named is Role.EEG else named for named, said in zip(roles(names), typed, strict=True)]


def _scales(
    info: Info, channels: Sequence[Channel], rows: Sequence[int], manifest: Manifest, given: float | None
) -> tuple[NDArray[np.float64], list[str]]:
    """Returns each channel's factor, and notes. Integers get the stream's own scale, if training's were scaled."""
    stated, ones = {channels[row].scale for row in rows}, np.ones(len(channels))
    if given or not np.issubdtype(info.dtype, np.integer):
        return ones * (given or 1.0), []
    remedy = "give the microvolts in a count with --scale."
    if not manifest.recorded or manifest.recorded.in_counts is not False:
        note = f"Stream {info.name} sends counts, as the training files seem to hold. If those were scaled, {remedy}"
        return ones, [] if stated <= {None, 1.0} else [note]
    if None in stated:
        return ones, [f"Stream {info.name} sends counts of no stated size. Unless they are µV or nV, {remedy}"]
    return np.array([one.scale or 1.0 for one in channels]), []

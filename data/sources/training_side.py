"""The epochs that a search would train on, for whatever looks at the signal before a search."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data.channels import find_channels
from data.epoching.windows import Windowing, cut
from data.flashes import flash_columns
from data.recording import Recording
from data.splits.holdout import set_aside, sharing_samples


def training_side(
    recordings: Sequence[Recording],
    classes: Mapping[str, str],
    interval: tuple[float, float],
    *,
    test: Sequence[str] | None = None,
    by_block: bool = False,
) -> pd.DataFrame:
    """Returns a row per epoch, with its `recording`, `label`, `onset`, `start` and `stop`, in samples."""
    windowing = Windowing(interval=interval, lengths=(interval[1] - interval[0],))
    tables, n_blocks = [], 0
    for number, recording in enumerate(recordings):
        onsets, labels, _ = windowing.epochs(recording, classes)
        first, end = windowing.span(recording.sfreq)
        table = pd.DataFrame(
            {"onset": np.array(onsets, np.int64), **flash_columns(onsets, recording.flashes, recording.sfreq)}
        )
        blocks, places = np.unique(table["block"], return_inverse=True)
        table = table.assign(recording=number, label=labels, block=n_blocks + places)
        tables += [table.assign(start=table["onset"] + first, stop=table["onset"] + end)] if onsets else []
        n_blocks += len(blocks)
    if not tables:
        return pd.DataFrame(columns=["recording", "label", "onset", "start", "stop"])
    index = pd.concat(tables, ignore_index=True).reset_index(names="epoch")
    # The split reads only a recording's name, day and published_test.
    held, _ = set_aside(index, cast(Any, recordings), test, by_block=by_block)
    return index[~held & ~sharing_samples(index, index[held])]


def signals(recording: Recording, rows: pd.DataFrame, channels: Sequence[str]) -> NDArray[np.float32]:
    """Returns (n_epochs, n_channels, n_times) for rows of `training_side` that lie in this recording."""
    picks = find_channels(channels, recording.channels, recording.name)
    return cut(recording.signal, picks, rows["start"].to_numpy(), int((rows["stop"] - rows["start"]).iloc[0]))

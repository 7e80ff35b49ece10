"""A subject's training or test part as one Arrow table, and NumPy views of it that copy no signal."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from data.epoching.shards import Shard
from data.splits.holdout import sharing_samples


def part_table(shard: Shard, rows: pd.DataFrame, classes: Sequence[str]) -> pa.Table:
    """Gathers rows of the shard's index, with any `fold` column, into one contiguous table."""
    labels = rows["label"].map({label: number for number, label in enumerate(classes)})
    table = shard.table().take(rows.index.to_numpy()).drop_columns("label")
    table = table.append_column("y", pa.array(labels, pa.int64()))
    days = pd.factorize(np.array([recording.day or "" for recording in shard.info.recordings]))[0]
    table = table.append_column("day", pa.array(days[rows["recording"]], pa.int64()))
    if "fold" in rows:
        table = table.append_column("fold", pa.array(rows["fold"], pa.int32()))
    shape = {"n_channels": json.dumps(len(shard.info.preprocessing.channels))}
    return table.combine_chunks().replace_schema_metadata(shape)


@dataclass(frozen=True)
class Windows:
    """The windows of one length in a part."""

    X: NDArray[np.float32]
    """(n_windows, n_channels, n_times), read-only."""
    y: NDArray[np.int64]
    index: pd.DataFrame

    @classmethod
    def of(cls, table: pa.Table, length: float) -> "Windows":
        rows = np.flatnonzero(table["window"].to_numpy() == length)
        piece = table.slice(int(rows[0]), len(rows))
        values = piece["signal"].chunk(0).flatten().to_numpy(zero_copy_only=True)
        X = values.reshape(len(rows), json.loads(table.schema.metadata[b"n_channels"]), -1)
        index = piece.drop_columns("signal").to_pandas()
        return cls(X, index["y"].to_numpy(), index)

    def take(self, rows: NDArray[np.intp]) -> "Windows":
        return Windows(self.X[rows], self.y[rows], self.index.iloc[rows])

    def followed_by(self, other: "Windows") -> "Windows":
        X, y = np.concatenate([self.X, other.X]), np.concatenate([self.y, other.y])
        return Windows(X, y, pd.concat([self.index, other.index]))

    def fold(self, number: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Returns the rows to train on and those to validate on. No sample is on both sides."""
        held = self.index["fold"].to_numpy() == number
        return np.flatnonzero(~held & ~sharing_samples(self.index, self.index[held])), np.flatnonzero(held)

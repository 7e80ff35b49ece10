"""Draws the panels of `bci-search explain`: lines, bars, and MNE's maps of the scalp."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from reports.figures.drawing import (
    BLUE,
    GREY,
    PAGE_INCHES,
    PALETTE,
    Drawing,
    finish,
    new_figure,
    shortened,
    subject_title,
)
from reports.records.schema import GROUP
from reports.study import Study
from reports.text import safe_name

_TITLES = {"response": "the response", "model": "what the model listens to"}
_MAPS_PER_ROW, _WIDE_PER_ROW = 5, 4
_FEWEST_ON_A_MAP, _MOST_NAMED, _MOST_BARS = 4, 16, 24
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}


def figure_name(figure: str, subject: str) -> str:
    return f"explain_{figure}" + (f"_{safe_name(subject)}" if subject != GROUP else "")


def sheets(study: Study) -> Iterator[Drawing]:
    """Yields a figure of the response and one of the model, for the group and then for each subject."""
    for explained in study.explained:
        whose = "The group's mean" if explained.subject == GROUP else subject_title(explained.subject)
        for figure, rows in study.panels[study.panels["subject"] == explained.subject].groupby("figure", sort=False):
            name, title = figure_name(figure, explained.subject), f"{whose}: {_TITLES[figure]}"
            yield _sheet(rows, name, title, study.info["simulated"])


@cache
def _positions() -> dict[str, Any]:
    """Returns the place of each electrode of the 10-5 system on a spherical head."""
    import mne

    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return places | {old: places[new] for old, new in _OLD_NAMES.items()}


def _on_the_map(rows: pd.DataFrame) -> pd.Series:
    """Says which of a panel's rows a map can show. A few channels make none, and two cannot share a place."""
    places = rows["electrode"].replace(_OLD_NAMES)
    placed = places.isin(list(_positions())) & ~places.duplicated(keep=False)
    return placed & (placed.sum() >= _FEWEST_ON_A_MAP)


def _sheet(rows: pd.DataFrame, name: str, title: str, simulated: bool) -> Drawing:
    maps, wide = [], []
    for _, panel in rows.groupby("panel", sort=False):
        placed = _on_the_map(panel)
        maps += [panel[placed]] * bool(placed.any())
        wide += [panel[~placed]] * (not placed.all())
    wide.sort(key=lambda panel: panel["kind"].iloc[0] != "lines")
    strips = [(_wide, part) for part in _split(wide, _WIDE_PER_ROW)] + [
        (_map, part) for part in _split(maps, _MAPS_PER_ROW)
    ]
    # Panels in one unit share their scale, so that a weak one looks weak.
    reach = rows[rows["kind"] == "scalp"].groupby("unit")["value"].agg(lambda values: values.abs().max() or 1.0)
    figure = new_figure(PAGE_INCHES, 0.3 + 2.5 * len(strips))
    for (draw, panels), strip in zip(strips, figure.subfigures(len(strips), squeeze=False)[:, 0], strict=True):
        for axes, panel in zip(strip.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            axes.set_title(panel["panel"].iloc[0].replace("Pattern: ", "Pattern:\n"), fontsize=9)
            draw(axes, panel, reach.get(panel["unit"].iloc[0]) if panel["kind"].iloc[0] == "scalp" else None)
    return finish(figure, name, title, rows[["subject", "panel", "series", "x", "value", "unit"]], simulated, dpi=110)


def _split(panels: list[pd.DataFrame], most: int) -> list[list[pd.DataFrame]]:
    size = math.ceil(len(panels) / math.ceil(len(panels) / most)) if panels else 1
    return [panels[first : first + size] for first in range(0, len(panels), size)]


def _wide(axes: Axes, rows: pd.DataFrame, reach: float | None) -> None:
    axes.set_ylabel(rows["unit"].iloc[0])
    if rows["kind"].iloc[0] != "lines":
        shown = rows[rows["value"].abs().rank(ascending=False, method="first") <= _MOST_BARS]
        axes.bar(range(len(shown)), shown["value"], color=BLUE)
        labels = [label.replace(", ", "\n").replace(" to ", "–") for label in shortened(shown["series"])]
        axes.set_xticks(range(len(shown)), labels, rotation=90 * (len(shown) > 5), fontsize=7)
        axes.axhline(0, color=GREY, linewidth=0.6)
        if len(shown) < len(rows):
            axes.set_xlabel(f"the largest {len(shown)} of {len(rows)} channels")
        if reach:
            axes.set_ylim(-1.05 * reach if (shown["value"] < 0).any() else 0, 1.05 * reach)
        return
    counts = rows["along"].iloc[0] == "electrodes"
    for (name, own), colour in zip(rows.groupby("series", sort=False), cycle(PALETTE)):
        style: dict[str, Any] = {"color": colour, "marker": "o" * counts, "markersize": 3}
        style = {"color": GREY, "linestyle": ":"} if counts and name == "chance" else style
        axes.plot(*own.sort_values("x")[["x", "value"]].to_numpy().T, linewidth=1.2, **style)
    axes.legend(axes.get_lines(), shortened(rows["series"].unique()), fontsize=7, ncols=2)
    axes.set_xlabel(rows["along"].iloc[0])
    if counts:
        axes.set_xscale("log")
        axes.set_xticks(ticks := sorted(set(rows["x"].astype(int))), map(str, ticks))
        axes.minorticks_off()


def _map(axes: Axes, rows: pd.DataFrame, reach: float | None) -> None:
    import mne

    electrodes = list(rows["electrode"])
    info = mne.create_info(electrodes, 1.0, "eeg")
    places = {name: _positions()[name] for name in electrodes}
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    image, _ = mne.viz.plot_topomap(
        np.asarray(rows["value"]),
        info,
        axes=axes,
        show=False,
        contours=0,
        cmap="RdBu_r",
        vlim=(-reach, reach) if reach else (None, None),
        names=electrodes if len(electrodes) <= _MOST_NAMED else None,
        # A small cap says nothing of the rest of the head.
        extrapolate="local" if len(electrodes) <= _MOST_NAMED else "head",
    )
    for text in axes.texts:
        text.set_fontsize(5)
    bar = axes.figure.colorbar(image, ax=axes, orientation="horizontal", fraction=0.05, pad=0.02, aspect=14)
    bar.set_label(rows["unit"].iloc[0], fontsize=7)
    bar.ax.tick_params(labelsize=7)

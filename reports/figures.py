"""Draws a study's figures."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reports.gains import HEATMAPS, label
from reports.results import ARMS
from reports.study import Study

# Users' names may hold a dollar sign, which must not start mathematics.
STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_COLOURS = dict(zip(ARMS, ["#777777", "#0072B2", "#D55E00", "#E69F00", "#000000"], strict=True))
_SPLITS = {"validation": "validation", "test": "test data, exploratory"}
_LONGEST_LABEL = 30


@dataclass(frozen=True)
class Drawing:
    name: str
    title: str
    png: bytes


def finish(figure: Figure, name: str, title: str, simulated: bool) -> Drawing:
    title += " (simulated data)" * simulated
    figure.suptitle(title, fontweight="bold", fontsize=10)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return Drawing(name, title, buffer.getvalue())


def _short(labels: Sequence[str]) -> list[str]:
    return [text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…" for text in labels]


def colour_limit(*tables: pd.DataFrame) -> float:
    """One outlying cell must not wash out the rest."""
    sizes = np.abs(np.concatenate([table.to_numpy(float).ravel() for table in tables]))
    return max(5.0, float(np.nanquantile(sizes, 0.95))) if np.isfinite(sizes).any() else 5.0


def paint(axes: Axes, points: pd.DataFrame, limit: float, unsure: pd.DataFrame | None = None) -> Any:
    """Gains in blue and losses in red. A cell never tried is hatched; one that is `unsure` is in brackets."""
    values = points.to_numpy(float)
    axes.patch.set(hatch="////", edgecolor="#c8c8c8", facecolor="white")
    mesh = axes.pcolormesh(
        np.ma.masked_invalid(values), cmap="RdBu", vmin=-limit, vmax=limit, edgecolors="white", linewidth=0.5
    )
    for row, column in np.argwhere(np.isfinite(values)):
        text = f"{values[row, column]:+.0f}" if round(values[row, column]) else "0"
        axes.text(
            column + 0.5,
            row + 0.5,
            f"({text})" if unsure is not None and unsure.iat[row, column] else text,
            ha="center",
            va="center",
            fontsize=8,
            color="white" if abs(values[row, column]) > 0.6 * limit else "black",
            in_layout=False,
        )
    slanted: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    columns = _short(list(points.columns))
    axes.set_xticks(np.arange(len(columns)) + 0.5, columns, **(slanted if max(map(len, columns)) > 4 else {}))
    axes.set_yticks(np.arange(len(points)) + 0.5, _short(list(points.index)))
    axes.set_ylim(len(points), 0)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return mesh


def _axis(name: str, present: pd.Series, info: Mapping[str, Any]) -> list[str]:
    """Everything in the space, in its order, so that what was never tried shows."""
    listed = (
        info["subjects"]
        if name == "subject"
        else info["windows"]
        if name == "window"
        else info["space"].get(f"{name}s", [])
    )
    return list(dict.fromkeys([*map(label, listed), *present]))


def gain_heatmaps(study: Study) -> list[Drawing]:
    drawings = []
    with matplotlib.rc_context(STYLE):
        for (split, name), cells in study.gains.groupby(["split", "heatmap"], sort=False):
            rows, columns = HEATMAPS[name]
            axes_of = {
                "index": _axis(rows, cells["row"], study.info),
                "columns": _axis(columns, cells["column"], study.info),
            }
            cells = cells.assign(unsure=~((cells["low"] > 0) | (cells["high"] < 0)))
            points, unsure = (
                cells.pivot(index="row", columns="column", values=value).reindex(**axes_of)
                for value in ("gain_points", "unsure")
            )
            size = (max(5.6, 2.6 + 0.45 * points.shape[1]), max(2.8, 1.7 + 0.24 * points.shape[0]))
            figure = Figure(figsize=size, layout="constrained")
            axes = figure.subplots()
            figure.colorbar(
                paint(axes, points, colour_limit(points), unsure),
                label="gain over twin, points",
                extend="both",
            )
            axes.set(xlabel=columns, ylabel=rows)
            title = f"Gain by {rows} and {columns}\n{_SPLITS[split]}"
            drawings.append(finish(figure, f"gain_{name}_{split}", title, study.info["simulated"]))
    return drawings


def score_chart(study: Study) -> list[Drawing]:
    """Each arm's test score and interval, subject by subject."""
    drawings = []
    with matplotlib.rc_context(STYLE):
        for window, results in study.results.groupby("window"):
            subjects = list(dict.fromkeys(results["subject"]))
            figure = Figure(figsize=(min(30, max(7, 2 + 0.9 * len(subjects))), 3.6), layout="constrained")
            axes = figure.subplots()
            for place, (arm, marker) in enumerate(zip(ARMS, "so^vD", strict=True)):
                if len(rows := results[results["arm"] == arm]):
                    x = rows["subject"].map(subjects.index) + 0.14 * (place - 2)
                    axes.vlines(x, rows["test_low"], rows["test_high"], color=_COLOURS[arm], linewidth=1)
                    axes.plot(x, rows["test"], marker, color=_COLOURS[arm], markersize=4, label=arm)
            axes.axhline(1 / len(study.info["classes"]), color="#999999", linestyle="--", linewidth=1, label="chance")
            axes.set_xticks(range(len(subjects)), _short(subjects), rotation=90 * (len(subjects) > 20))
            axes.set(
                xlabel="subject",
                ylabel=study.info["metric"].replace("_", " "),
                ylim=(0, 1.02),
                xlim=(-0.6, len(subjects) - 0.4),
            )
            figure.legend(loc="outside right center", frameon=False)
            title = f"Test scores with 95% intervals, {window:g} s windows"
            drawings.append(finish(figure, f"scores_{window:g}s", title, study.info["simulated"]))
    return drawings

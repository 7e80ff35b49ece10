"""Writes everything that follows from a study's records: its CSV files, figures and report.html."""

import json
import re
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import matplotlib

from reports.figures import (
    augmentation,
    calibration,
    decisions,
    folds,
    generator,
    heatmaps,
    scores,
    search,
    speller,
    transfer,
    winners,
)
from reports.figures.drawing import STYLE, Drawing
from reports.page.render import render
from reports.presets import ia376, matias2025, rosa2024
from reports.presets.section import Section
from reports.study import Study
from reports.text import csv_text

# By section of the page.
FIGURES: dict[str, list[Callable[[Study], Iterable[Drawing]]]] = {
    "scores": [scores.score_charts],
    "folds": [folds.outer_folds],
    "spelling": [speller.spelling, speller.averaging],
    "decisions": [lambda study: decisions.curves(study.decisions, study.info["simulated"])],
    "calibration": [calibration.curves],
    "classifiers": [augmentation.gains_by_classifier],
    "fidelity": [augmentation.fidelities],
    "gains": [heatmaps.gain_heatmaps],
    "winners": [winners.wins, winners.best_delays],
    "transfer": [transfer.gains, transfer.curves],
    "errors": [scores.confusion_matrices, scores.bit_rates],
    "search": [search.progress, search.stopping, search.importance],
    "generators": [generator.sheets],
}
_PRESETS = {"rosa2024": rosa2024.section, "matias2025": matias2025.section, "ia376": ia376.section}
# What an earlier build may have left, each in all of its forms. Anything else in the folder is the user's.
_OURS = re.compile(
    r"((scores|folds|calibration|decisions|spelling|averaging|confusion|best_delay|classifier_gain|transfer_(gain|curves)|generator_.+)_[0-9.e+-]+s|wins|"
    r"fidelity|bits_per_minute|gain_\w+_(validation|test)|search_(progress|stopping|importance)|published_.+)"
)
_FORMS = (".png", ".svg", ".csv")


def draw(study: Study, parts: Iterable[str]) -> tuple[dict[str, list[Drawing]], Section | None]:
    """Returns the figures of these sections of the page, and the preset's section."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        # A name in another script is a box in the PNG, and right in the SVG and the page.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        drawings = {part: [one for family in FIGURES[part] for one in family(study)] for part in parts}
        section = _PRESETS.get(study.info["config"]["preset"]) if len(study.sound(study.predictions)) else None
        return drawings, section(study) if section else None


def build(folder: Path) -> Study:
    study = Study(folder)
    drawings, preset = draw(study, FIGURES)
    _write_tables(study)
    if preset:
        _write(folder / "published.csv", csv_text(preset.numbers))
    _write_figures(
        folder / "figures", [one for part in (*drawings.values(), preset.drawings if preset else ()) for one in part]
    )
    _write(folder / "report.html", render(study, drawings, preset))
    return study


def _write_tables(study: Study) -> None:
    tables = {"gains": study.gains, **({"fidelity": study.fidelity} if len(study.fidelity) else {})}
    if study.tested:
        optional = {
            "spelling": study.spelling,
            "transfer": study.transfer,
            "calibration": study.calibration,
            "classifiers": study.classifiers,
        }
        tables |= {"results": study.results, "comparisons": study.comparisons, "folds": study.folds}
        tables |= {"moabb_results": study.moabb_results}
        tables |= {name: table for name, table in optional.items() if len(table)}
        _write(study.folder / "verdict.json", json.dumps(study.verdicts, indent=1))
    for name, table in tables.items():
        _write(study.folder / f"{name}.csv", csv_text(table))


def _write_figures(folder: Path, drawings: list[Drawing]) -> None:
    folder.mkdir(exist_ok=True)
    for drawing in drawings:
        for suffix, content in zip(_FORMS, (drawing.png, drawing.svg, csv_text(drawing.table).encode()), strict=True):
            _write(folder / f"{drawing.name}{suffix}", content)
    for name in {path.stem for path in folder.glob("*.svg")} - {drawing.name for drawing in drawings}:
        files = [folder / f"{name}{suffix}" for suffix in _FORMS]
        if _OURS.fullmatch(name) and all(file.is_file() for file in files):
            for file in files:
                file.unlink()


def _write(path: Path, content: str | bytes) -> Path:
    """Writes a file whole or not at all."""
    partial = path.with_name(".partial-report")
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    return partial.replace(path)

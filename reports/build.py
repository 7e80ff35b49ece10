"""Writes everything that follows from a study's records: its CSV files, figures, Optuna journal and report.html."""

import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from reports.analysis.failures import failures
from reports.analysis.optuna_studies import journal
from reports.figures import (
    augmentation,
    calibration,
    decisions,
    explanation,
    folds,
    generator,
    heatmaps,
    hyperparameters,
    scores,
    search,
    speller,
    transfer,
    winners,
)
from reports.figures.drawing import Drawing, styled
from reports.page.render import render
from reports.presets import ia376, matias2025, rosa2024
from reports.presets.section import Section
from reports.records.schema import EXPLANATION
from reports.study import Study
from reports.text import csv_text

# The functions that draw each section's figures.
FIGURES: dict[str, list[Callable[[Study], Iterable[Drawing]]]] = {
    "scores": [scores.score_charts],
    "explanation": [explanation.sheets],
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
    "hyperparameters": [hyperparameters.effects, hyperparameters.parallel_coordinates, hyperparameters.importance],
    "search": [search.progress, search.stopping],
    "generators": [generator.sheets],
}
_PRESETS = {"rosa2024": rosa2024.section, "matias2025": matias2025.section, "ia376": ia376.section}
# The names of our figures. A stale one is deleted only if it exists in every format; any other file is the user's.
_FIGURE_NAMES = re.compile(
    r"((scores|folds|calibration|decisions|spelling|averaging|confusion|best_delay|classifier_gain|transfer_(gain|curves)|generator_.+)_[0-9.e+-]+s|wins|"
    r"fidelity|bits_per_minute|gain_\w+_(validation|test)|search_(progress|stopping|importance|effects|parallel_\w+)|"
    r"published_.+|explain_(response|model).*)"
)
_SUFFIXES = (".png", ".svg", ".csv")
# What differs between two journals of the same trials.
_STAMPS = re.compile(rb'"(worker_id|datetime_start|datetime_complete)": ?"[^"]*"')


def draw(study: Study, parts: Iterable[str]) -> tuple[dict[str, list[Drawing]], Section | None]:
    """Returns the figures of these sections of the page, and the preset's section."""
    with styled():
        drawings = {part: [one for family in FIGURES[part] for one in family(study)] for part in parts}
        section = _PRESETS.get(study.info["config"]["preset"]) if len(study.unconfounded(study.predictions)) else None
        return drawings, section(study) if section else None


def build(folder: Path) -> Study:
    """Writes a study's tables, figures and report.html into its folder, and returns the study."""
    study = Study(folder)
    drawings, preset = draw(study, FIGURES)
    _write_tables(study)
    _write_journal(study)
    _write_tracebacks(study)
    if preset:
        _write(folder / "published.csv", csv_text(preset.numbers))
    _write_figures(
        folder / "figures", [one for part in (*drawings.values(), preset.drawings if preset else ()) for one in part]
    )
    _write(folder / "report.html", render(study, drawings, preset))
    return study


def _write_tables(study: Study) -> None:
    tables = {name: table for name, table in (("fidelity", study.fidelity), ("regions", study.regions)) if len(table)}
    tables["gains"] = study.gains
    if (study.folder / EXPLANATION).exists() and not study.explained:
        # They describe the models from before the study went on.
        for name in ("channels.csv", "bands.csv"):
            (study.folder / name).unlink(missing_ok=True)
    if study.tested:
        optional = {
            "spelling": study.spelling,
            "transfer": study.transfer,
            "calibration": study.calibration,
            "classifiers": study.classifiers,
            "compared": study.compared,
            "channels": study.channels,
            "bands": study.bands,
        }
        tables |= {"results": study.results, "comparisons": study.comparisons, "folds": study.folds}
        tables |= {"moabb_results": study.moabb_results}
        tables |= {name: table for name, table in optional.items() if len(table)}
        _write(study.folder / "verdict.json", json.dumps(study.verdicts, indent=1))
    for name, table in tables.items():
        _write(study.folder / f"{name}.csv", csv_text(table))


def _write_journal(study: Study) -> None:
    """Writes optuna.log, unless it has these trials already. The dashboard appends its notes to that file."""
    path, text = study.folder / "optuna.log", journal(study.group_trials, study.info)
    new = _STAMPS.sub(b"", text)
    if not (new and path.exists() and _STAMPS.sub(b"", path.read_bytes()).startswith(new)):
        _write(path, text)


def _write_tracebacks(study: Study) -> None:
    for failure in failures(study.trials):
        (study.folder / failure.file).parent.mkdir(exist_ok=True)
        _write(study.folder / failure.file, failure.text.encode(errors="backslashreplace"))


def _write_figures(folder: Path, drawings: list[Drawing]) -> None:
    """Saves each figure as PNG, SVG and CSV, and deletes those of an earlier build that were not drawn again."""
    folder.mkdir(exist_ok=True)
    for drawing in drawings:
        for suffix, content in zip(
            _SUFFIXES, (drawing.png, drawing.svg, csv_text(drawing.table).encode()), strict=True
        ):
            _write(folder / f"{drawing.name}{suffix}", content)
    for name in {path.stem for path in folder.glob("*.svg")} - {drawing.name for drawing in drawings}:
        files = [folder / f"{name}{suffix}" for suffix in _SUFFIXES]
        if _FIGURE_NAMES.fullmatch(name) and all(file.is_file() for file in files):
            for file in files:
                file.unlink()


def _write(path: Path, content: str | bytes) -> None:
    """Writes a file atomically."""
    partial = path.with_name(".partial-report")
    partial.write_bytes(content.encode() if isinstance(content, str) else content)
    partial.replace(path)

"""`bci-search predict`: writes a model's predictions for one recording as CSV."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import models
from data.errors import InputError
from data.markers.classes import describe_markers
from data.paradigms import PARADIGMS
from data.recording import Recording
from models.bundle.manifest import Manifest
from models.bundle.window_placement import true_classes, window_starts
from reports.text import csv_text
from search.cli.overwriting import require_free
from search.config.schema import StudyConfig
from search.inputs.own_files import read_as_trained


def predict(
    config: StudyConfig, *, model: Path, recording: Path, out: Path | None, slide: bool, trust: str, overwrite: bool
) -> int:
    predictor = models.load(model, trusted=[name.strip() for name in trust.split(",")])
    loaded, notes = read_as_trained(recording, config, predictor.info)
    notes += [f"{loaded.name}: {warning}" for warning in (*loaded.warnings, *loaded.notes)]
    if predictor.info["simulated"]:
        notes.append("this model was trained on simulated data.")
    if not slide and loaded.interval is None and not predictor.marked(loaded, config.events):
        found = f"{loaded.name} has {describe_markers(loaded.markers)}"
        if config.events:
            raise InputError(f"{found}, and none that --events asks for.")
        notes.append(f"{found}, and none that the model was trained on, so windows slide along it.")
    table = predictor.predict_windows(loaded, events=config.events, slide=slide, step=config.step)
    if not slide and any(labels := _true_labels(table, loaded, predictor.manifest, config)):
        table["label"] = labels
    text = csv_text(table.drop(columns="epoch", errors="ignore"))
    if out is not None:
        require_free(out, "--out", overwrite=overwrite, reading=recording, is_ours=text.encode().__eq__)
    if loaded.bad_spans and loaded.interval is None:
        marked = {} if slide else predictor.marked(loaded, config.events)
        whole = len(
            window_starts(replace(loaded, bad_spans=()), predictor.manifest.windowing_with(config.step), marked)
        )
        if whole > len(table):
            notes.append(f"{whole - len(table)} of {whole} windows touch a BAD_ span or a break, and are left out.")
    spelling = ""
    if PARADIGMS[predictor.info["paradigm"]].spells and loaded.flashes and not slide:
        try:
            spelling = predictor.text_of(table, loaded, config.grid, config.flash_order)
        except InputError as error:
            if config.grid:
                raise
            notes.append(f"nothing is spelled. {error}")
    elif config.grid:
        notes.append("--grid is not used: spelling needs a P300 model, and flashes with row and column codes.")
    if spelling:
        # Without --out the CSV goes to standard output, so the text must not.
        print(f"Text: {spelling}", file=sys.stdout if out else sys.stderr)
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    if out is None:
        sys.stdout.write(text)
        return 0
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(text.encode())
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}. Give a file that you can write to.") from error
    print(f"Wrote {len(table)} windows to {out}.")
    return 0


def _true_labels(table: pd.DataFrame, recording: Recording, manifest: Manifest, config: StudyConfig) -> list[str]:
    """Returns the class that the recording states for each row of `predict_windows`, or nothing where it has none."""
    classes = true_classes(manifest, recording, config.events)
    if recording.interval is not None:
        return [classes.get(recording.markers[epoch], "") for epoch in table["epoch"]]
    if not classes:
        return []
    pairs = zip(recording.onsets.tolist(), recording.markers, strict=True)
    labels = {onset: classes[marker] for onset, marker in pairs if marker in classes}
    offsets = manifest.windowing_with(config.step).offsets(manifest.windowing.lengths[0], recording.sfreq)
    onsets = np.rint(table["onset"].to_numpy() * recording.sfreq) - np.resize(offsets, len(table))
    return [labels.get(int(onset), "") for onset in onsets]

"""What `bci-search score`, `update` and `calibrate` print."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from reports.text import metric_name
from search.lab import calibrate as calibrating
from search.lab import score as scoring
from search.lab import update as updating
from search.lab.new_model import NewModel
from search.lab.score import Score
from search.study.console import Speaker


def score(model: Path, recordings: list[Path], *, as_json: bool, trusted: Sequence[str], **options: Any) -> int:
    found = scoring.score(model, recordings, trusted, options)
    if as_json:
        tables = {
            "confusions": found.confusions.to_dict("index"),
            "recordings": json.loads(found.recordings.to_json(orient="records", double_precision=15)),
        }
        print(json.dumps(vars(found) | tables))
        return 0
    speaker = Speaker()
    for warning in found.warnings:
        speaker.say(f"Warning: {warning}", "yellow")
    _show(found, "The model", speaker)
    return 0


def _show(found: Score, whose: str, speaker: Speaker) -> None:
    speaker.say(f"{whose} has {found}. Chance is {1 / len(found.confusions):.3f}.", "bold")
    rows = [
        [row.recording, f"{row.score:.3f}", f"{row.low:.2f}-{row.high:.2f}", row.n, "trained on" * bool(row.trained_on)]
        for row in found.recordings.itertuples()
    ]
    speaker.table("Each recording", ["recording", metric_name(vars(found)), "95% interval", "windows", ""], rows)
    rows = [[label, *counts] for label, counts in found.confusions.iterrows()]
    speaker.table("Windows by predicted class", ["true class", *found.confusions.columns], rows)


def update(
    model: Path,
    recordings: list[Path],
    *,
    out: Path,
    replace: bool,
    study: Path | None,
    data: Path | None,
    trusted: Sequence[str],
    **options: Any,
) -> int:
    return _announce(
        updating.update(
            model, recordings, out, alone=replace, study=study, moved_data=data, trusted=trusted, options=options
        )
    )


def calibrate(
    study: Path, *, data: Path, out: Path, window: float | None, study_data: Path | None, **options: Any
) -> int:
    return _announce(calibrating.calibrate(study, data, out, window=window, study_data=study_data, options=options))


def _announce(made: NewModel) -> int:
    speaker = Speaker()
    for warning in made.warnings:
        speaker.say(f"Warning: {warning}", "yellow")
    speaker.advise(made.model.manifest.not_the_brain or "", "yellow")
    if made.old_score:
        _show(made.old_score, "On the new recordings, the old model", speaker)
        speaker.say("The new model is trained on them, so only later recordings can score it.")
    else:
        speaker.say(made.evidence, "bold")
    speaker.say(f"Model: {made.folder}")
    return 0

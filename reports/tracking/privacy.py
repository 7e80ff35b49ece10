"""What of a study may go to W&B. No path, file name or host name does, nor a subject's name unless the user asks."""

import hashlib
import json
import re
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from reports.text import csv_text

KEY_FILE = "wandb-subjects.csv"
# An option goes up only if it is listed here. The others can hold paths, file names, subjects or addresses.
_OPTIONS = """
    paradigm dataset interval window step channels sfreq band resample notch reference reject evaluation grid
    flash_order augmenters classifiers ratios synthetic_weights representations delays transfer routes preset adapt
    trials time_budget exhaust calibration trial_timeout training_scale sampler scheduler device precision seed workers
    executor test_grid refit_all compare space simulator
"""
# These entries of a bundle name files, and the model loads without them.
_PRIVATE_FIELDS = ("not_the_brain", "warnings", "history")
_PRIVATE_COLUMNS = ["host", "recordings", "recording", "curves", "scores", "traceback"]


def is_numbered(info: Mapping[str, Any], *, names: bool) -> bool:
    """Says whether subjects go up as numbers. A public dataset's or the simulator's need no hiding."""
    return not names and info["config"]["data"] is not None


def subject_labels(info: Mapping[str, Any], *, names: bool) -> dict[str, str]:
    """Returns what each subject is called in W&B."""
    numbered = is_numbered(info, names=names)
    return {subject: str(number) if numbered else subject for number, subject in enumerate(info["subjects"], 1)}


def write_key(folder: Path, labels: Mapping[str, str]) -> None:
    """Writes the file that tells the user which number stands for which subject."""
    key = pd.DataFrame({"number": list(labels.values()), "subject": list(labels)})
    (folder / KEY_FILE).write_bytes(csv_text(key).encode())


def public_options(config: Mapping[str, Any]) -> dict[str, Any]:
    return {name: config[name] for name in _OPTIONS.split() if name in config}


def public_table(table: pd.DataFrame) -> pd.DataFrame:
    """Returns a table without hosts and file names. An error keeps only its type, as its message can quote a path."""
    kept = table.drop(columns=_PRIVATE_COLUMNS, errors="ignore")
    if "error" not in kept:
        return kept
    return kept.assign(error=kept["error"].map(lambda text: re.split(r"[^\w ]", text)[0], na_action="ignore"))


def public_bundle(folder: Path, label: str, info: Mapping[str, Any]) -> dict[str, bytes]:
    """Returns the files of a bundle by name, with the subject's name and all file names taken out.

    The result still loads as a model. Other files in the bundle's folder are left out.
    """
    fields = json.loads((folder / "bundle.json").read_bytes())
    del fields["sha256"]
    paths = [PurePosixPath(name.casefold()) for own in info.get("fingerprints", {}).values() for name in own]
    forms = {form for path in paths for form in (str(path), path.name, path.stem)}
    # If a class was taken from a file's name, --events holds that name, so patterns that match a file are dropped.
    events = {
        pattern: name
        for pattern, name in (fields["events"] or {}).items()
        if not (any(fnmatchcase(form, pattern.casefold()) for form in forms) and re.search("[^0-9.]", pattern))
    }
    options = public_options(fields["configuration"])
    if "." not in (markers := fields["configuration"].get("markers") or "."):
        options["markers"] = markers
    if recorded := fields.get("recorded"):
        # Markers can come from a file beside the recording.
        recorded["marker_sources"] = [name for name in recorded.get("marker_sources", ()) if "." not in name]
    fields |= {"subject": label, "events": events or None, "configuration": options}
    fields = {name: value for name, value in fields.items() if name not in _PRIVATE_FIELDS}
    # This repeats the checksum of `models.bundle`, which `reports` may not import. The two must stay the same.
    checksum = hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
    members = {one["file"]: (folder / one["file"]).read_bytes() for one in fields["members"]}
    return {"bundle.json": json.dumps({**fields, "sha256": checksum}, indent=1).encode(), **members}

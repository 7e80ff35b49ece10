"""MATLAB files of versions 5 to 7.3."""

from pathlib import Path
from typing import Any

from data.recording import Recording
from data.sources.files.arrays import from_variables
from data.sources.files.mat_structure import check_structure
from data.sources.files.speller import from_speller, is_speller


def read(path: Path, sfreq: float | None) -> Recording:
    variables = load_variables(path)
    structs = [name for name, value in variables.items() if isinstance(value, dict)]
    for name in structs:
        variables = variables.pop(name) | variables
    return (from_speller if is_speller(variables) else from_variables)(variables, sfreq)


def load_variables(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    check_structure(path)
    return {name: value for name, value in read_mat(path).items() if not name.startswith(("__", "#"))}

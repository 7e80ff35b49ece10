"""Reads MATLAB files of versions 5 to 7.3."""

from pathlib import Path
from typing import Any

from data.errors import InputError
from data.recording import Recording
from data.sources.common.read_options import ReadOptions
from data.sources.files.arrays.epoch_sets import epoch_sets
from data.sources.files.arrays.mat_structure import check_structure
from data.sources.files.arrays.matlab_layouts import (
    from_fieldtrip,
    is_fieldtrip,
    with_bci2000_parameters,
    with_characters_joined,
)
from data.sources.files.arrays.named_arrays import from_variables
from data.sources.files.arrays.speller import from_speller, is_speller


def read(path: Path, choices: ReadOptions) -> Recording:
    variables = with_bci2000_parameters(load_variables(path))
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    if fieldtrip := [name for name, struct in structs.items() if is_fieldtrip(struct)]:
        if len(fieldtrip) > 1:
            raise InputError(f"it has the FieldTrip structs {', '.join(fieldtrip)}. Save each in a file of its own.")
        variables = {name: structs[name] for name in structs.keys() & {"event"}} | structs[fieldtrip[0]]
    if is_fieldtrip(variables):
        arrays, warnings = from_fieldtrip(variables)
        return from_variables(arrays, choices, warnings)
    # Twice, since datasets keep their rate in a struct within a struct.
    for _ in range(2):
        variables = _unpacked(variables)
    if is_speller(variables) and not choices.markers:
        return from_speller(variables, choices)
    return from_variables(with_characters_joined(variables), choices)


def _unpacked(variables: dict[str, Any]) -> dict[str, Any]:
    """Replaces each struct by its fields. Of fields with one name the first is kept, and the others stay as None.

    Structs that each hold epochs, such as `train` and `test`, keep all their arrays, as `train_X` and `test_X`.
    """
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    epoched = [name for name, fields in structs.items() if any(getattr(v, "ndim", 0) == 3 for v in fields.values())]
    flat = {name: value for name, value in variables.items() if name not in structs}
    for name, fields in structs.items():
        if name in epoched and len(epoched) > 1:
            flat = flat | {f"{name}_{field}": value for field, value in fields.items()}
        else:
            flat = fields | flat | {f"{name}_{field}": None for field in fields.keys() & flat.keys()}
    if len(epoched) > 1 and not epoch_sets(flat):
        flat = structs[epoched[0]] | {name: v for name, v in flat.items() if not name.startswith(f"{epoched[0]}_")}
    return flat


def load_variables(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat

    check_structure(path)
    return {name: value for name, value in read_mat(path).items() if not name.startswith(("__", "#"))}

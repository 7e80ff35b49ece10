"""Tells apart the sets of labelled epochs in one file, such as `x_train` with `y_train` and `x_test` with `y_test`."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from data.channels.role_by_name import state_key
from data.sources.files.arrays.variables import is_known_variable, vectors_of

_SIGNAL_WORD = re.compile(r"^(x|data|eeg|epochs?|signals?|trials?)|(x|data|eeg|epochs?|signals?|trials?)$")
_LABEL_WORD = re.compile(r"^(y|labels?|class(es)?|targets?|markers?)|(y|labels?|class(es)?|targets?|markers?)$")
_PART = re.compile(
    r"(train(ing)?|calib(ration)?|test(ing)?|eval(uation)?|val(id(ation)?)?|sess(ion)?|run|block|day)[0-9]*"
)


def epoch_sets(variables: Mapping[str, Any]) -> dict[str, str]:
    """Returns the name of each set's epochs by the name of its labels. Empty unless there are two.

    A set with a plain name such as `X` comes first, and then the largest. Epochs and labels belong together if their
    names differ only by words such as `x` and `y`.
    """
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray) and value.ndim == 3}
    sets = {}
    for name in sorted(arrays, key=lambda name: (not is_known_variable(name), -arrays[name].size)):
        for labels in (labels for size in arrays[name].shape for labels in vectors_of(variables, size)):
            if labels not in sets and _tags(labels, _LABEL_WORD) & _tags(name, _SIGNAL_WORD):
                sets[labels] = name
                break
    return sets if len(sets) > 1 else {}


def are_parts(sets: Mapping[str, str]) -> bool:
    """Says whether the sets are named as parts of one experiment, and not as versions such as `X_filtered`.

    A plain `X` is a part only beside test or validation data. Beside `X_train`, it is likely to be the whole.
    """
    tags = [_tags(labels, _LABEL_WORD) & _tags(epochs, _SIGNAL_WORD) for labels, epochs in sets.items()]
    named = [min(own) for own in tags if "" not in own]
    if len(named) < len(tags) - 1 or (len(named) < len(tags) and not all(re.match("test|e?val", tag) for tag in named)):
        return False
    return all(map(_PART.fullmatch, named))


def one_set(variables: Mapping[str, Any], sets: Mapping[str, str], labels: str) -> dict[str, Any]:
    """Returns the variables without the other sets, with this one's epochs as `X` and its `fs_test` as `fs`."""
    others = {*sets, *sets.values()} - {labels}
    kept = {name: value for name, value in variables.items() if name not in others}
    for tag in _tags(labels, _LABEL_WORD) - {""}:
        for name in variables.keys() - others - {labels}:
            plain = state_key(name).removeprefix(tag).removesuffix(tag)
            if plain != state_key(name) and is_known_variable(plain):
                kept = {key: value for key, value in kept.items() if state_key(key) != plain} | {plain: kept[name]}
    return kept | {"X": variables[sets[labels]]}


def _tags(name: str, word: re.Pattern[str]) -> set[str]:
    """Returns what may be left of a name without its word for epochs or labels. `train` alone is its own tag."""
    key = state_key(name)
    tags = {key[: match.start()] + key[match.end() :] for match in word.finditer(key)}
    return tags | {key} if word is _SIGNAL_WORD else tags

"""Fitted methods as bytes and back, without pickle: safetensors for the built-in ones, skops for users'."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, ConfigDict

from data.errors import InputError
from models.method import Method
from models.registry import BUILT_IN


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    method: str
    paradigm: str = "ssvep"
    settings: dict[str, Any]
    """All of the constructor's, so that a later change of defaults cannot alter the model."""

    @property
    def suffix(self) -> str:
        return ".safetensors" if self.method in BUILT_IN[self.paradigm] else ".skops"


def store(name: str, fitted: Any, paradigm: str = "ssvep") -> tuple[Stored, bytes]:
    if name not in BUILT_IN[paradigm]:
        import skops.io

        settings = {"flatten": fitted.flatten, "n_classes": len(fitted.classes_), "offset": fitted.offset}
        return Stored(method=name, paradigm=paradigm, settings=settings), skops.io.dumps(fitted.estimator)
    settings = {field.name: getattr(fitted, field.name) for field in fields(fitted) if field.name != "device"}
    arrays: dict[str, np.ndarray] = {}
    for attribute, value in vars(fitted).items():
        if attribute.endswith("_"):
            inner = {f"/{key}": array for key, array in value.items()} if isinstance(value, dict) else {"": value}
            arrays |= {attribute + key: np.array(array, order="C") for key, array in inner.items()}
    return Stored(method=name, paradigm=paradigm, settings=settings), safetensors.numpy.save(arrays)


def restore(stored: Stored, content: bytes, *, foreign: bool = False, trusted: Sequence[str] | None = ()) -> Any:
    """With `trusted` None, any class of the user's may be imported."""
    if foreign:
        return _restore_foreign(stored, content, trusted)
    fitted = Method.built_in(stored.method, stored.paradigm).kind(**stored.settings)
    for name, array in safetensors.numpy.load(content).items():
        attribute, _, key = name.partition("/")
        if key:
            vars(fitted).setdefault(attribute, {})[key] = array
        else:
            vars(fitted)[attribute] = array
    return fitted


def _restore_foreign(stored: Stored, content: bytes, trusted: Sequence[str] | None) -> Any:
    import skops.io

    from models.foreign import ForeignClassifier

    needed = skops.io.get_untrusted_types(data=content)
    trusted = needed if trusted is None else trusted
    if unknown := [name for name in needed if name not in trusted]:
        raise InputError(
            f"its classifier {stored.method} would import and run {', '.join(unknown)}. If you trust that code, "
            f"load with trusted={unknown!r}, or give predict --trust {','.join(unknown)}"
        )
    try:
        estimator = skops.io.loads(content, trusted=list(trusted))
    except ImportError as error:
        raise InputError(f"its classifier {stored.method} needs module {error.name} on PYTHONPATH") from error
    fitted = ForeignClassifier(estimator=estimator, flatten=stored.settings["flatten"])
    fitted.offset = stored.settings.get("offset", 0.0)
    fitted.classes_ = np.arange(stored.settings["n_classes"])
    return fitted

"""`mirror`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from data.channels import opposite_electrode
from data.errors import InputError
from data.paradigms import PARADIGMS
from models.augmenters.base import Labels, Variation, Windows
from models.documentation import ROMMEL, documented
from models.method import Task

# A word of its own, also in `leftHand` and `hand_left`, but not in `upright` or `leftover`.
_SIDE = re.compile(
    r"(?:(?<![A-Za-z])(?:left|right)|(?<![A-Z])(?:Left|Right))(?![a-z])|(?<![A-Z])(?:LEFT|RIGHT)(?![A-Z])"
)
# A dropped channel leaves its partner where it is. More than this share of those would blur the sides.
_MOST_UNPAIRED = 0.2


@documented(ROMMEL)
@dataclass(kw_only=True, eq=False)
class Mirror(Variation):
    """Swaps the channels of the left and the right side, and with them the left and the right classes."""

    storable: ClassVar[bool] = True

    channel_names: Sequence[str]
    class_names: Sequence[str]
    """In the order of `classes_`."""

    @classmethod
    def refusal(cls, task: Task) -> str | None:
        if not PARADIGMS[task.paradigm].lateral:
            return "only in motor imagery does the side of the head go with the class"
        return _obstacle(task.channel_names, task.class_names)

    def learn(self, X: Windows, y: Labels) -> None:
        if reason := _obstacle(self.channel_names, self.class_names):
            raise InputError(f"mirror cannot run here: {reason}.")
        channels = [own if other is None else other for own, other in enumerate(_channel_partners(self.channel_names))]
        self.mirrored_, self.labels_ = X[:, channels], np.array(_class_partners(self.class_names))[y]

    def draw(self, y: Labels) -> NDArray[np.floating]:
        self.real, self.real_labels = self.mirrored_, self.labels_
        return self.pick(y)


def _obstacle(channel_names: Sequence[str], class_names: Sequence[str]) -> str | None:
    channels, classes = _channel_partners(channel_names), _class_partners(class_names)
    if not _swaps(classes) or None in classes:
        return f"the classes ({', '.join(class_names)}) do not pair up by the words left and right"
    if not _swaps(channels) or channels.count(None) > _MOST_UNPAIRED * len(channels):
        return "the channels do not pair up by 10-20 names, as C3 and C4 do"
    return None


def _swaps(partners: Sequence[int | None]) -> bool:
    return any(other not in (own, None) for own, other in enumerate(partners))


def _places(wanted: Sequence[str | None], names: Sequence[str]) -> list[int | None]:
    return [names.index(name) if name in names else None for name in wanted]


def _channel_partners(names: Sequence[str]) -> list[int | None]:
    opposites = [opposite_electrode(name) for name in names]
    return _places(opposites, [opposite_electrode(name or "") or "" for name in opposites])


def _class_partners(names: Sequence[str]) -> list[int | None]:
    """A class without a side, such as feet, is its own partner."""

    def sided(name: str, left: str, right: str) -> str:
        return _SIDE.sub(lambda side: left if side[0].lower() == "left" else right, name).casefold()

    return _places([sided(name, ">", "<") for name in names], [sided(name, "<", ">") for name in names])

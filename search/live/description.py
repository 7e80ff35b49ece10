"""Reads what a stream's description says about its channels, and finds a channel by its name or number."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

from data.channels import lsl_description
from data.channels.names import channel_key
from data.sources.common.assembly import numbered_channels
from search.live.network import Info

_MICROVOLTS = {"volt": 1e6, "v": 1e6, "millivolt": 1e3, "mv": 1e3, "microvolt": 1.0, "uv": 1.0, "µv": 1.0}


@dataclass(frozen=True)
class Channel:
    """One channel of a stream. Whatever the description leaves out is empty or None."""

    label: str = ""
    kind: str = ""
    microvolts: float | None = None
    """The microvolts in one of its units."""
    scale: float | None = None
    """The units in one count of an integer sample."""


def described_channels(info: Info) -> list[Channel]:
    """Returns a stream's channels, with the labels and types that an XDF file of it would give them."""
    try:
        description = ElementTree.fromstring(info.as_xml).find("desc")
    except (ElementTree.ParseError, UnicodeDecodeError):
        description = None
    if description is None:
        return [Channel()] * info.n_channels
    named = lsl_description.described_channels(description, info.n_channels)
    if len(elements := description.findall(".//channel")) != len(named):
        return [Channel(label, kind) for label, kind in named]
    return [Channel(*pair, _microvolts(one), _scale(one)) for pair, one in zip(named, elements, strict=True)]


def _microvolts(channel: ElementTree.Element) -> float | None:
    return _MICROVOLTS.get(channel.findtext("unit", "").strip().lower().removesuffix("s"))


def _scale(channel: ElementTree.Element) -> float | None:
    try:
        scale = float(channel.findtext("scaling_factor", ""))
    except ValueError:
        return None
    return scale if 0 < scale < math.inf else None


def names_of(channels: Sequence[Channel]) -> list[str]:
    """Returns the channels' labels. One without a label is named by its number, as in an XDF file."""
    return [one.label or number for one, number in zip(channels, numbered_channels(len(channels)), strict=True)]


def row_of(wanted: str, names: Sequence[str]) -> int | None:
    """Returns the row of the channel with this name, or else with this number, counted from 1."""
    for spelt in (names, numbered_channels(len(names)), [str(row + 1) for row in range(len(names))]):
        if channel_key(wanted) in (keys := list(map(channel_key, spelt))):
            return keys.index(channel_key(wanted))
    return None

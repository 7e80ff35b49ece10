"""Finds the channels' names and types in the XML with which a Lab Streaming Layer stream describes itself.

The convention is `<channels><channel><label>`, but LSL enforces none, and programs nest and name these as they like.
"""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from data.channels.names import is_electrode

_ABOUT_CHANNELS = re.compile(r"chan|^ch(?![a-z])|label|electrode|sensor|montage", re.IGNORECASE)
_NOT_CHANNELS = re.compile(r"ref|ground|fiducial", re.IGNORECASE)


def described_channels(description: Element, count: int) -> list[tuple[str, str]]:
    """Returns the name and type of each of `count` channels, from a stream's `<desc>`. What it omits is empty.

    The channels are a list of that length, at any depth. The conventional one is preferred, and then the one that
    names the most electrodes.
    """

    def merit(channels: list[tuple[str, str]]) -> tuple[int, int, int]:
        names = {name for name, _ in channels if name}
        return sum(map(is_electrode, names)), len(names), sum(bool(kind) for _, kind in channels)

    usual = _told_apart(description.findall("channels/channel"))
    if len(usual) == count and any(name for name, _ in usual):
        return usual
    return max((one for one in channel_lists(description) if len(one) == count), key=merit, default=[("", "")] * count)


def channel_lists(description: Element) -> Iterator[list[tuple[str, str]]]:
    """Yields each list of (name, type) in a description: sibling elements, or the names in one element's text."""
    others = {inner for part in description.iter() if _NOT_CHANNELS.search(part.tag) for inner in part.iter()}
    for parent in (element for element in description.iter() if element not in others):
        for tag in dict.fromkeys(child.tag for child in parent if child not in others):
            alike = [child for child in parent if child.tag == tag]
            if _ABOUT_CHANNELS.search(tag) or (len(alike) > 1 and _ABOUT_CHANNELS.search(parent.tag)):
                yield _told_apart(alike)
        if _ABOUT_CHANNELS.search(parent.tag):
            # One element for each channel, called by its electrode or its number.
            if all(is_electrode(child.tag) or child.tag[-1].isdigit() for child in parent):
                yield _told_apart(list(parent))
            text = (parent.text or "").strip("[]() \n\t")
            names = re.split("[,;|]", text) if re.search("[,;|]", text) else text.split()
            if len(names) > 1:
                yield [(name.strip("'\" \n\t"), "") for name in names]


def _told_apart(elements: list[Element]) -> list[tuple[str, str]]:
    """Returns each element's name and type. Elements that all have the same name, such as a unit, name nothing."""
    channels = list(map(_name_and_type, elements))
    if len(channels) > 1 and len({name for name, _ in channels}) == 1:
        return [("", kind) for _, kind in channels]
    return channels


def _name_and_type(element: Element) -> tuple[str, str]:
    given = element.attrib | {child.tag: child.text or "" for child in reversed(element)}
    fields = {key.lower(): text.strip() for key, text in given.items() if text.strip()}
    keys = ["label", "name", *(key for key in fields if "label" in key or "name" in key)]
    names = [*(fields[key] for key in keys if key in fields), *filter(is_electrode, [*fields.values(), element.tag])]
    return names[0] if names else (element.text or "").strip(), fields.get("type", "")

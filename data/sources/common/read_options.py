"""The user's options for reading files, and the errors that callers of a reader handle."""

from dataclasses import dataclass

from data.channels.names import channel_key
from data.errors import InputError


class NotARecording(InputError):
    """The file holds no EEG, as opposed to EEG that cannot be read. Its folder is read without it."""


class NoSuchMarkers(InputError):
    """The file has no column, channel, variable or stream with the name that --markers gives."""


class NoSuchStream(InputError):
    """The XDF file has no stream with the name that --eeg-stream gives."""


@dataclass(frozen=True)
class ReadOptions:
    """The values of --sfreq, --markers, --channels and --eeg-stream."""

    sfreq: float | None = None
    """The sampling rate to use if the file neither states nor shows one."""
    markers: str | None = None
    """The one column, channel, variable, stream or table that holds the markers."""
    channels: tuple[str, ...] = ()
    """Channels to keep as EEG, whatever their names and content."""
    eeg_stream: str | None = None
    """The stream of an XDF file that holds the EEG."""

    def is_eeg_stream(self, name: str) -> bool:
        """Says whether --eeg-stream gives this name, in any letter case."""
        return _plain(name) == _plain(self.eeg_stream or "")

    def keeps(self, name: str) -> bool:
        """Says whether --channels lists this channel."""
        return channel_key(name) in map(channel_key, self.channels)

    def marks(self, name: str) -> bool:
        """Says whether --markers gives this name, in any letter case. `5` also gives `column 5`."""
        wanted = _plain(self.markers or "")
        return bool(wanted) and _plain(name) in (wanted, f"column {wanted}")

    def missing_markers(self, present: list[str]) -> NoSuchMarkers:
        shown = ", ".join(present[:40]) + (" and more" if len(present) > 40 else "")
        return NoSuchMarkers(
            f"it has no {self.markers}, which --markers asks for. "
            + (f"Give one of {shown}." if present else "Leave the option out.")
        )


DEFAULT_OPTIONS = ReadOptions()


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())

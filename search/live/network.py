"""Finds LSL streams, and keeps a connection to one that may go away and come back."""

import os
import re
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.role_by_name import Role, roles
from data.errors import InputError

try:
    from mne_lsl import lsl
except ModuleNotFoundError as error:
    raise InputError(
        f"stream needs the live extra, and {error.name} is not installed. Run make install, or pip install '.[live]' "
        "in the bci-search folder."
    ) from error

Info = Any
"""mne-lsl's description of a stream."""
_SETTINGS_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_SEARCH_SECONDS, _LOOK_SECONDS, _ANSWER_SECONDS = 5.0, 1.0, 5.0
_SILENCE_SECONDS, _MOST_MISSES = 2.0, 2
_MOST_PULLED = 1024
_SAME_CLOCK_SECONDS = 600.0


class NoSuchStream(InputError):
    """No stream with the wanted name or type is seen."""


def configure_liblsl() -> None:
    """Makes liblsl look for streams on this machine directly, since without a network its multicast reaches none.

    The user's own settings file is kept, and if it lists known peers it is used as it is. Without such a file, liblsl's
    log is kept off the terminal.
    """
    paths = (Path(name).expanduser() for name in (os.environ.get("LSLAPICFG"), *_SETTINGS_FILES) if name)
    own = next((path for path in paths if path.is_file() and os.access(path, os.R_OK)), None)
    settings = own.read_text(errors="replace") if own else "[log]\nlevel = -3"
    if not re.search(r"^\s*KnownPeers\s*=", settings, re.MULTILINE):
        lsl.set_config_content(f"{settings}\n[lab]\nKnownPeers = {{127.0.0.1}}\n")


def text_outlet(name: str) -> Any:
    return lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, 0.0, "string", name))


def is_numeric(info: Info) -> bool:
    return bool(info.dtype != "string")


def is_signal(info: Info) -> bool:
    """Says whether a stream is numeric and has a fixed rate."""
    return bool(info.sfreq > 0 and is_numeric(info))


def channel_part(name: str, info: Info) -> str | None:
    """Returns the CHANNEL of a name of the form STREAM/CHANNEL, where STREAM is this stream's name or source id."""
    streams = [own for own in (info.name, info.source_id) if own and name.startswith(f"{own}/")]
    return name[len(streams[0]) + 1 :] if streams and name not in (info.name, info.source_id) else None


def find(flag: str, name: str | None, *, besides: Info | None = None, patient: bool = True) -> Info:
    """Returns the one stream with this name or source id, or without a name the one EEG stream.

    The stream `besides` is passed over. Unless `patient`, the network is searched only once.
    """
    deadline = time.monotonic() + _SEARCH_SECONDS * patient
    while True:
        seen = lsl.resolve_streams(_LOOK_SECONDS)
        others = [info for info in seen if besides is None or info.uid != besides.uid]
        if flag == "--source":
            found = _likeliest_eeg(others, name)
        else:
            found = [info for info in others if name in (info.name, info.source_id) or channel_part(name or "", info)]
        if found or time.monotonic() > deadline:
            break
    if len(found) == 1:
        return found[0]
    what = f"named {name}" if name else "of type EEG" if all(map(_has_type_eeg, found)) else "signals that may be EEG"
    if found:
        raise InputError(f"{len(found)} streams are {what}. Give {flag} the name or source id of one. {_listing(seen)}")
    raise NoSuchStream(
        f"no stream is {what}. Start the program that sends it, or name another with {flag}. {_listing(seen)}"
    )


def _has_type_eeg(info: Info) -> bool:
    return is_numeric(info) and info.stype.lower() in ("eeg", "exg")


def _likeliest_eeg(streams: Sequence[Info], name: str | None) -> list[Info]:
    """Returns the streams of type EEG, or else the signals whose type, such as Data, names no other sensor.

    One program's streams often share a name, a source id or a type, so `name` only narrows the choice, and a single
    channel beside a stream of several is taken for its markers.
    """
    named = [info for info in streams if name is None or name in (info.name, info.source_id)]
    untyped = [info for info in named if is_signal(info) and roles([f"{info.stype} stream"]) == [Role.EEG]]
    likely = list(filter(_has_type_eeg, named)) or untyped or (named if name else [])
    return [info for info in likely if info.n_channels > 1] or likely


def _listing(streams: Sequence[Info]) -> str:
    lines = sorted(
        f"\n  {info.name}: type {info.stype or 'none'}, {info.n_channels} ch, "
        f"{f'{info.sfreq:g} Hz' if info.sfreq else 'no fixed rate'}, on {info.hostname}, "
        f"source id {info.source_id or 'none'}"
        for info in streams
    )
    return "These streams are seen:" + "".join(lines) if lines else "No stream at all is seen."


@dataclass(frozen=True)
class Chunk:
    values: Any
    """(n_samples, n_channels) numbers or texts."""
    stamps: NDArray[np.float64]
    """The samples' timestamps, on the sender's clock."""
    shift: float
    """The seconds that put them on this machine's LSL clock, if they are on the sender's LSL clock or in Unix time."""
    connection: "Connection"


class Connection:
    """An open inlet."""

    def __init__(self, info: Info) -> None:
        # liblsl's own recovery would hide the break, and any change in the order of the channels.
        self._inlet = lsl.StreamInlet(info, recover=False)
        self.correction: float = self._inlet.time_correction(_ANSWER_SECONDS)
        """The seconds to add to the sender's timestamps to put them on this machine's clock."""
        self._inlet.open_stream(_ANSWER_SECONDS)
        self.info: Info = self._inlet.get_sinfo(_ANSWER_SECONDS)

    def pull(self, wait: float) -> Chunk | None:
        values, stamps = self._inlet.pull_chunk(0.0, _MOST_PULLED)
        if not len(stamps) and wait:
            values, stamps = self._inlet.pull_chunk(wait, 1)
        if not len(stamps):
            return None
        self.correction = self._inlet.time_correction(_ANSWER_SECONDS)
        # A pause between reading the two clocks can only lower their difference.
        from_unix = max(lsl.local_clock() - time.time() for _ in range(3))
        age = lsl.local_clock() - stamps[-1]
        is_unix = abs(age - from_unix) < _SAME_CLOCK_SECONDS < abs(age - self.correction)
        # The inlet writes its next chunk over this one.
        return Chunk(values.copy(), stamps.copy(), from_unix if is_unix else self.correction, self)


class Link:
    """Pulls from a stream, and reconnects when it comes back.

    A thread looks for the stream's successor, which must pass `check`. liblsl often fails to report that a sender has
    closed. For a `regular` signal, silence shows it. A marker stream may be silent at any time, so it is searched for
    continually.
    """

    def __init__(
        self, info: Info, check: Callable[[Info], object], notify: Callable[[str], None], *, regular: bool
    ) -> None:
        self.name: str = info.name
        self._check, self._notify, self._began = check, notify, lsl.local_clock()
        try:
            self.connection = Connection(info)
        except (RuntimeError, TimeoutError) as error:
            raise InputError(
                f"Stream {self.name} on {info.hostname} is seen, but does not answer. Check that it still runs, and "
                "that no firewall blocks LSL's ports."
            ) from error
        check(self.connection.info)
        self._lost, self._silent, self._waited = False, False, 0.0
        self._successor: Connection | None = None
        self._refusals: dict[str, str] = {}
        self._n_refusals_reported = self._misses = 0
        self._is_regular = regular
        self._search: threading.Thread | None = None
        self._closed = threading.Event()

    def pull(self, wait: float = 0.0) -> Chunk | None:
        """Returns what has arrived, after at most `wait` seconds."""
        if self._lost or self._silent or not self._is_regular:
            self._look_for_successor()
        if self._lost:
            time.sleep(wait)
            return None
        try:
            chunk = self.connection.pull(wait)
        except UnicodeDecodeError:
            self._notify(f"Stream {self.name} sent text that is not UTF-8, which is ignored.")
            return None
        except (RuntimeError, TimeoutError):
            self._lost = True
            self._notify(f"Stream {self.name} is lost. Waiting for it to come back.")
            return None
        if chunk:
            if self._silent:
                self._notify(f"Stream {self.name} is back.")
            self._silent, self._waited, self._misses, self._successor = False, 0.0, 0, None
            return chunk
        # Only time spent waiting counts, since this program's own slowness is not the stream's silence.
        self._waited += wait
        if not self._silent and (self._waited > _SILENCE_SECONDS or self._misses >= _MOST_MISSES):
            self._silent = True
            sign = "is not seen any more" if self._misses else f"has sent nothing for {_SILENCE_SECONDS:g} s"
            self._notify(f"Stream {self.name} {sign}. Waiting for it to come back.")
        return None

    def close(self) -> None:
        self._closed.set()
        if self._search:
            self._search.join()

    def _look_for_successor(self) -> None:
        """Switches to a successor if the search thread has found one, and else keeps a search running."""
        for refusal in list(self._refusals.values())[self._n_refusals_reported :]:
            self._n_refusals_reported += 1
            self._notify(f"{refusal} Waiting for one that fits.")
        if self._successor:
            self.connection, self._successor = self._successor, None
            self._lost, self._silent, self._waited, self._misses = False, False, 0.0, 0
            self._notify(f"Stream {self.name} is back.")
        elif not (self._search and self._search.is_alive()):
            self._search = threading.Thread(target=self._search_once, daemon=True)
            self._search.start()

    def _search_once(self) -> None:
        """Searches the network for the stream's successor, in the search thread.

        The host or source id must agree, since another machine's stream of the same name may be another person's.
        """
        if not (self._lost or self._silent) and self._closed.wait(_LOOK_SECONDS):
            return
        old, seen = self.connection.info, lsl.resolve_streams(_LOOK_SECONDS)
        self._misses = 0 if any(info.uid == old.uid for info in seen) else self._misses + 1
        for info in seen:
            same_source = bool(old.source_id) and info.source_id == old.source_id
            # A stream of the same name that was there from the start is not this one restarted.
            is_new = info.uid == old.uid or info.created_at + self.connection.correction > self._began
            restarted = info.hostname == old.hostname and is_new
            is_alike = (info.name, info.stype) == (old.name, old.stype)
            if not (is_alike and (same_source or restarted)) or info.uid in self._refusals:
                continue
            if self._closed.is_set() or not (self._lost or ((self._silent or self._misses) and info.uid != old.uid)):
                continue
            try:
                connection = Connection(info)
                self._check(connection.info)
            except InputError as error:
                self._refusals[info.uid] = str(error)
            except (RuntimeError, TimeoutError):
                continue
            else:
                self._successor = connection
                return

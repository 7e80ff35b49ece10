"""Reads the EEG stream as unbroken stretches of the model's channels, and the marker stream as timed texts."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from data.channels.role_by_name import Role, roles
from data.errors import InputError
from data.sources.common import limits
from data.sources.common.named_errors import naming_errors
from models.bundle.manifest import Manifest
from search.live.channels import EegOptions, Layout, layout_of, trigger_rows
from search.live.description import described_channels, names_of, row_of
from search.live.marker_channel import Marker, MarkerChannel
from search.live.network import Chunk, Connection, Info, Link, is_numeric, lsl
from search.live.rate import RateCheck
from search.live.timing import GapFinder, Lateness, Stretch
from search.live.triggers import TriggerLine

_WAIT_SECONDS = 0.005
_MOST_WAITING_SECONDS = 360


class EegSource:
    """Reads the model's channels from an EEG stream, and the markers in any trigger channels that it is given."""

    def __init__(
        self, info: Info, manifest: Manifest, notify: Callable[[str], None], max_delay: float, options: EegOptions
    ) -> None:
        self.sfreq, self._declared = eeg_rate(info, manifest, options.sfreq), info.sfreq
        self._manifest, self._notify, self._max_delay, self._options = manifest, notify, max_delay, options
        self.triggers: list[TriggerLine] = []
        self.link = Link(info, self._layout_in, notify, regular=True)
        self._waiting: deque[Chunk] = deque()
        self._n_waiting = 0
        self._last_received: tuple[float, float] | None = None
        """When the latest sample was pulled, and its timestamp."""
        if not (info.sfreq or options.sfreq):
            notify(f"Stream {info.name} declares no rate, so it is taken to have training's {self.sfreq:g} Hz.")
        self._begin(self.link.connection)
        self.received = 0

    def read_triggers(self, wanted: str) -> bool:
        """Takes the markers from the channels that `wanted` names, and says whether there are any such."""
        rows = trigger_rows(wanted, self.link.name, self.layout)
        self.triggers = [TriggerLine(self.layout.names[row], self.sfreq, settles=True) for row in rows]
        return bool(rows)

    @property
    def is_idle(self) -> bool:
        return not self._waiting

    def pull(self) -> Iterator[Stretch]:
        """Yields at most a second of samples. Any more that have arrived wait here, since a lost inlet drops them."""
        self._drain()
        if not self._waiting:
            return
        chunk, most = self._waiting.popleft(), math.ceil(self.sfreq)
        if len(chunk.stamps) > most:
            self._waiting.appendleft(replace(chunk, values=chunk.values[most:], stamps=chunk.stamps[most:]))
        values, stamps = chunk.values[:most].T, chunk.stamps[:most]
        self._n_waiting -= len(stamps)
        self.received += len(stamps)
        now, lost = lsl.local_clock(), 0
        if chunk.connection is not self._connection:
            self._begin(chunk.connection)
            newest = (self._waiting[-1] if self._waiting else chunk).stamps[-1]
            self.lateness.note(now, newest + chunk.shift, stamps[0] + chunk.shift)
            lost = self._lost_in_break(now, stamps[0] + chunk.shift)
        self._last_received = now, stamps[-1] + chunk.shift
        for stretch in self._gaps.split(values, stamps):
            self._rate.add(len(stretch.stamps), stretch.lost, float(stretch.stamps[-1]))
            lost += stretch.lost
            markers = [
                (sample, line.name, marker)
                for line in self.triggers
                for sample, marker in line.add(stretch.samples[self.layout.names.index(line.name)], lost)
            ]
            yield Stretch(self.layout.inputs(stretch.samples), stretch.stamps + chunk.shift, lost, sorted(markers))
            lost = 0

    def _drain(self) -> None:
        pulled: list[Chunk] = []
        while self._n_waiting < _MOST_WAITING_SECONDS * self.sfreq and (
            chunk := self.link.pull(0.0 if self._waiting else _WAIT_SECONDS)
        ):
            self._waiting.append(chunk)
            pulled.append(chunk)
            self._n_waiting += len(chunk.stamps)
        if pulled and pulled[-1].connection is self._connection:
            oldest, newest = pulled[0].stamps[0] + pulled[0].shift, pulled[-1].stamps[-1] + pulled[-1].shift
            self.lateness.note(lsl.local_clock(), newest, oldest)

    def _begin(self, connection: Connection) -> None:
        self._connection, self.layout = connection, self._layout_in(connection.info)
        for note in self.layout.notes:
            self._notify(note)
        is_declared = bool(self._declared) and not self._options.sfreq
        self._rate = RateCheck(connection.info.name, self.sfreq, is_declared=is_declared)
        self._gaps, self.lateness = GapFinder(self.sfreq), Lateness(self._notify, self._max_delay)

    def _lost_in_break(self, now: float, first: float) -> int:
        """Counts the samples lost while reconnecting: by their timestamps, or by wall time if the clock restarted."""
        if self._last_received is None:
            return 0
        waited, stamped = now - self._last_received[0], first - self._last_received[1]
        return max(1, round((stamped if 0 < stamped < waited + _MOST_WAITING_SECONDS else waited) * self.sfreq) - 1)

    def _layout_in(self, info: Info) -> Layout:
        if eeg_rate(info, self._manifest, None if info.sfreq != self._declared else self.sfreq) != self.sfreq:
            raise InputError(f"Stream {info.name} has come back at {info.sfreq:g} Hz instead of {self.sfreq:g}.")
        layout = layout_of(info, self._manifest, self._options)
        if missing := [line.name for line in self.triggers if line.name not in layout.names]:
            raise InputError(f"Stream {info.name} has come back without its trigger channel {missing[0]}.")
        return layout


def eeg_rate(info: Info, manifest: Manifest, given: float | None) -> float:
    """Returns the `given` sampling rate, else the stream's own, else that of training.

    It is rounded as for files, since single precision turns 300 Hz into 300.0003.
    """
    if not is_numeric(info):
        raise InputError(f"Stream {info.name} is no signal with a fixed rate, but text. Give --source the EEG stream.")
    if not (given or info.sfreq) and manifest.recorded and len(rates := manifest.recorded.rates) > 1:
        raise InputError(
            f"Stream {info.name} declares no rate, and the training files have {' and '.join(f'{r:g}' for r in rates)} "
            "Hz. Give its rate with --sfreq."
        )
    rate = given or info.sfreq or manifest.sfreq
    with naming_errors(f"Stream {info.name}"):
        limits.check_sfreq(rate)
    return float(round(rate) if math.isclose(rate, round(rate), rel_tol=1e-5) else rate)


class MarkerSource:
    """Reads the markers in one channel of a marker stream.

    That is `channel` if it is given, or else the one that is among the `trained` sources of markers, or else the one
    whose label says that it holds markers. Failing those, it is the first to hold a marker that the model knows.
    """

    def __init__(
        self, info: Info, notify: Callable[[str], None], channel: str | None = None, trained: Sequence[str] = ()
    ) -> None:
        self._notify, self._channel, self._trained = notify, channel, trained
        self.link = Link(info, self._candidates_in, notify, regular=False)
        self._begin(self.link.connection)
        self.received = 0

    def pull(self, is_known: Callable[[str], bool] = lambda _: True) -> Iterator[Marker]:
        """Yields the markers that have arrived. `is_known` says whether the model knows a marker."""
        while chunk := self.link.pull():
            self.received += len(chunk.stamps)
            if chunk.connection is not self._connection:
                self._begin(chunk.connection)
            found = {
                row: list(reader.read([values[row] for values in chunk.values], chunk.stamps + chunk.shift))
                for row, reader in self._readers.items()
            }
            if len(found) > 1:
                known = [(stamp, row) for row, markers in found.items() for stamp, text in markers if is_known(text)]
                if known:
                    self._keep(min(known)[1])
            yield from found[min(self._readers)]
        yield from self._readers[min(self._readers)].overdue()

    def _begin(self, connection: Connection) -> None:
        self._connection, candidates = connection, self._candidates_in(connection.info)
        self._readers = {row: MarkerChannel(name, connection.info) for row, name in candidates.items()}
        if len(candidates) == 1 < connection.info.n_channels and not self._channel:
            self._keep(*candidates)

    def _keep(self, row: int) -> None:
        self._readers, stream = {row: self._readers[row]}, self.link.name
        self._notify(
            f"The markers are read from channel {self._readers[row].name} of {stream}. "
            f"--markers {stream}/CHANNEL chooses another."
        )

    def _candidates_in(self, info: Info) -> dict[int, str]:
        """Returns the names of the channels that may hold the markers, by row."""
        names = names_of(described_channels(info))
        if self._channel:
            if (row := row_of(self._channel, names)) is None:
                raise InputError(f"Stream {info.name} has no channel {self._channel}. Give one of {', '.join(names)}.")
            return {row: names[row]}
        # An XDF file's reader names a stream's first channel after the stream, and the others STREAM/CHANNEL.
        sources = [info.name, *(f"{info.name}/{name}" for name in names[1:])]
        trained = [row for row, source in enumerate(sources) if source.casefold() in map(str.casefold, self._trained)]
        labelled = [row for row, role in enumerate(roles(names)) if role is Role.MARKER]
        return {row: names[row] for row in trained or labelled or range(len(names))}

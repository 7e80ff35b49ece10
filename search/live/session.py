"""The main loop of a live run, which pulls samples and markers, decodes them, and sends the results."""

import heapq
import math
from collections.abc import Callable, Iterable

from models.live.decoder import Decoder
from models.live.results import Decision, Window
from search.live.display import Display
from search.live.network import lsl
from search.live.outputs import CsvWriter, Outlets
from search.live.sources import EegSource, MarkerSource
from search.live.timing import Stretch, Timeline

# After this long on windows that are too late to send, windows are skipped until their age is this share of the limit.
_PATIENCE_SECONDS = 0.5
_CAUGHT_UP_SHARE = 0.25
_OTHER_CLOCK_SECONDS = 600.0
_QUIET_SECONDS = 5.0
_CHECK_SECONDS = 0.5


class Session:
    """Joins the sources, the decoder and the outputs. A result that is over `max_delay` seconds old is not sent."""

    def __init__(
        self,
        eeg: EegSource,
        markers: MarkerSource | None,
        decoder: Decoder,
        *,
        window: float,
        outlets: Outlets,
        table: CsvWriter | None,
        display: Display,
        max_delay: float,
    ) -> None:
        self._eeg, self._markers, self._decoder = eeg, markers, decoder
        self._outlets, self._table, self._display, self._max_delay = outlets, table, display, max_delay
        self._timeline = Timeline(eeg.sfreq, window)
        self._waiting_markers: list[tuple[float, int, str]] = []
        self._arrived: list[tuple[float, float, str]] = []
        """Each marker's timestamp, time of arrival and text, until the EEG's first sample has shown its clock."""
        self._n_markers, self._warned_of_clock = 0, False
        self._taken_at = self._asked_at = lsl.local_clock()
        self._wasted, self._quiet_until, self._checked = 0.0, -math.inf, 0
        self.withheld = 0
        """How many windows were too late to be sent."""

    def run(self, is_over: Callable[[], bool]) -> None:
        while not is_over():
            stretches = list(self._eeg.pull())
            self._taken_at = lsl.local_clock()
            self._pull_markers()
            for stretch in stretches:
                self._take(stretch)
            if not stretches:
                self._wasted = 0.0
                if self._place_markers():
                    self._deliver(self._decoder.due(self._is_wanted))
            if self._decoder.position - self._checked >= _CHECK_SECONDS * self._eeg.sfreq:
                self._checked = self._decoder.position
                self._display.show_faults(self._decoder.faults())
            self._display.refresh()
        self._deliver(self._decoder.finish())

    def _take(self, stretch: Stretch) -> None:
        self._timeline.add(stretch.stamps, stretch.lost)
        self._place_markers()
        for sample, channel, code in stretch.markers:
            # Where two channels of a file use one code, the second's markers are named after it.
            self._decoder.mark(sample, named if self._decoder.knows(named := f"{channel}/{code}") else code)
        self._deliver(self._decoder.push(stretch.samples, stretch.lost, self._is_wanted))

    def _pull_markers(self) -> None:
        for stamp, marker in self._markers.pull(self._decoder.knows) if self._markers else ():
            self._arrived.append((stamp, lsl.local_clock(), marker))
        if self._eeg.lateness.usual is not None:
            for stamp, arrival, marker in self._arrived:
                self._n_markers += 1
                heapq.heappush(self._waiting_markers, (self._on_eeg_clock(stamp, arrival), self._n_markers, marker))
            self._arrived.clear()

    def _on_eeg_clock(self, stamp: float, arrival: float) -> float:
        """Returns a marker's time on the EEG's clock. It may be stamped by that clock, by LSL's, or by a third.

        LSL corrects for another machine's clock, but not for a program that keeps a clock of its own.
        """
        lateness = self._eeg.lateness
        now = arrival - (lateness.usual or 0.0)
        from_eeg, from_lsl = min(abs(stamp - now), abs(stamp - self._timeline.latest)), abs(stamp - arrival)
        if min(from_eeg, from_lsl) < _OTHER_CLOCK_SECONDS:
            return stamp if from_eeg <= from_lsl else stamp - lateness.offset
        if not self._warned_of_clock:
            self._warned_of_clock = True
            self._display.notify(
                "The markers' timestamps are not on the EEG's clock, so markers are placed by when they arrive, which "
                "is less exact. Stamp both with LSL's local_clock()."
            )
        return now

    def _place_markers(self) -> bool:
        """Gives the decoder the markers whose samples have arrived, and says whether there were any."""
        count = len(self._waiting_markers)
        while self._waiting_markers and self._waiting_markers[0][0] <= self._timeline.latest + 0.5 / self._eeg.sfreq:
            stamp, _, marker = heapq.heappop(self._waiting_markers)
            self._decoder.mark(self._timeline.sample_at(stamp), marker)
        return len(self._waiting_markers) < count

    def _age(self, stamp: float) -> float:
        """Returns a sample's age in seconds.

        A source that runs fast stamps its samples ahead of the clock, so the age is at least the time since they were
        pulled.
        """
        now = lsl.local_clock()
        return max(self._eeg.lateness.age(now, stamp), now - self._taken_at)

    def _is_wanted(self, last_sample: int) -> bool:
        """Says whether to decode a window, or to skip it in order to catch up."""
        if self._wasted > _PATIENCE_SECONDS:
            if (age := self._age(self._timeline.time_of(last_sample))) > _CAUGHT_UP_SHARE * self._max_delay:
                self._withhold(age)
                return False
            self._wasted = 0.0
        self._asked_at = lsl.local_clock()
        return True

    def _deliver(self, results: Iterable[Window | Decision]) -> None:
        for result in results:
            stamp = self._timeline.time_of(result.last_sample)
            age = self._age(stamp)
            if sent := age <= self._max_delay:
                self._outlets.send(result, stamp + self._eeg.lateness.offset)
            if isinstance(result, Decision):
                self._display.show_decision(result, sent, spelled=self._decoder.spelling)
                continue
            if not sent:
                self._wasted += lsl.local_clock() - self._asked_at
                self._withhold(age)
            if self._table:
                self._table.add(result)
            self._display.show_window(result, age, self._decoder.beliefs())

    def _withhold(self, age: float) -> None:
        self.withheld += 1
        if (now := lsl.local_clock()) > self._quiet_until:
            self._quiet_until = now + _QUIET_SECONDS
            self._display.notify(
                f"Decoding is {age:.1f} s behind, so stale decisions are not sent. If this goes on, the machine is too "
                "slow or the streams are late: try a larger --step or --max-delay."
            )

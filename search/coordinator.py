"""Decides which lane runs next, which trials go on, and when the search must end. It knows nothing of Ray."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace

from models.method import Catalogue
from search.budget import Clock
from search.forecast import Forecast
from search.lanes import Lane
from search.ledger import Ledger
from search.records import Group, Progress, Proposal, Record
from search.samplers import Listed

# Past its deadline, a trial has this long to give way.
_GRACE_SECONDS = 5.0
# After this many proposals in a row that would not finish in time, an arm's search is over.
_MOST_PASSED_OVER = 8
# Until it has tried every augmenter, the augmented arm may use this much of a subject's time.
_OPENING_SHARE = 2 / 3
# A trial without a generator takes about this much of a fold with one.
_CHEAP_TRIAL = 0.5


@dataclass
class Assignment:
    lane: Lane
    number: int
    proposal: Proposal
    began: float
    seconds_left: float
    progress: Progress
    lost_before: bool = False


def _too_slow(assignment: Assignment) -> bool:
    """Whether, at its pace so far, the deadline would cut it short. The time is better spent on another."""
    lane, progress = assignment.lane, assignment.progress
    expected = progress.seconds / len(progress.scores) * lane.n_folds
    return expected > assignment.seconds_left and not isinstance(lane.sampler, Listed)


class Coordinator:
    def __init__(
        self,
        lanes: dict[Group, dict[str, Lane]],
        methods: Catalogue,
        ledger: Ledger,
        clock: Clock,
        *,
        asha: bool,
        scale_fitted: bool,
        reserve: Callable[[], float],
        on_record: Callable[[Record], None],
        every_fold: bool = False,
        workers: int = 1,
    ) -> None:
        """`reserve` gives the seconds to keep for the final test, as things stand.

        With `every_fold`, not even a generator that did not learn is stopped, as a published table needs.
        """
        self._every_fold, self._workers = every_fold, workers
        self._lanes, self._methods, self._ledger, self._clock = lanes, methods, ledger, clock
        self._asha, self._scale_fitted, self._reserve, self._on_record = (
            asha,
            scale_fitted,
            reserve,
            on_record,
        )
        self._running: dict[str, Assignment] = {}
        self._lost: list[Assignment] = []
        self._places = {id(lane): place for place, lane in enumerate(self._all_lanes())}
        self._forecasts = {group: Forecast() for group in lanes}
        self._passed_over = Counter[int]()
        for record in ledger.records:
            self._forecasts[record.group].note(record)
            lanes[record.group][record.arm].finish(record)

    def _all_lanes(self) -> list[Lane]:
        return [lane for arms in self._lanes.values() for lane in arms.values()]

    def assign(self, ticket: str) -> Assignment | None:
        """The next trial, or None when the search is over.

        Workers spread over the subjects, since two on one subject can wait for the same generator. Then the
        subject that has used least time goes next, with the arm that has used least. Every lane's first trial runs
        whatever the time, so that no subject is left without a result.
        """
        left = self._clock.remaining() - self._reserve() if math.isfinite(self._clock.limit) else math.inf
        while self._lost:
            again = self._lost.pop(0)
            if math.isfinite(again.seconds_left) and left <= 0:
                del again.lane.running[again.number]
                continue
            self._running[ticket] = replace(
                again,
                began=time.monotonic(),
                seconds_left=left if math.isfinite(again.seconds_left) else math.inf,
                progress=Progress(recipe=again.proposal.recipe),
                lost_before=True,
            )
            return self._running[ticket]
        while lanes := [lane for lane in self._all_lanes() if self._may_start(lane, left)]:
            spent = {group: self._spent(group) for group in {lane.group for lane in lanes}}
            busy = Counter(one.lane.group for one in self._running.values())
            lane = min(lanes, key=lambda one: (one.started > 0, busy[one.group], spent[one.group], self._used(one)))
            first = not lane.started
            if started := lane.start():
                number, proposal = started
                if not first and self._passes_over(lane, number, left):
                    continue
                exempt = first and (self._scale_fitted or not self._is(proposal.recipe.augmenter, "network"))
                progress = Progress(recipe=proposal.recipe)
                limit = math.inf if exempt else left
                self._running[ticket] = Assignment(lane, number, proposal, time.monotonic(), limit, progress)
                return self._running[ticket]
        return None

    def _may_start(self, lane: Lane, left: float) -> bool:
        """The augmented arm gets no more trials than the plain one, while that has any left to try."""
        if not (lane.open and lane.started):
            return lane.open
        plain = self._lanes[lane.group]["plain"]
        return left > 0 and (lane.arm != "augmented" or plain.exhausted or lane.started < plain.started)

    def _used(self, lane: Lane) -> float:
        """With --trials no clock may decide the order, since the augmented arm builds on the plain one's results."""
        if math.isfinite(lane.limit):
            return lane.work
        return self._seconds(lane) * ((1 - _OPENING_SHARE) / _OPENING_SHARE if lane.untried else 1)

    def _crowds_out_the_opening(self, assignment: Assignment) -> bool:
        """Whether a generator's other folds would take the time that the untried augmenters need for their first.

        A subject's first generator goes on all the same.
        """
        lane, progress = assignment.lane, assignment.progress
        if math.isfinite(lane.limit) or not (lane.untried and self._is(progress.recipe.augmenter, "network")):
            return False
        if assignment.number <= 1:
            return False
        left = self._workers * (self._clock.remaining() - self._reserve())
        share = (left + sum(map(self._spent, self._lanes))) / len(self._lanes)
        folds = sum(1 if self._is(name, "network") else _CHEAP_TRIAL for name in lane.untried)
        needed = (folds + lane.n_folds - len(progress.scores)) * progress.seconds / len(progress.scores)
        return needed > min(share * _OPENING_SHARE - self._seconds(lane), share - self._spent(lane.group))

    def _seconds(self, lane: Lane) -> float:
        return lane.seconds + sum(time.monotonic() - one.began for one in self._running.values() if one.lane is lane)

    def _passes_over(self, lane: Lane, number: int, left: float) -> bool:
        """Withdraws a trial that would not finish. A grid keeps its order, so that it is fair when cut short."""
        recipe = lane.running[number].recipe
        least = self._forecasts[lane.group].seconds_a_fold(recipe, generator=self._is(recipe.augmenter, "network"))
        if isinstance(lane.sampler, Listed) or least * lane.n_folds <= left:
            del self._passed_over[id(lane)]
            return False
        del lane.running[number]
        self._passed_over[id(lane)] += 1
        if self._passed_over[id(lane)] >= _MOST_PASSED_OVER:
            lane.out_of_time = True
        return True

    def _spent(self, group: Group) -> float:
        return sum(map(self._seconds, self._lanes[group].values()))

    def report(self, ticket: str, progress: Progress) -> bool:
        """Takes a trial's standing after a fold, and says whether it goes on."""
        assignment = self._running[ticket]
        assignment.progress = progress
        if progress.error is not None:
            self._finish(ticket, "failed")
        elif len(progress.scores) == assignment.lane.n_folds:
            self._finish(ticket, "complete")
        elif progress.unlearned and not self._every_fold:
            self._finish(ticket, "stopped")
        elif self._asha and not self._is(progress.recipe.augmenter, "control"):
            promoted = assignment.lane.promotes(assignment.number, progress.scores)
            deserves = promoted or assignment.proposal.protected or assignment.number == 0
            if not deserves or self._crowds_out_the_opening(assignment):
                self._finish(ticket, "stopped")
        if ticket in self._running and _too_slow(assignment):
            del self._running.pop(ticket).lane.running[assignment.number]
        return ticket in self._running

    def lose(self, ticket: str, error: str) -> None:
        """A trial whose worker died runs once more, since the fault is seldom its own."""
        if self._running[ticket].lost_before:
            self.fail(ticket, error)
        else:
            self._lost.append(self._running.pop(ticket))

    def fail(self, ticket: str, error: str) -> None:
        assignment = self._running[ticket]
        assignment.progress.error = error
        assignment.progress.seconds = time.monotonic() - assignment.began
        self._finish(ticket, "failed")

    def overdue(self) -> list[str]:
        """Those that have not given way at their deadline."""
        late = time.monotonic() - _GRACE_SECONDS
        return [ticket for ticket, one in self._running.items() if one.began + one.seconds_left < late]

    def abandon(self, ticket: str) -> None:
        """Forgets a trial that the deadline cut short, and closes its lane. It never finished."""
        assignment = self._running.pop(ticket)
        del assignment.lane.running[assignment.number]
        assignment.lane.out_of_time = True

    def _is(self, method: str, trait: str) -> bool:
        return method in self._methods and getattr(self._methods[method].kind, trait)

    def _finish(self, ticket: str, state: str) -> None:
        assignment = self._running.pop(ticket)
        lane, recipe = assignment.lane, assignment.progress.recipe
        generator = self._is(recipe.augmenter, "network")
        record = Record.model_validate(
            {
                **dict(assignment.progress),
                **lane.group._asdict(),
                "arm": lane.arm,
                # Unique in the study, and the same whatever order the lanes ran in.
                "trial": assignment.number * len(self._places) + self._places[id(lane)],
                "number": assignment.number,
                "proposed": assignment.proposal.key,
                "state": state,
                "budget": len(assignment.progress.scores) / lane.n_folds,
                "network": generator or self._is(recipe.classifier, "network"),
                "generator": generator,
                "control": self._is(recipe.augmenter, "control"),
                "modelled": self._is(recipe.augmenter, "modelled"),
                "elapsed": self._clock.elapsed(),
            }
        )
        self._ledger.append(record)
        lane.finish(record)
        self._forecasts[record.group].note(record)
        self._on_record(record)

"""Decides which arm runs next, which trials go on, and when the search must end. It knows nothing of Ray."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import fmean

from models.method import Catalogue
from search.problems.key import ProblemKey
from search.storage.ledger import Ledger
from search.tuning import returns
from search.tuning.arm import ArmSearch
from search.tuning.budget import Clock
from search.tuning.forecast import Forecast
from search.tuning.samplers import GridSampler
from search.tuning.trial import Stopper, TrialConfig, TrialProgress, TrialResult

# Past its deadline, a trial has this long to give way.
_GRACE_SECONDS = 5.0
# After this many proposals in a row that would not finish in time, an arm's search is over.
_MOST_PASSED_OVER = 8
# So many in a row may be declined for their classifier's poor returns.
_MOST_DECLINED = 3
# Until it has tried every augmenter, the augmented arm may use this much of a subject's time.
_OPENING_SHARE = 2 / 3
# A trial without a generator takes about this much of a fold with one.
_CHEAP_TRIAL = 0.5
# A sampled trial may take this share of a problem's time, or else so many of its arm's average trials.
_DEAREST_SHARE, _DEAREST_TRIALS = 0.1, 5


@dataclass
class Assignment:
    arm: ArmSearch
    number: int
    proposal: TrialConfig
    began: float
    seconds_left: float
    progress: TrialProgress
    lost_before: bool = False


def _too_slow(assignment: Assignment) -> bool:
    """Says whether, at its pace so far, the deadline would cut it short. The time is better spent on another."""
    arm, progress = assignment.arm, assignment.progress
    expected = progress.seconds / len(progress.scores) * arm.n_folds
    return expected > assignment.seconds_left and not isinstance(arm.sampler, GridSampler)


def _spared(assignment: Assignment) -> bool:
    return assignment.proposal.protected or assignment.number == 0


def _stage(arm: ArmSearch) -> int:
    """Sorts an arm's first plain trial first, then the portfolio, then the first augmented trial."""
    if arm.name == "augmented":
        return 3 if arm.started else 2
    return 0 if not arm.started else 1 if arm.started < len(arm.portfolio) else 3


def _declined(arm: ArmSearch, number: int) -> bool:
    """Says whether its classifier has not paid. A grid and the heatmaps need their trials, and --trials no clock."""
    free = number >= (len(arm.portfolio) if arm.portfolio else arm.sampler.opening) and not math.isfinite(arm.limit)
    recipe = arm.running[number].recipe
    return free and arm.returns.not_worth_it(recipe.classifier, dear=recipe.pretrains and arm.thrifty)


class TrialScheduler:
    def __init__(
        self,
        arms: dict[ProblemKey, dict[str, ArmSearch]],
        methods: Catalogue,
        ledger: Ledger,
        clock: Clock,
        *,
        asha: bool,
        scale_fitted: bool,
        reserve: Callable[[], float],
        on_record: Callable[[TrialResult], None],
        every_fold: bool = False,
        workers: int = 1,
        stop_early_after: float | None = None,
        first_trial: int = 0,
    ) -> None:
        """`reserve` gives the seconds to keep for the final test, as things stand.

        With `every_fold`, not even a generator that did not learn is stopped, as a published table needs. With
        `stop_early_after`, an arm ends once its trials after so many seconds of the study have stopped paying.
        """
        self._every_fold, self._workers = every_fold, workers
        self._stop_early_after, self._first_trial = stop_early_after, first_trial
        self._core_seconds = workers * clock.limit / len(arms)
        self._patience = returns.patience(self._core_seconds)
        self._promise: dict[ProblemKey, float] = {}
        self._paying: dict[ProblemKey, set[str]] = {}
        self._arms, self._methods, self._ledger, self._clock = arms, methods, ledger, clock
        self._asha, self._scale_fitted, self._reserve, self._on_record = (
            asha,
            scale_fitted,
            reserve,
            on_record,
        )
        self._running: dict[str, Assignment] = {}
        self._lost: list[Assignment] = []
        self._places = {id(arm): place for place, arm in enumerate(self._all_arms())}
        self._forecasts = {key: Forecast() for key in arms}
        self._passed_over = Counter[int]()
        for record in ledger.records:
            self._forecasts[record.key].note(record)
            arms[record.key][record.arm].finish(record)
        for key in arms:
            self._judge(key)

    @property
    def settled(self) -> set[ProblemKey]:
        """Gives the problems that have stopped paying."""
        return {key for key, arms in self._paying.items() if not arms}

    def _judge(self, key: ProblemKey) -> None:
        arms = [arm for arm in self._arms[key].values() if arm.name != "reference"]
        self._promise[key] = returns.promise([arm.returns for arm in arms])
        self._mean_promise, since = fmean(self._promise.values()), self._stop_early_after
        self._paying[key] = {
            arm.name
            for arm in arms
            if since is None or not (arm.exhausted or arm.returns.settled(self._patience, since))
        }

    def _all_arms(self) -> list[ArmSearch]:
        return [arm for own in self._arms.values() for arm in own.values()]

    def assign(self, ticket: str) -> Assignment | None:
        """Returns the next trial, or None when the search is over.

        The portfolios come first, so that every subject soon has a good model. Then workers spread over the subjects,
        since two on one subject can wait for the same generator. The one with the highest expected gain a second
        goes next, with the arm that has used least; one that has not tried every method is expected to gain as the
        average does. Every arm's first trial runs whatever the time, so that no subject is left without a result.
        """
        left = self._clock.remaining() - self._reserve() if math.isfinite(self._clock.limit) else math.inf
        while self._lost:
            again = self._lost.pop(0)
            if math.isfinite(again.seconds_left) and left <= 0:
                del again.arm.running[again.number]
                continue
            self._running[ticket] = replace(
                again,
                began=time.monotonic(),
                seconds_left=left if math.isfinite(again.seconds_left) else math.inf,
                progress=TrialProgress(recipe=again.proposal.recipe),
                lost_before=True,
            )
            return self._running[ticket]
        while arms := [arm for arm in self._all_arms() if self._may_start(arm, left)]:
            turn = {key: self._turn(key) for key in {arm.key for arm in arms}}
            busy = Counter(one.arm.key for one in self._running.values())
            arm = min(arms, key=lambda one: (_stage(one), busy[one.key], turn[one.key], self._used(one)))
            first = not arm.started
            if started := arm.start(quick=self._holds_back(arm)):
                number, proposal = started
                if not first and self._passes_over(arm, number, left):
                    continue
                exempt = first and (self._scale_fitted or not self._is(proposal.recipe.augmenter, "network"))
                progress = TrialProgress(recipe=proposal.recipe)
                limit = math.inf if exempt else left
                self._running[ticket] = Assignment(arm, number, proposal, time.monotonic(), limit, progress)
                return self._running[ticket]
        return None

    def _turn(self, key: ProblemKey) -> float:
        """Sorts the next problem first. With --trials no clock may decide, since problems learn from each other."""
        arms = self._arms[key].values()
        if math.isfinite(self._arms[key]["plain"].limit):
            return sum(arm.work for arm in arms)
        if any(arm.open and arm.started < arm.sampler.opening for arm in arms):
            return self._spent(key) / self._mean_promise
        return self._spent(key) / self._promise[key]

    def _may_start(self, arm: ArmSearch, left: float) -> bool:
        """The augmented arm gets no more trials than the plain one, while that has any left to try.

        So a plain arm that has stopped paying still keeps ahead of an augmented one that has not.
        """
        if not (arm.open and arm.started):
            return arm.open
        arms, paying = self._arms[arm.key], self._paying[arm.key]
        if arm.name == "augmented":
            wanted = arm.name in paying and (arms["plain"].exhausted or arm.started < arms["plain"].started)
        elif arm.name == "plain" and "augmented" in paying and arms["augmented"].open:
            wanted = arm.name in paying or arm.started <= arms["augmented"].started
        else:
            wanted = arm.name in paying
        return left > 0 and wanted

    def _holds_back(self, arm: ArmSearch) -> bool:
        """Says whether it is a plain arm that keeps the augmented one from its opening, or from its half of the time.

        Up to its own half it chooses freely, even if it has stopped paying, or the verdict would favour augmentation.
        """
        other = self._arms[arm.key].get("augmented")
        if arm.name != "plain" or math.isfinite(arm.limit) or not (other and other.open):
            return False
        if other.untried:
            return True
        waiting = other.name in self._paying[arm.key] and other.started >= arm.started
        return waiting and self._used(arm) > self._used(other)

    def _used(self, arm: ArmSearch) -> float:
        """With --trials no clock may decide the order, since the augmented arm builds on the plain one's results."""
        if math.isfinite(arm.limit):
            return arm.work
        return self._seconds(arm) * ((1 - _OPENING_SHARE) / _OPENING_SHARE if arm.untried else 1)

    def _crowds_out_the_opening(self, assignment: Assignment) -> bool:
        """Says whether a generator's other folds would take the time that the untried augmenters need for their first.

        A subject's first generator goes on all the same.
        """
        arm, progress = assignment.arm, assignment.progress
        if math.isfinite(arm.limit) or not (arm.untried and self._is(progress.recipe.augmenter, "network")):
            return False
        if assignment.number <= 1:
            return False
        left = self._workers * (self._clock.remaining() - self._reserve())
        share = (left + sum(map(self._spent, self._arms))) / len(self._arms)
        folds = sum(1 if self._is(name, "network") else _CHEAP_TRIAL for name in arm.untried)
        needed = (folds + arm.n_folds - len(progress.scores)) * progress.seconds / len(progress.scores)
        return needed > min(share * _OPENING_SHARE - self._seconds(arm), share - self._spent(arm.key))

    def _too_dear(self, assignment: Assignment) -> bool:
        """Says whether its other folds would take the time of many trials, for one that is as unlikely to gain."""
        arm, progress = assignment.arm, assignment.progress
        if math.isfinite(arm.limit) or assignment.number < arm.sampler.opening or not arm.records:
            return False
        rest = progress.seconds / len(progress.scores) * (arm.n_folds - len(progress.scores))
        return rest > max(_DEAREST_SHARE * self._core_seconds, _DEAREST_TRIALS * arm.seconds / len(arm.records))

    def _seconds(self, arm: ArmSearch) -> float:
        running = self._running.values() if arm.running else ()
        return arm.seconds + sum(time.monotonic() - one.began for one in running if one.arm is arm)

    def _passes_over(self, arm: ArmSearch, number: int, left: float) -> bool:
        """Withdraws a trial that would not finish, or whose classifier is dear and has not paid.

        A grid keeps its order, so that it is fair when cut short.
        """
        recipe = arm.running[number].recipe
        least = self._forecasts[arm.key].seconds_a_fold(recipe, generator=self._is(recipe.augmenter, "network"))
        if self._passed_over[id(arm)] < _MOST_DECLINED and _declined(arm, number):
            del arm.running[number]
            self._passed_over[id(arm)] += 1
            return True
        if isinstance(arm.sampler, GridSampler) or least * arm.n_folds <= left:
            del self._passed_over[id(arm)]
            return False
        del arm.running[number]
        self._passed_over[id(arm)] += 1
        if self._passed_over[id(arm)] >= _MOST_PASSED_OVER:
            arm.out_of_time = True
        return True

    def _spent(self, key: ProblemKey) -> float:
        return sum(map(self._seconds, self._arms[key].values()))

    def bars(self, assignment: Assignment) -> dict[int, float]:
        """Returns, by the folds done, the score under which ASHA would now stop it."""
        spared = _spared(assignment) or self._is(assignment.proposal.recipe.augmenter, "control")
        return assignment.arm.rungs.bars() if self._asha and not spared else {}

    def report(self, ticket: str, progress: TrialProgress) -> bool:
        """Takes a trial's standing after a fold, and says whether it goes on."""
        assignment = self._running[ticket]
        assignment.progress = progress
        if progress.error is not None:
            self._finish(ticket, "failed")
        elif len(progress.scores) == assignment.arm.n_folds:
            self._finish(ticket, "complete")
        elif progress.unlearned and not self._every_fold:
            self._finish(ticket, "stopped", "fidelity")
        elif self._asha and not self._is(progress.recipe.augmenter, "control"):
            promoted = assignment.arm.rungs.promotes(assignment.number, progress.scores)
            if not (promoted or _spared(assignment)):
                self._finish(ticket, "stopped", "asha")
            elif self._crowds_out_the_opening(assignment) or self._too_dear(assignment):
                self._finish(ticket, "stopped", "time")
        if ticket in self._running and _too_slow(assignment):
            del self._running.pop(ticket).arm.running[assignment.number]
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
        """Returns those that have not given way at their deadline."""
        late = time.monotonic() - _GRACE_SECONDS
        return [ticket for ticket, one in self._running.items() if one.began + one.seconds_left < late]

    def abandon(self, ticket: str) -> None:
        """Forgets a trial that the deadline cut short, and closes its arm. It never finished."""
        assignment = self._running.pop(ticket)
        del assignment.arm.running[assignment.number]
        assignment.arm.out_of_time = True

    def _is(self, method: str, trait: str) -> bool:
        return method in self._methods and getattr(self._methods[method].kind, trait)

    def _finish(self, ticket: str, state: str, stopped_by: Stopper | None = None) -> None:
        assignment = self._running.pop(ticket)
        arm, recipe = assignment.arm, assignment.progress.recipe
        generator = self._is(recipe.augmenter, "network")
        record = TrialResult.model_validate(
            {
                **dict(assignment.progress),
                **arm.key._asdict(),
                "arm": arm.name,
                # Unique in the study, and the same whatever order the arms ran in.
                "trial": self._first_trial + assignment.number * len(self._places) + self._places[id(arm)],
                "number": assignment.number,
                "proposed": assignment.proposal.key,
                "state": state,
                "origin": assignment.proposal.origin,
                "stopped_by": stopped_by,
                "budget": len(assignment.progress.scores) / arm.n_folds,
                "network": generator or self._is(recipe.classifier, "network"),
                "generator": generator,
                "control": self._is(recipe.augmenter, "control"),
                "modelled": self._is(recipe.augmenter, "modelled"),
                "elapsed": self._clock.elapsed(),
            }
        )
        self._ledger.append(record)
        arm.finish(record)
        self._forecasts[record.key].note(record)
        self._judge(record.key)
        self._on_record(record)

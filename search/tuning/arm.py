"""Each arm of each problem is a search of its own, with its own sampler and ASHA rungs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from models.portfolio import reference_recipe
from models.recipe import NONE, Recipe
from search.config.schema import StudyConfig
from search.problems.key import ProblemKey
from search.problems.problem import Problem
from search.tuning.asha import Rungs
from search.tuning.budget import Allowance
from search.tuning.experience import Experience, Standing
from search.tuning.grid import grid, trial_of
from search.tuning.opening import portfolio_in
from search.tuning.returns import Returns
from search.tuning.samplers import GridSampler, OptunaSampler, Sampler
from search.tuning.trial import TrialConfig, TrialResult

# Of the driver's time. It also has every result to take in.
_TPE_SHARE, _TPE_BURST = 0.15, 2.0


@dataclass
class ArmSearch:
    key: ProblemKey
    name: str
    n_folds: int
    sampler: Sampler
    limit: float
    """The most trials that it may run."""
    portfolio: Sequence[Recipe] = ()
    thrifty: bool = False
    """Whether a network is pretrained only once it has shown promise. Not where the user named the transfer."""
    records: list[TrialResult] = field(default_factory=list)
    running: dict[int, TrialConfig] = field(default_factory=dict)
    exhausted: bool = False
    """Its sampler has nothing left to try."""
    out_of_time: bool = False
    seconds: float = 0.0
    work: int = 0
    _taken: set[str] = field(default_factory=set)
    _next_number: int = 0
    rungs: Rungs = field(default_factory=Rungs)
    returns: Returns = field(default_factory=Returns)
    standing: Standing = field(default_factory=Standing)

    @property
    def started(self) -> int:
        return len(self.records) + len(self.running)

    @property
    def open(self) -> bool:
        return not (self.exhausted or self.out_of_time) and self.started < self.limit

    @property
    def untried(self) -> list[str]:
        return self.sampler.untried(self._next_number)

    def start(self, *, quick: bool = False) -> tuple[int, TrialConfig] | None:
        number = self._next_number
        proposal = self.sampler.propose(number, self._taken, quick=quick)
        if proposal is None:
            self.exhausted = True
            return None
        self._next_number += 1
        self._taken.add(proposal.key)
        self.running[number] = proposal
        return number, proposal

    def finish(self, record: TrialResult) -> None:
        """Takes in a finished trial, from a worker or from the ledger."""
        self.running.pop(record.number, None)
        self.returns.note(record, sampled=len(self.records) >= self.sampler.opening)
        self.standing.note(record, self.portfolio)
        self.records.append(record)
        self.seconds += record.seconds
        self.work += record.work
        self._taken.add(record.proposed)
        self._next_number = max(self._next_number, record.number + 1)
        if not (record.control or record.unlearned):
            self.rungs.enter(record.number, record.scores)
        self.sampler.tell(record)

    def best(self) -> TrialResult | None:
        return max((record for record in self.records if record.can_win), key=lambda record: record.merit, default=None)


Searches = dict[ProblemKey, dict[str, ArmSearch]]


def make_arms(problems: Sequence[Problem], config: StudyConfig, scale: float, workers: int = 1) -> Searches:
    """With one worker no clock decides what is sampled, so that a study can be repeated."""
    arms: Searches = {}
    allowance = Allowance(_TPE_SHARE, _TPE_BURST) if workers > 1 else Allowance()
    for place, problem in enumerate(problems):
        arms[problem.key] = _arms(problem, place, config, scale, partial(experience_for, problem, arms), allowance)
    return arms


def experience_for(problem: Problem, arms: Searches) -> Experience:
    keys = (problem.key._replace(subject=name) for name in problem.peers)
    return Experience(
        [arms[key]["plain"].standing for key in keys if key in arms], arms[problem.key]["plain"].portfolio
    )


def searched_arms(problem: Problem) -> list[str]:
    return ["plain", "augmented"] if problem.space.augmenters else ["plain"]


def _arms(
    problem: Problem,
    place: int,
    config: StudyConfig,
    scale: float,
    experience: Callable[[], Experience],
    allowance: Allowance,
) -> dict[str, ArmSearch]:
    # With nothing to validate on, there are no trials.
    limit = (config.trials or math.inf) if problem.n_folds else 0
    reference = GridSampler([TrialConfig(recipe=reference_recipe(problem.task))])
    arms = {"reference": ArmSearch(problem.key, "reference", problem.n_folds, reference, min(1, limit))}

    def leader(classifiers: Sequence[str], alone: bool) -> Recipe | None:
        tried = (
            record for record in arms["plain"].records if record.scores and record.recipe.classifier in classifiers
        )
        best = max(tried, key=lambda record: (alone and record.recipe.transfer == NONE, record.merit), default=None)
        return best.recipe if best else None

    for arm in searched_arms(problem):
        sampler: Sampler
        standing = Standing()
        if config.sampler == "grid":
            sampler = GridSampler(grid(problem.space, config, scale, augmented=arm == "augmented"))
        else:
            sampler = OptunaSampler(
                problem.space,
                augmented=arm == "augmented",
                tpe=config.sampler == "tpe",
                seed=problem.key.seed(config.seed, arm),
                rotation=place,
                leader=leader,
                trial_of=partial(trial_of, problem.space, config, scale),
                promising=lambda: experience().promising(),
                plain=lambda: arms["plain"].records,
                standing=standing,
                timed=config.trials is None,
                allowance=allowance,
            )
        arms[arm] = ArmSearch(
            problem.key,
            arm,
            problem.n_folds,
            sampler,
            limit,
            thrifty=config.transfer is None,
            returns=Returns(problem.n_validation_epochs),
            standing=standing,
        )
    if config.sampler != "grid":
        arms["plain"].portfolio = portfolio_in(problem.space)
    return arms

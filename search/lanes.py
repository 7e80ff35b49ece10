"""A lane is one arm of one subject and window length, with its own sampler and its own ASHA rungs."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from search.records import Group, Proposal, Record
from search.samplers import Sampler

# After these numbers of folds, a trial goes on only if it is in the better half of those that got as far.
RUNGS = (1, 2)
_NETWORK_FOLD = 10


@dataclass
class Lane:
    group: Group
    arm: str
    n_folds: int
    sampler: Sampler
    limit: float
    """The most trials that it may run."""
    records: list[Record] = field(default_factory=list)
    running: dict[int, Proposal] = field(default_factory=dict)
    exhausted: bool = False
    """Its sampler has nothing left to try."""
    out_of_time: bool = False
    seconds: float = 0.0
    work: int = 0
    """A rough count of what its trials cost, which unlike `seconds` is the same in every run."""
    _taken: set[str] = field(default_factory=set)
    _next_number: int = 0
    _rungs: dict[int, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))

    @property
    def started(self) -> int:
        return len(self.records) + len(self.running)

    @property
    def open(self) -> bool:
        return not (self.exhausted or self.out_of_time) and self.started < self.limit

    @property
    def untried(self) -> list[str]:
        return self.sampler.untried(self._next_number)

    def start(self) -> tuple[int, Proposal] | None:
        number = self._next_number
        proposal = self.sampler.propose(number, self._taken)
        if proposal is None:
            self.exhausted = True
            return None
        self._next_number += 1
        self._taken.add(proposal.key)
        self.running[number] = proposal
        return number, proposal

    def promotes(self, number: int, scores: list[float]) -> bool:
        """Enters a trial's latest score at its rung, and says whether the trial goes on."""
        if len(scores) not in RUNGS:
            return True
        rung = self._rungs[len(scores)]
        earlier = [score for other, score in rung.items() if other != number]
        rung[number] = scores[-1]
        return not earlier or scores[-1] >= float(np.median(earlier))

    def finish(self, record: Record) -> None:
        """Takes in a finished trial, from a worker or from the ledger."""
        self.running.pop(record.number, None)
        self.records.append(record)
        self.seconds += record.seconds
        self.work += max(1, len(record.scores)) * (_NETWORK_FOLD if record.network else 1)
        self._taken.add(record.proposed)
        self._next_number = max(self._next_number, record.number + 1)
        for folds in RUNGS:
            if len(record.scores) >= folds and not (record.control or record.unlearned):
                self._rungs[folds][record.number] = record.scores[folds - 1]
        self.sampler.tell(record)

    def best(self) -> Record | None:
        return max((record for record in self.records if record.can_win), key=lambda record: record.merit, default=None)

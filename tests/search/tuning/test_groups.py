"""Which problems search together, and how a subject's winner follows from its own scores and its group's."""

from dataclasses import replace

import pytest

from search.tuning.groups import make_groups
from tests.search.in_process import SMALL, InProcess, scored_by

FEW = {"classifiers": "likelihood,waveform,cca_logistic", "augmenters": "none"}


def keys(study):
    return [[problem.key for problem in group.problems] for group in study.groups]


def test_a_group_has_one_window_length_and_one_outer_fold(tmp_path):
    study = InProcess(
        tmp_path, subjects="1-3", window="1,2", evaluation="within-session", simulator=SMALL | {"epochs": 10}, **FEW
    )
    assert len(study.groups) == len(study.problems) / 3 > 4
    for group in keys(study):
        assert [key.subject for key in group] == ["1", "2", "3"]
        assert len({(key.window, key.fold) for key in group}) == 1


@pytest.mark.parametrize(
    "options", [{"transfer": "none"}, {"evaluation": "cross-subject"}, {"sampler": "grid"}], ids=str
)
def test_problems_that_must_not_hear_of_each_other_are_apart(tmp_path, options):
    study = InProcess(tmp_path, subjects="1-3", **FEW, **options)
    assert len(study.problems) >= 3
    assert keys(study) == [[problem.key] for problem in study.problems]


def test_many_subjects_make_groups_of_even_size(tmp_path):
    study = InProcess(tmp_path, **FEW)
    (problem,) = study.problems
    many = [replace(problem, key=problem.key._replace(subject=str(number))) for number in range(26)]
    assert [len(group.problems) for group in make_groups(many, study.config)] == [13, 13]


@pytest.mark.parametrize(("lead", "winner"), [(0.05, 0), (0.3, 1)])
def test_a_subject_follows_its_group_unless_it_clearly_differs(tmp_path, lead, winner):
    def score(fold):
        return 0.5 + lead * (fold.number == 1) if fold.subject == "1" else 0.8 - 0.2 * fold.number

    study = InProcess(tmp_path, subjects="1-4", trials=3, **FEW)
    study.run(scored_by(score))
    assert [study.standings.winner(problem.key, "plain").number for problem in study.problems] == [winner, 0, 0, 0]

from dataclasses import replace

from search.execution.cache import SharedCache
from search.execution.context import CacheAccess
from search.problems.key import ProblemKey, seed_from
from search.problems.problem import make_problems
from tests.search.in_process import InProcess, context_of


class Halves:
    def split(self, subject):
        rows = subject.training
        return [replace(subject, training=rows[rows["fold"] % 2 == half]) for half in (0, 1)]


def test_a_splitter_makes_a_problem_of_each_outer_fold_with_rows_and_seeds_of_its_own(tmp_path):
    study = InProcess(tmp_path)
    problems = make_problems(study.config, [study.problems[0].subject], study.context.methods, Halves())
    assert [problem.key for problem in problems] == [("1", 2.0, 0), ("1", 2.0, 1)]
    first, second = (set(context_of(problems).windows(one.key).index["epoch"]) for one in problems)
    assert first
    assert second
    assert not first & second
    assert problems[0].key.seed(0) != problems[1].key.seed(0)


def test_the_first_outer_fold_keeps_the_seeds_of_stored_studies():
    assert ProblemKey("1", 2.0).seed(3, "fold 0") == seed_from(3, "1", 2.0, "fold 0")


def test_the_cache_serves_only_what_was_fitted_on_the_same_rows(tmp_path):
    context, access, key = InProcess(tmp_path).context, CacheAccess(SharedCache(), "me"), ProblemKey("1", 2.0)
    windows = context.windows(key)

    def recalled(fold, value):
        return context.pipeline(key, "fold 0", windows.take(windows.fold(fold)[0]), access).recall("k", lambda: value)

    assert [recalled(0, "first"), recalled(1, "second"), recalled(0, "third")] == ["first", "second", "first"]

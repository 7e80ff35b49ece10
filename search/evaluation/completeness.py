"""Tells a study that lost an arm to errors from one that merely left it untested."""

from itertools import product

from reports.schema import ARMS
from reports.study import Study


class StudyIncomplete(RuntimeError):
    """A subject was left without a result. The other subjects' results are in the study folder."""


def require_results(study: Study) -> None:
    """Raises if an arm is missing. One that ran out of time, or whose generators did not learn, is merely untested."""
    info, results, trials = study.info, study.results, study.trials[~study.trials["control"]]
    failing = (trials["state"] == "failed").groupby([trials[name] for name in ("subject", "window", "arm")]).all()
    needed = {*product(info["subjects"], info["windows"], ("reference", "plain", "exported")), *failing.index[failing]}
    needed |= {(winner["subject"], winner["window"], winner["arm"]) for winner in study.winners}
    missing = needed - set(zip(results["subject"], results["window"], results["arm"], strict=True))
    lost = {(subject, arm) for subject, _, arm in missing}
    arms = {subject: [arm for arm in ARMS if (subject, arm) in lost] for subject in info["subjects"]}
    if names := "; ".join(f"{subject} ({', '.join(own)})" for subject, own in arms.items() if own):
        raise StudyIncomplete(f"No result for subject {names}. See the errors in {study.folder / 'report.html'}.")

"""How quick and how good `update` and `calibrate` are, on Graz and MAMEM.

python -m tests.benchmarks.lab OUT [--minutes 1]

It runs a study of all subjects, and one without each subject, at so many minutes a subject. Those that OUT already
holds are kept. Times leave out the imports, and are also given as a share of the whole study's time for one subject.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd

import search
import search.lab.calibrate
import search.lab.update
from reports.study import Study
from tests.benchmarks.accuracy import configuration, run_search


def study_in(folder, options, subjects, minutes):
    run_search(options | {"subjects": ",".join(subjects), "time_budget": 60 * minutes * len(subjects)}, folder)
    return Study(folder)


def timed(function, *arguments):
    began = time.monotonic()
    return function(*arguments), time.monotonic() - began


def measure(name, out, minutes, scratch):
    options = configuration(name)
    subjects = sorted(path.name for path in Path(options["data"]).iterdir() if path.is_dir())
    whole, rows = study_in(out / "all", options, subjects, minutes), []
    scores = whole.standing.set_index("subject")["test"]
    for subject in subjects:
        without = study_in(out / f"without {subject}", options, [one for one in subjects if one != subject], minutes)
        split, model = whole.info["split"][subject], whole.folder / "models" / subject
        training, test = (
            [Path(options["data"], one) for one in split[f"{side}_recordings"]] for side in ("training", "test")
        )
        made, seconds = timed(search.calibrate, without, training, scratch / f"{name} {subject}")
        row = {"subject": subject, "searched": scores[subject], "calibrated": search.score(made.folder, test).score}
        row |= {"expected": made.expected, "calibrate, s": seconds}
        # The test data is two days on Graz and two runs on MAMEM. The update gets the first, and is scored on the last.
        folders = list(dict.fromkeys(path.parent for path in test))
        first, last = (folders if len(folders) > 1 else test)[:2]
        made, seconds = timed(search.update, model, first, scratch / f"{name} {subject} updated")
        row |= {"before update": search.score(model, last).score, "after": search.score(made.folder, last).score}
        rows.append(row | {"update, s": seconds})
    table = pd.DataFrame(rows).set_index("subject")
    table.loc["mean"] = table.mean()
    print(f"\n{name}\n{table.round(3).to_string()}")
    for command in ("update", "calibrate"):
        share = table[f"{command}, s"]["mean"] / (whole.info["wall_seconds"] / len(subjects))
        print(f"{command} takes {share:.2f} of the study's time for a subject.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--data", default="graz,mamem")
    parser.add_argument("--minutes", type=float, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.data.split(","):
            measure(name, arguments.out / name, arguments.minutes, Path(scratch))


if __name__ == "__main__":
    main()

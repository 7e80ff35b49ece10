"""The size of report.html for 100 subjects, each with 300 trials and a generator's sheet.

python -m tests.benchmarks.report [FOLDER]
"""

import sys
import tempfile
import time
from pathlib import Path

from reports.build import build
from tests.reports.studies import write_study


def main(folder):
    folder.mkdir(exist_ok=True)
    write_study(folder, [f"S{number:03}" for number in range(1, 101)], sheets=100, each=300)
    began = time.process_time()
    page = (build(folder).folder / "report.html").read_text()
    print(f"{len(page.encode()) / 1e6:.1f} MB, {len(page.encode()) / 15e6:.2f} of the target; ", end="")
    print(f"{page.count('is only in')} figures left out; built in {time.process_time() - began:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))

"""The command is killed, interrupted and left with damaged files, and still ends with the study it would have had."""

import os
import signal

import pytest

import search
from tests.faults import ledger, wait_until
from tests.search.execution.interrupted import Interrupted
from tests.search.in_process import no_workers


@pytest.mark.slow
def test_a_study_survives_sigkill_ctrl_c_a_truncated_shard_and_a_torn_ledger(tmp_path):
    run = Interrupted(tmp_path / "broken", subjects=3, trials=4)
    (run.folder / "slow").write_text("0.3")
    run.start().reach("preprocessing").kill()

    run.start().reach("search")
    assert any("raylet" in " ".join(process.info["cmdline"]) for process in run.survivors())
    os.killpg(run.process.pid, signal.SIGINT)
    output, _ = run.process.communicate(timeout=120)
    assert run.process.returncode == 130
    assert output.endswith("Interrupted. Run the same command to resume.\n")
    assert "Traceback" not in output
    wait_until(lambda: not run.survivors(), seconds=30)

    run.start().reach("search").kill()
    assert run.status() == "searching"
    shard = next(run.folder.glob("cache/shards/*.arrow"))
    os.truncate(shard, shard.stat().st_size // 2)
    with (run.study / "ledger.jsonl").open("a") as file:
        file.write('{"recipe": {"classifier": "no')

    (run.folder / "slow").unlink()
    run.start().reach("export").kill()
    assert (run.status(), len(ledger(run.study))) == ("testing", 15)

    unbroken = Interrupted(tmp_path / "unbroken", subjects=3, trials=4)
    with no_workers():
        for one in (run, unbroken):
            search.run(one.folder / "options.yaml")
    run.assert_same_as(unbroken.study)

"""What `srun` runs on each further node of a Slurm job. Its arguments are the head's address and the training bytes.

It runs a Ray node until its standard input ends, as that does when the search finishes or is killed.
"""

import os
import signal
import socket
import subprocess
import sys
import threading

from search.execution.ray_backend.folder import ray_folder
from search.execution.ray_backend.share import share_here

FAILED = "Ray ended by itself on"
"""The words by which the search knows that it need not wait for this node."""


def main(head: str, training_bytes: int) -> int:
    share, leaving = share_here(training_bytes), threading.Event()
    # The nodes' temporary folder may be one folder on a shared disk.
    with ray_folder(f"ray-{os.environ['SLURM_JOB_ID']}-{os.environ['SLURM_NODEID']}") as folder:
        options = {
            "address": head,
            "num-cpus": share.workers,
            "object-store-memory": share.store_bytes,
            "temp-dir": folder,
            # Other jobs may run Ray here, so every port is one that is free.
            **dict.fromkeys(("min-worker-port", "max-worker-port", "dashboard-agent-listen-port"), 0),
        }
        start = [sys.executable, "-P", "-m", "ray.scripts.scripts", "start", "--block"]
        node = subprocess.Popen([*start, *(f"--{k}={v}" for k, v in options.items())], stdin=subprocess.DEVNULL)

        def leave(*_: object) -> None:
            leaving.set()
            node.terminate()

        signal.signal(signal.SIGTERM, leave)
        threading.Thread(target=lambda: leave(os.read(sys.stdin.fileno(), 1)), daemon=True).start()
        node.wait()
    if leaving.is_set():
        return 0
    print(f"{FAILED} {socket.gethostname()}, with status {node.returncode}.")
    return 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2])))

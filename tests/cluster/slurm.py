"""A real Slurm on a lab's hosts. The head is the controller and login node, and the two workers run the jobs.

It enforces no limit, so whatever a job keeps to, it keeps to by itself.
"""

import os
import shlex

from tests.cluster.lab import PROJECT, SHARED
from tests.faults import wait_until

_SETTINGS = """
ClusterName=lab
SlurmctldHost=head(192.0.2.10)
SlurmUser=root
StateSaveLocation=/srv/slurm
SlurmdSpoolDir=/srv/slurm
SlurmctldLogFile=/srv/slurm.log
SlurmdLogFile=/srv/slurm.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MessageTimeout=60
KillWait=30
ReturnToService=2
NodeName=worker1 NodeAddr=192.0.2.11 CPUs=8 RealMemory=32000
NodeName=worker2 NodeAddr=192.0.2.12 CPUs=8 RealMemory=32000
PartitionName=all Nodes=ALL Default=YES
"""
_CONFIGURED = f"export SLURM_CONF={SHARED}/slurm.conf"


class Slurm:
    def __init__(self, lab):
        self.lab = lab
        (lab.shared / "slurm.conf").write_text(_SETTINGS)
        # For version 2, slurmd would ask systemd for a control group.
        (lab.shared / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (lab.shared / "munge.key").write_bytes(os.urandom(128))
        (lab.shared / "munge.key").chmod(0o600)
        files = f"--key-file={SHARED}/munge.key --log-file=/srv/munge.log --seed-file=/srv/munge.seed"
        for host in lab.hosts:
            daemon = "slurmctld" if host is lab.head else "slurmd"
            host.run(f"{_CONFIGURED}; mkdir /run/munge /srv/slurm && munged --force {files} && {daemon}")
        wait_until(lambda: self.run("sinfo --noheader --Node --format=%T").split() == ["idle", "idle"])

    def run(self, script):
        return self.lab.head.run(f"{_CONFIGURED}; cd {SHARED}; {script}")

    def submit(self, options, arguments, **variables):
        """Submits the project's batch script. The job sees none of the settings that hold the other tests' Ray back."""
        unset = "unset RAY_OVERRIDE_RESOURCES RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES ${!RAY_health@} ${!RAY_gcs@}"
        settings = (f"{name}={value}" for name, value in {"PYTHONPATH": PROJECT, **variables}.items())
        sbatch = ["sbatch", "--parsable", *options.split(), str(PROJECT / "cluster/slurm.sh"), *arguments]
        return Job(self, int(self.run(f"{unset}; {shlex.join(['env', *settings, *sbatch])}")))


class Job:
    def __init__(self, slurm, number):
        self.slurm, self.number = slurm, number

    @property
    def state(self):
        return self.slurm.run(f"sleep 0.3; squeue --noheader --states=all --jobs={self.number} --format=%T").strip()

    @property
    def output(self):
        return (self.slurm.lab.shared / f"slurm-{self.number}.out").read_text()

    @property
    def ended(self):
        return self.state not in ("PENDING", "CONFIGURING", "RUNNING", "COMPLETING")

    def run_until(self, condition):
        def reached():
            assert not self.ended, self.output
            return condition()

        wait_until(reached)

    def end(self):
        """Waits for the job to end, and returns its last state."""
        wait_until(lambda: self.ended)
        return self.state

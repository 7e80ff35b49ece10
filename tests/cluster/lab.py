"""A lab's machines on one computer, each with its own network, processes, disk and SSH server.

They are wired to a switch in a further namespace, so they reach each other and nothing else.
"""

import contextlib
import subprocess
import sys
from pathlib import Path

import psutil

PROJECT = Path(__file__).resolve().parents[2]
HOME, SHARED = "/srv/home", "/srv/shared"
_NAMESPACES = ["--net", "--pid", "--mount", "--uts", "--ipc"]
_ENVIRONMENT = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "WANDB_MODE": "disabled",
    # The hosts share this computer's cores and memory.
    "RAY_OVERRIDE_RESOURCES": '{"CPU":1}',
    "RAY_DEFAULT_OBJECT_STORE_MAX_MEMORY_BYTES": str(2**29),
    # By default Ray takes a minute to give a node up, and as long to replace it.
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "5000",
    "RAY_health_check_failure_threshold": "3",
    "RAY_gcs_rpc_server_reconnect_timeout_s": "10",
    "AUTOSCALER_HEARTBEAT_TIMEOUT_S": "20",
    "AUTOSCALER_UPDATE_INTERVAL_S": "2",
}


def _run(*command, **options):
    return subprocess.run([str(part) for part in command], check=True, **options)


def _start(*command):
    """Returns the process, which ends with this one, and its first child's id, once that has said `ready`."""
    unshare = ["setpriv", "--pdeathsig", "KILL", "unshare", *_NAMESPACES, "--fork", "--kill-child", "--mount-proc"]
    process = psutil.Popen([*unshare, *map(str, command)], stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "ready\n"
    return process, process.children()[0].pid


class Host:
    def __init__(self, lab, name, address):
        self.lab, self.name, self.address = lab, name, address
        self.disk = lab.folder / name
        self.home = self.disk / "home"
        (self.home / ".ssh").mkdir(parents=True)
        (self.disk / "tmp").mkdir()
        key = lab.folder / "key"
        for copy in (self.disk / "host_key", *([self.home / ".ssh/id_ed25519"] if name == "head" else [])):
            copy.write_bytes(key.read_bytes())
            copy.chmod(0o600)
        (self.home / ".ssh/authorized_keys").write_bytes(key.with_suffix(".pub").read_bytes())
        (self.disk / "sshd_config").write_text("HostKey /srv/host_key\nStrictModes no\nPidFile none\n")
        (self.home / ".profile").write_text(". ~/.bashrc\n")
        (self.home / ".bashrc").write_text("".join(f"export {k}='{v}'\n" for k, v in _ENVIRONMENT.items()))
        # With this file Ray does not ask which cloud it is in. `ray up` replaces it on the head.
        (self.home / "ray_bootstrap_config.yaml").write_text("{}")
        self.boots = 0
        self.boot()

    def boot(self):
        script = Path(__file__).with_name("host.sh")
        self._process, self._pid = _start("bash", script, self.name, self.disk, self.lab.folder, PROJECT, sys.prefix)
        self.boots += 1
        self.lab.plug(f"{self.name}-{self.boots}", self._pid)
        # A machine keeps its hardware address when it restarts.
        hardware = f"02:00:00:00:00:{self.address.rpartition('.')[2]}"
        self.run(f"ip addr add {self.address}/24 dev eth0 && ip link set eth0 address {hardware} up")

    def power_off(self):
        self._process.kill()
        self._process.communicate()

    def start(self, script):
        """Runs a script as a user would who has logged in and activated the project's environment."""
        path = f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin"
        shell = ["env", "-i", f"HOME={HOME}", f"PATH={path}", "bash", "-c", f"cd; . .bashrc; {script}"]
        enter = ["nsenter", "--target", str(self._pid), *_NAMESPACES]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.Popen([*enter, *shell], text=True, **pipes)

    def run(self, script, status=0):
        process = self.start(script)
        output, _ = process.communicate(timeout=300)
        assert process.returncode == status, output
        return output

    def processes(self, word):
        found = []
        for process in self._process.children(recursive=True):
            with contextlib.suppress(psutil.Error):
                found += [process] if word in " ".join(process.cmdline()) else []
        return found

    def bytes_received(self):
        lines = Path(f"/proc/{self._pid}/net/dev").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if "eth0:" in line)

    def cut_off(self):
        chains = (f"chain {h} {{ type filter hook {h} priority 0; {i} eth0 drop; }};" for h, i in _DIRECTIONS)
        self.run(f"nft 'table inet cut {{ {' '.join(chains)} }}'")


_DIRECTIONS = (("input", "iifname"), ("output", "oifname"))


class Lab:
    def __init__(self, folder):
        self.folder = folder
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "key")
        wiring = "ip link add switch type bridge && ip link set switch up && echo ready && sleep infinity"
        self._switch, self._switch_pid = _start("bash", "-c", wiring)
        addresses = {"head": "192.0.2.10", "worker1": "192.0.2.11", "worker2": "192.0.2.12"}
        (folder / "hosts").write_text("".join(f"{address} {name}\n" for name, address in addresses.items()))
        self.shared = folder / "shared"
        self.shared.mkdir()
        self.hosts = [Host(self, name, address) for name, address in addresses.items()]
        self.head, *self.workers = self.hosts

    def plug(self, port, pid):
        ip = ["nsenter", "--target", self._switch_pid, "--net", "ip", "link"]
        _run(*ip, "add", port, "type", "veth", "peer", "name", "eth0", "netns", pid)
        _run(*ip, "set", port, "master", "switch", "up")

    def close(self):
        for host in self.hosts:
            host.power_off()
        self._switch.kill()
        self._switch.communicate()

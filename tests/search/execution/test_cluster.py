import json
import os
import socket
import subprocess
import sys
import tomllib
from pathlib import Path
from unittest import mock

import jsonschema
import psutil
import pytest
import ray
import yaml
from ray._private.services import resolve_ip_for_localhost

from data.errors import InputError
from search.execution.ray_backend import preload
from search.execution.ray_backend.cluster import connect
from search.execution.ray_backend.executor import RayExecutor
from search.execution.ray_backend.nodes import Cluster, gpu_share


def test_a_local_ray_has_usage_reports_off_and_no_process_that_probes_cloud_metadata():
    # The probe lives in the API server. Should Ray try to start that, this stops it before it exists.
    with mock.patch("ray._private.services.start_api_server", side_effect=AssertionError) as server, connect(None, 1):
        commands = [" ".join(child.cmdline()) for child in psutil.Process().children(recursive=True)]
        assert ray.get(ray.remote(lambda: os.environ["RAY_USAGE_STATS_ENABLED"]).remote()) == "0"
    server.assert_not_called()
    assert any("raylet" in command for command in commands)
    assert not any("dashboard/dashboard.py" in command for command in commands)
    assert not ray.is_initialized()


def test_a_private_rays_workers_have_imported_the_modules_before_their_first_task():
    with connect(None, 1, ["tabnanny"]) as cluster:
        cluster.wait_until_warm()
        imported = ray.remote(lambda: {"tabnanny", "pyclbr"} & set(__import__("sys").modules))
        assert ray.get(imported.remote()) == {"tabnanny"}
    assert preload.MODULES not in os.environ


def test_a_local_ray_stays_on_loopback_where_ray_would_choose_the_network(monkeypatch):
    chosen = []
    monkeypatch.setattr("ray._private.ray_constants.ENABLE_RAY_CLUSTER", True)
    monkeypatch.setattr("ray._private.services.node_ip_address_from_perspective", lambda *_: "192.0.2.1")
    monkeypatch.setattr(ray, "init", lambda **given: chosen.append(resolve_ip_for_localhost(given["_node_ip_address"])))
    assert resolve_ip_for_localhost("127.0.0.1") == "192.0.2.1"
    monkeypatch.setattr(ray, "nodes", list)
    with connect("local", 1):
        pass
    assert chosen == ["127.0.0.1"]


def test_the_guard_sets_the_usage_switch_itself(monkeypatch):
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "1")
    seen = []
    monkeypatch.setattr(ray, "init", lambda **options: seen.append(os.environ["RAY_USAGE_STATS_ENABLED"]))
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True, "Resources": {"CPU": 8, "GPU": 2}}])
    with connect(None, None) as cluster:
        assert (seen, cluster.workers) == (["0"], 8)
    assert os.environ["RAY_USAGE_STATS_ENABLED"] == "1"


@pytest.mark.parametrize(("gpus", "workers", "share"), [(0, 4, 0), (4, 2, 1), (2, 3, 0.5), (1, 3, 0.3333)])
def test_every_worker_gets_a_share_of_one_gpu(gpus, workers, share):
    assert gpu_share(gpus, workers) == share


@pytest.mark.parametrize(
    ("gpus", "usable", "asked", "expected"),
    [
        (2, "cuda", "auto", ("cuda", 0.25, 1)),
        (1, "cuda", "auto", ("cuda", 0.125, 0)),
        (2, "cuda", "cpu", ("cpu", 0, 0)),
        (0, "cuda", "auto", ("cpu", 0, 0)),
        (2, "cpu", "auto", ("cpu", 0, 0)),
        (0, "cuda", "cuda", "Ray finds no GPU"),
        (2, "cpu", "cuda", "PyTorch there cannot use its GPUs"),
    ],
)
def test_the_device_follows_the_flag_and_rays_gpus_and_a_process_never_gets_two(
    monkeypatch, gpus, usable, asked, expected
):
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True, "Resources": {"CPU": 8, "GPU": gpus}}])
    monkeypatch.setattr(Cluster, "_device_of_a_worker", lambda self: usable)
    cluster = Cluster("here", None, private=True)
    executor = RayExecutor(cluster, None)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            executor.use(asked)
    else:
        assert (executor.use(asked), cluster.gpus_per_worker, cluster.task(lambda: 0)._max_calls) == expected


@pytest.mark.parametrize(("asked", "training_bytes", "cores"), [(None, 10**9, 2), (None, 10**6, 8), (6, 10**9, 6)])
def test_this_machine_starts_no_more_workers_than_it_has_memory_for(monkeypatch, asked, training_bytes, cores):
    started = []
    monkeypatch.setattr("data.epoching.sizes.free_memory", lambda: 10 * 10**9)
    monkeypatch.setattr("data.epoching.allowance.cores", lambda: 8)
    monkeypatch.setattr(ray, "init", lambda **options: started.append(options["num_cpus"]))
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True, "Resources": {"CPU": started[0]}}])
    with connect("local", asked, training_bytes=training_bytes) as cluster:
        assert (started, cluster.workers) == ([cores], cores)


@pytest.mark.parametrize(("asked", "needed", "workers"), [(None, 1, 12), (None, 5, 5), (None, 99, 1), (16, 5, 16)])
def test_each_node_takes_as_many_workers_as_it_has_memory_for(monkeypatch, asked, needed, workers):
    nodes = [{"Alive": True, "Resources": {"CPU": 8, "memory": size * 10**9}} for size in (4, 26)]
    monkeypatch.setattr(ray, "nodes", lambda: nodes)
    assert Cluster("there", asked, private=True, worker_memory=needed * 10**9).workers == workers


def test_the_note_of_a_cluster_that_is_gone_is_ignored(monkeypatch):
    asked = []
    monkeypatch.setattr(ray, "init", lambda **options: asked.append(options["address"]))
    monkeypatch.setattr(ray, "nodes", lambda: [{"Alive": True, "Resources": {"CPU": 1}}])
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        monkeypatch.setattr(
            "search.execution.ray_backend.internals.noted_address", lambda: f"127.0.0.1:{ours.getsockname()[1]}"
        )
        with connect(None, None) as cluster:
            assert (asked, cluster.description) == (["local"], "this machine")


@pytest.mark.parametrize("name", ["cluster.yaml", "cluster/aws.yaml"])
def test_a_cluster_file_fits_rays_schema_and_mounts_all_that_a_wheel_holds(name):
    project = Path(__file__).parents[3]
    config = yaml.safe_load((project / name).read_text())
    schema = json.loads((Path(ray.__file__).parent / "autoscaler/ray-schema.json").read_text())
    jsonschema.validate(config, schema)
    wheel = tomllib.loads((project / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert {path.lstrip("/") for path in wheel["include"]} < set(config["file_mounts"].values())
    assert all((project / path).exists() for path in config["file_mounts"].values())


def test_aws_workers_start_from_the_heads_image_unless_the_file_gives_an_id(tmp_path):
    project = Path(__file__).parents[3]
    config = yaml.safe_load((project / "cluster/aws.yaml").read_text())
    kinds = config["available_node_types"]
    assert all("/ubuntu/server/24.04/" in kind["node_config"]["ImageId"] for kind in kinds.values())
    kinds["own"] = {"node_config": {"ImageId": "ami-own"}}
    (stored := tmp_path / "ray_bootstrap_config.yaml").write_text(json.dumps(config))
    (programs := tmp_path / ".bci-search/venv/bin").mkdir(parents=True)
    (programs / "python").symlink_to(sys.executable)
    (tmp_path / ".bci-search/project").symlink_to(project)
    # A function stands in for the program that would ask AWS.
    script = f"ec2metadata() {{ echo ami-head; }}; {config['head_start_ray_commands'][0]}"
    subprocess.run(["bash", "-c", script], env=os.environ | {"HOME": str(tmp_path)}, check=True)
    kinds = json.loads(stored.read_text())["available_node_types"]
    assert [kinds[name]["node_config"]["ImageId"] for name in ("worker", "own")] == ["ami-head", "ami-own"]


@pytest.mark.parametrize(("second", "device"), [("cuda", "cuda"), ("cpu", "cpu")])
def test_one_node_whose_gpu_pytorch_cannot_use_keeps_the_study_off_gpus(monkeypatch, second, device):
    answers = {"a" * 56: "cuda", "b" * 56: second}
    nodes = [{"Alive": True, "NodeID": name, "Resources": {"CPU": 2, "GPU": 1}} for name in answers]
    task = mock.Mock()
    task.options = lambda scheduling_strategy, **_: mock.Mock(remote=lambda: answers[scheduling_strategy.node_id])
    monkeypatch.setattr(ray, "nodes", lambda: nodes)
    monkeypatch.setattr(ray, "get", list)
    monkeypatch.setattr(Cluster, "task", lambda self, function: task)
    assert RayExecutor(Cluster("here", None, private=True), None).use("auto") == device


def test_an_address_that_does_not_answer_is_an_error():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"--address {address}: no Ray cluster answers"), connect(address, None):
            pass
    assert not ray.is_initialized()


def test_help_imports_nothing_heavy_and_lists_the_methods():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "search.ssvep", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "pydantic" in imported
    assert not imported & {"numpy", "ray", "torch", "pandas", "mne", "optuna"}
    assert all(word in result.stdout for word in ("--time-budget", "cdcgan", "cca_logistic"))


@pytest.mark.parametrize("name", ["models", "data"])
def test_python_m_says_which_file_hides_a_package(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("raise SystemExit('mine')")
    result = subprocess.run([sys.executable, "-m", "search.ssvep"], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 2
    assert result.stderr.startswith(f"{tmp_path / name}.py hides bci-search's own package")

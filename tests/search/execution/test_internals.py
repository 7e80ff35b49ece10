"""Other releases of Ray, made by taking private names from this one. `ray.init` is a mock, so nothing starts."""

import ast
from pathlib import Path
from unittest import mock

import pytest
import ray
from ray._private import services
from ray._private.node import Node

import search
from data.errors import InputError
from search.execution.ray_backend import internals


@pytest.fixture
def init(monkeypatch):
    monkeypatch.setattr(ray, "init", mock.Mock())
    return ray.init


@pytest.mark.parametrize(
    "name",
    [
        "ray._private.node.Node.start_api_server",
        "ray._private.node.Node.start_head_processes",
        "ray._private.services.start_api_server",
        "ray._private.ray_constants.ENABLE_RAY_CLUSTER",
    ],
)
def test_without_a_name_that_keeps_it_private_ray_is_not_started(monkeypatch, init, name):
    monkeypatch.delattr(name)
    with pytest.raises(InputError, match="pip install 'ray.*--executor local"):
        internals.start_private(1, "json")
    init.assert_not_called()


def test_a_ray_that_starts_its_server_under_another_name_is_not_started(monkeypatch, init):
    monkeypatch.setattr(Node, "start_head_processes", lambda node: node.start_dashboard())
    with pytest.raises(InputError, match="cloud metadata"):
        internals.start_private(1, "json")
    init.assert_not_called()


def test_a_ray_that_reaches_its_server_by_another_way_is_stopped_there(monkeypatch, init):
    monkeypatch.setattr(services, "start_api_server", server := mock.Mock())
    init.side_effect = lambda **_: services.start_api_server()
    with pytest.raises(InputError, match="cloud metadata"):
        internals.start_private(1, "json")
    server.assert_not_called()
    assert services.start_api_server is server


def test_without_the_names_that_save_time_it_starts_cold(monkeypatch, init):
    for name in ("start_monitor", "start_log_monitor"):
        monkeypatch.delattr(Node, name)
    monkeypatch.delattr("ray.tune.execution.class_cache.DEFAULT_ENV_VARS")
    monkeypatch.setattr(ray, "__version__", "2.70.0")
    with internals.quick_tune(private=True):
        assert not internals.start_private(1, "json")
    assert init.call_args.kwargs["_system_config"] == {}


def test_no_other_file_imports_a_private_module_of_rays_and_none_a_mock():
    home, found = Path(search.__file__).parents[1], []
    for path in (path for name in ("data", "models", "reports", "search") for path in (home / name).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{alias.name}".lstrip(".") for alias in node.names]
                found += [n for n in names if n.startswith("unittest") or (n.startswith("ray.") and "._" in n)]
    assert found == []

"""The search: its configuration, space, scheduler, trials, ledger and final test.

`run` and `StudyConfig` are the way in. Importing this package imports nothing heavy.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from search.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

from search.config import StudyConfig, configure  # noqa: E402

if TYPE_CHECKING:
    from reports.study import Study

__all__ = ["StudyConfig", "run"]


def run(config: StudyConfig | dict[str, Any] | str | PathLike[str] | None = None, **options: Any) -> "Study":
    """Runs or resumes a study, and returns its tables.

    `config` may also be a dict, or the path of a YAML file. `options` are the flags, and override it.
    """
    from search.config_file import read_options
    from search.study import run_study

    folder = None
    if isinstance(config, StudyConfig):
        config = {name: getattr(config, name) for name in config.model_fields_set}
    elif isinstance(config, str | PathLike):
        folder = Path(config).parent
        config = read_options(Path(config))
    return run_study(configure({**(config or {}), **options}), plugin_folder=folder)

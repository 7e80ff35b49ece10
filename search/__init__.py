"""The search: its configuration, space, scheduler, trials, ledger and final test.

`run` and `StudyConfig` are the way in. Importing this package imports nothing heavy.
"""

from typing import TYPE_CHECKING, Any

from search.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

from search.config import StudyConfig  # noqa: E402

if TYPE_CHECKING:
    from reports.study import Study

__all__ = ["StudyConfig", "run"]


def run(config: StudyConfig | dict[str, Any] | None = None, /, **options: Any) -> "Study":
    """Runs or resumes a study, and returns its tables. `options` are the flags, and override `config`."""
    from search.config import configure
    from search.study import run_study

    given = (
        {name: getattr(config, name) for name in config.model_fields_set}
        if isinstance(config, StudyConfig)
        else config
    )
    return run_study(configure({**(given or {}), **options}))

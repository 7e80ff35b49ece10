"""The one typed configuration, and the presets and plugins that it names."""

from search.config.schema import StudyConfig, configure

__all__ = ["StudyConfig", "configure"]

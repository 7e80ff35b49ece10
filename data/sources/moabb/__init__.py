"""Public datasets, through MOABB. `known.toml` holds all that is known of any one of them."""

from data.sources.moabb.catalogue import open_dataset
from data.sources.moabb.classes import default_events, marker_codes
from data.sources.moabb.recordings import moabb_subjects

__all__ = ["default_events", "marker_codes", "moabb_subjects", "open_dataset"]

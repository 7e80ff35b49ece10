"""From a study's records to its statistics and findings."""

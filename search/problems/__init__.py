"""From the configuration to the problems that a study searches."""

"""Mathematics that the checks and the models share."""

"""What a model listens to: regions of the scalp, the response, patterns, importance, electrodes and causes."""

"""Augmenters: whatever makes synthetic training windows, with `fit(X, y)` and `sample(y)`."""

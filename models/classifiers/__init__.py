"""Classifiers: scikit-learn estimators over (n_windows, n_channels, n_times), one method a file."""

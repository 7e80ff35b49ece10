"""Classifiers for P300, which tell target flashes from the others."""

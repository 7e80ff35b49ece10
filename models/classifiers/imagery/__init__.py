"""Classifiers for motor imagery, each of which takes the delay p."""

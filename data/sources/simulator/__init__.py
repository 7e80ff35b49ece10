"""Simulated EEG with a planted response."""

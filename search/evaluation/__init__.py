"""Scoring trials on validation folds, choosing the winners, and testing them."""

"""The search as a scikit-learn classifier."""

"""Which windows are test data, and which validation folds the rest form."""

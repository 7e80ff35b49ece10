"""The study folder, as the search writes it."""

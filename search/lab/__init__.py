"""What a lab does between searches: scoring a model, updating it, and calibrating one for a new person."""

"""What to try next, and for how long. Nothing here knows where trials run."""

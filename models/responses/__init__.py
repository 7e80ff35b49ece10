"""Each paradigm's response: the few numbers of a window that carry its class, and the way back to a window."""

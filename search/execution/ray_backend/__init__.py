"""The executor on Ray. No other folder imports Ray."""

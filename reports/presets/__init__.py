"""The tables and figures of each published experiment."""

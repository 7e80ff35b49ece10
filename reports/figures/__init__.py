"""The figures of a report. Each module draws one family, and hands back the numbers behind it."""

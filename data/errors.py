"""The error that blames the input rather than the program."""


class InputError(ValueError):
    """Bad input. The message names the file or option, the cause and the remedy; commands exit with 2."""

"""The subcommands other than a search. Each is a module of its name, with `SUMMARY`, `add_arguments` and `run`.

All are imported for --help, so each imports what does its work only in `run`.
"""

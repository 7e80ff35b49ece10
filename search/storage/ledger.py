"""The ledger: one line of JSON per finished trial, on disk before the search goes on."""

import os
from pathlib import Path

from pydantic import ValidationError

from data.errors import InputError
from search.tuning.trial import TrialResult


class Ledger:
    def __init__(self, path: Path | None = None) -> None:
        """Without a path it is kept in memory alone."""
        self._path = path
        self.records: list[TrialResult] = []
        content = path.read_bytes() if path and path.exists() else b""
        *lines, torn = content.split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                self.records.append(TrialResult.model_validate_json(line))
            except ValidationError as error:
                raise InputError(
                    f"{path}: line {number} is damaged. Restore the file, or delete that line to go on without it."
                ) from error
        if path and torn:
            # The process died in the middle of a write; that trial never finished.
            os.truncate(path, len(content) - len(torn))

    def append(self, record: TrialResult) -> None:
        if self._path:
            with self._path.open("ab") as file:
                file.write(record.model_dump_json().encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        self.records.append(record)

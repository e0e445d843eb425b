"""The results so far, on disk, so that a study resumes where it stopped."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from recfilt_hw import __version__
from recfilt_hw.errors import InputError
from recfilt_hw.files import writing_to
from recfilt_hw.formats.records import check_keys, read_record
from recfilt_hw.generated import SIGNATURE, write_generated
from recfilt_hw.generated.folders import JOURNAL
from recfilt_hw.study.stored_results import check_result

_WAY_OUT = "choose another folder, or give --restart to discard them"


class Journal:
    """A JSON value a line: first the study's identity, then [key, result] as results come in.

    Lines are only appended, so a crash can spoil none but the last, whose work is then done again.
    """

    def __init__(self, folder: Path, identity: Mapping[str, Any], restart: bool) -> None:
        self._path = folder / JOURNAL
        self.results: dict[str, Any] = {}
        if restart or not self._path.is_file() or not self._path.stat().st_size:
            head = {"generator": f"{SIGNATURE} {__version__}", "study": identity}
            write_generated(folder, {JOURNAL: json.dumps(head) + "\n"})
            return
        first, *lines = self._path.read_bytes().split(b"\n")
        self._check(first, json.loads(json.dumps(identity)))
        for number, line in enumerate(lines, 2):
            try:
                entry = json.loads(line)
            except (ValueError, RecursionError):
                continue  # A crash cut it short.
            with self._reading(number):
                check_result(entry)
            self.results[entry[0]] = entry[1]
        if lines[-1:] != [b""]:
            self._append("\n")

    def record(self, results: Mapping[str, Any]) -> None:
        lines = [json.dumps(item) for item in results.items()]
        self._append("".join(f"{line}\n" for line in lines))
        self.results.update(map(json.loads, lines))  # A fresh result reads as a resumed one does.

    def _append(self, text: str) -> None:
        with writing_to(self._path), self._path.open("ab") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())

    def _check(self, head: bytes, identity: Mapping[str, Any]) -> None:
        with self._reading(1):
            first = json.loads(head)
            check_keys(first, ("generator", "study"), required=("generator", "study"))
            stored = read_record(dict[str, Any], first["study"], "study")
            check_keys(stored, identity, "study")
        changed = [name for name, value in identity.items() if stored.get(name) != value]
        if changed:
            raise InputError(
                f"{self._path.parent} holds the points of a study with another "
                f"{', '.join(changed)}; {_WAY_OUT}"
            )

    @contextmanager
    def _reading(self, line: int) -> Iterator[None]:
        try:
            yield
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{self._path} holds damaged results (line {line}: {error}); {_WAY_OUT}"
            ) from None

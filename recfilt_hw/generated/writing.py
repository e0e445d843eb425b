"""Writes generated files, and first copies any that they replace and that a user may have edited.

A core's own files are unedited if its stored core.json gives the same text again. The other files
cannot be made again from what is stored, so they carry checksums.
"""

import hashlib
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from recfilt_hw.files import StrPath, write_new, write_together
from recfilt_hw.generated.checking import check_outputs
from recfilt_hw.generated.folders import MANIFEST, SIGNATURE

_SIGNATURE_LINE = re.compile(rf"{SIGNATURE}(?: \d[\w.+]*\w)?(?: \[checksums ([0-9a-f ]+)\])?")
_SIGNED_IN_A_COMMENT = (".html", ".v", ".hex", ".core")


class EditKeptWarning(UserWarning):
    """A file that may have been edited was replaced, and a copy of it was kept."""


def write_generated(folder: StrPath, files: Mapping[str, str]) -> None:
    """Writes signed files that belong together, all or none.

    Each whose signature is in a comment gets the checksums of all, since a table has no place for
    its own. If there is no such file, as for a waveform, edits are not looked for.
    """
    check_outputs(generated=[Path(folder) / name for name in files])
    checksums = " ".join(map(_checksum, files.values()))
    texts, edited = dict(files), []
    if carriers := [name for name in files if name.endswith(_SIGNED_IN_A_COMMENT)]:
        earlier = _texts_in(folder, files)
        unedited = checksums.split()
        for name in carriers:
            if found := _SIGNATURE_LINE.search(earlier.get(name, "")):
                unedited += (found[1] or "").split()
            texts[name] = _SIGNATURE_LINE.sub(rf"\g<0> [checksums {checksums}]", files[name], 1)
        edited = [name for name, text in earlier.items() if _checksum(text) not in unedited]
    _replace(folder, texts, edited)


def write_core(
    folder: StrPath, files: Mapping[str, str], stored_files: Callable[[], Mapping[str, str]]
) -> None:
    """Writes a core's files, all or none. `stored_files` makes those of the folder's core again."""
    check_outputs(generated=[Path(folder) / name for name in files])
    changed = _differing(_texts_in(folder, files), files)
    edited = []
    if changed:
        try:
            originals = stored_files()
        except Exception:  # However the earlier core is damaged, it must not stop the new one.
            originals = {}
        suspects = set(_differing(_texts_in(folder, {*originals, *files}), originals))
        if suspects & originals.keys():
            suspects.add(MANIFEST)  # Where it disagrees with a file, either may hold the edit.
        edited = [name for name in changed if name in suspects]
    _replace(folder, files, edited)


@contextmanager
def noting_copies(note: Callable[[str], None]) -> Iterator[None]:
    """Passes the message of each EditKeptWarning to `note`, in place of showing it."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", EditKeptWarning)
        show = warnings.showwarning

        def show_or_note(message: Warning | str, *details: Any, **more: Any) -> None:
            if isinstance(message, EditKeptWarning):
                note(str(message))
            else:
                show(message, *details, **more)

        warnings.showwarning = show_or_note
        yield


def _replace(folder: StrPath, texts: Mapping[str, str], edited: Iterable[str]) -> None:
    copies = {name: _copy_of(Path(folder) / name) for name in edited}
    write_together({Path(folder) / name: text for name, text in texts.items()})
    for name, copy in copies.items():
        message = (
            f"{Path(folder) / name} was edited, or is from another version of recfilt-hw; it is "
            f"replaced, and a copy is kept as {copy}"
        )
        warnings.warn(message, EditKeptWarning, stacklevel=4)


def _copy_of(path: Path) -> Path:
    """Copies a file to the first free NAME.N.bak, unless an earlier copy is the same."""
    content = path.read_bytes()
    for number in count(1):
        copy = path.with_name(f"{path.name}.{number}.bak")
        try:
            write_new(copy, content)
        except FileExistsError:
            if copy.is_symlink() or not copy.is_file() or copy.read_bytes() != content:
                continue
        break
    return copy


def _texts_in(folder: StrPath, names: Iterable[str]) -> dict[str, str]:
    """Reads those of the files that exist and are not empty, with any line ends as newlines."""
    paths = {name: Path(folder) / name for name in names}
    return {
        name: path.read_text(encoding="utf-8", errors="replace")
        for name, path in paths.items()
        if path.is_file() and path.stat().st_size
    }


def _differing(found: Mapping[str, str], expected: Mapping[str, str]) -> list[str]:
    return [
        name for name, text in found.items() if _checksum(text) != _checksum(expected.get(name, ""))
    ]


def _checksum(text: str) -> str:
    """Returns a digest of all but the version and the checksums that follow the signature."""
    return hashlib.sha256(_SIGNATURE_LINE.sub(SIGNATURE, text).encode()).hexdigest()[:12]

"""Many cores side by side, and their results as JUnit XML."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any
from xml.etree import ElementTree

from recfilt_hw import executors
from recfilt_hw.errors import RecfiltError
from recfilt_hw.files import StrPath, write_text
from recfilt_hw.generated import check_outputs
from recfilt_hw.generated.folders import core_files
from recfilt_hw.limits import check_range
from recfilt_hw.verification.mutation import Mutation, check_mutation, mutate
from recfilt_hw.verification.verifying import Verification, verify


@dataclass(frozen=True)
class Outcome:
    """What became of one folder. `error` says why it could not be checked, if it could not."""

    folder: str
    seconds: float
    verification: Verification | None = None
    mutation: Mutation | None = None
    error: str | None = None

    @property
    def passed(self) -> bool:
        mutants_explained = self.mutation is None or self.mutation.passed
        return bool(self.verification) and mutants_explained and self.error is None

    def __bool__(self) -> bool:
        return self.passed


def verify_many(
    folders: Sequence[StrPath],
    *,
    jobs: int | None = None,
    mutation: dict[str, Any] | None = None,
    progress: Callable[[str], None] = lambda message: None,
    **settings: Any,
) -> Iterator[Outcome]:
    """`verify` each folder with `settings`, `jobs` at a time, and yield the outcomes in order.

    With `mutation`, the settings for `mutate`, each core that passes is also mutated. One core's
    error does not stop the others.
    """
    jobs = executors.core_count() if jobs is None else jobs
    check_range("--jobs", jobs, 1, 1024)
    if mutation is not None:
        check_mutation(mutation.get("sim"), mutation.get("faults"))
    check = partial(_check, settings, mutation)
    if min(jobs, len(folders)) <= 1:
        yield from (check(folder, progress=progress) for folder in folders)
        return
    progress(f"verifying {len(folders)} cores")
    with executors.local(min(jobs, len(folders))) as pool:
        yield from pool.map(check, folders)


def _check(
    settings: dict[str, Any], mutation: dict[str, Any] | None, folder: StrPath, **progress: Any
) -> Outcome:
    started = time.perf_counter()
    results: dict[str, Any] = {}
    try:
        results["verification"] = verify(folder, **settings, **progress)
        if mutation is not None and results["verification"]:
            results["mutation"] = mutate(folder, **mutation, **progress)
    except (RecfiltError, OSError) as error:
        results["error"] = str(error)
    return Outcome(os.fspath(folder), time.perf_counter() - started, **results)


def write_junit(outcomes: Sequence[Outcome], path: StrPath) -> None:
    """A test case for each folder."""
    check_outputs(path, inputs=[file for o in outcomes for file in core_files(o.folder)])
    errors = sum(outcome.error is not None for outcome in outcomes)
    counts = {
        "tests": str(len(outcomes)),
        "failures": str(sum(not outcome for outcome in outcomes) - errors),
        "errors": str(errors),
        "time": f"{sum(outcome.seconds for outcome in outcomes):.3f}",
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="recfilt-hw verify")
    for outcome in outcomes:
        names = {"classname": "recfilt-hw.verify", "name": _xml_text(outcome.folder)}
        case = ElementTree.SubElement(suite, "testcase", names, time=f"{outcome.seconds:.3f}")
        results = [r for r in (outcome.verification, outcome.mutation) if r is not None]
        said = [_xml_text(result.summary) for result in results]
        if outcome.error is not None:
            ElementTree.SubElement(case, "error", message=_xml_text(outcome.error))
        elif not outcome:
            ElementTree.SubElement(case, "failure", message=said[-1])
        if outcome.verification is not None:
            said.append(f"seed {outcome.verification.seed}")
            ElementTree.SubElement(case, "system-out").text = "\n".join(said)
    ElementTree.indent(root)
    write_text(path, ElementTree.tostring(root, "utf-8", xml_declaration=True).decode() + "\n")


def _xml_text(text: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return re.sub("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "?", text)

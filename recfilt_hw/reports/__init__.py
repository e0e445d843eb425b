"""Self-contained HTML pages: a study's report and a core's datasheet.

matplotlib is imported only when a page is made, as a study's workers never need it.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from recfilt_hw.core import Core
from recfilt_hw.files import StrPath
from recfilt_hw.generated import write_generated
from recfilt_hw.generated.folders import REPORT, SENSITIVITY, TABLE

if TYPE_CHECKING:
    from recfilt_hw.study.results import Study
    from recfilt_hw.verification import Verification


def datasheet(core: Core, folder: StrPath, verification: "Verification | None" = None) -> Path:
    """Write the core's datasheet to `folder`/report.html, and return that path.

    Without `verification`, the result of `verify`, the page says that nothing was simulated.
    """
    from recfilt_hw.reports.core_page import core_page

    write_generated(folder, {REPORT: core_page(core, verification)})
    return Path(folder) / REPORT


def study_files(study: "Study") -> dict[str, str]:
    """The text of each file that presents a study."""
    from recfilt_hw.reports.study_page import StudyPage
    from recfilt_hw.study.rows import rows_csv

    page = StudyPage(study)
    return {TABLE: rows_csv(study.rows), SENSITIVITY: page.sensitivity_csv(), REPORT: page.html()}

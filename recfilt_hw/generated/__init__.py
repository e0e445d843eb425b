"""The files that recfilt-hw writes, and the rules that keep a user's files and edits from harm."""

from recfilt_hw.generated.checking import check_outputs
from recfilt_hw.generated.folders import SIGNATURE
from recfilt_hw.generated.writing import write_core, write_generated

__all__ = ["SIGNATURE", "check_outputs", "write_core", "write_generated"]

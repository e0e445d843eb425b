"""`prove`: is the Verilog file in a core's folder equal to its datapath?"""

from recfilt_hw.core import Core
from recfilt_hw.files import StrPath
from recfilt_hw.prover import Verdict


def prove(core: Core | StrPath) -> Verdict:
    """Prove a Core's Verilog, or the file now in a core's folder, equal to the datapath.

    That is for every input and every pattern of stalls. The stored error bound, overflow claim and
    mask are derived again too. The result is true if all is proven. Its `outcome` is "proven",
    "differs" or "undecided"; where it differs, `node` may name the first node that is wrong.
    """
    if isinstance(core, Core):
        return core.proof
    loaded = Core.load(core)
    return loaded.verdict_on(loaded.verilog_in(core))

"""Filter structures: each is one function from a form of the filter to a Graph, and one row here.

A form is the filter factored as the structure needs it. Where there is a choice of forms, sizing
starts from `forms` and walks to `neighbours` while the cost falls.

A row names its functions as text, so that `--help` can list the structures without loading numpy.
"""

from collections.abc import Iterable
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias

from recfilt_hw.errors import InfeasibleError

if TYPE_CHECKING:
    from recfilt_hw.filter import Filter
    from recfilt_hw.graph import Graph
    from recfilt_hw.lattice import Lattice
    from recfilt_hw.structures.all_pass import Pair
    from recfilt_hw.structures.cascade import Cascade
    from recfilt_hw.structures.parallel import Fractions

Form: TypeAlias = "Lattice | Cascade | Fractions | Pair"

LATTICES, DIRECT_FORMS, SECTIONS = "Lattices", "Direct forms", "Second-order sections"
STATE_VARIABLE, ALL_PASSES = "State-variable sections", "Pairs of all-passes"


class Structure(NamedTuple):
    family: str
    drawing: str
    """The function that draws a form on a Sketch, as module:name."""
    factoring: str
    """The function behind `forms`."""
    walking: str | None = None
    """The function behind `neighbours`."""
    signed: bool = False
    """Whether it has Gray and Markel's sign parameters."""
    plain_k: bool = False
    """Whether the reflection coefficients are all that its recursive part multiplies by."""
    integrates: bool = False
    """Whether it can hold a pole exactly on z = 1."""
    reloads: Literal["recursive", "fir"] | None = None
    """The filters for which `auto` may take it with `reload`, as it holds up over a wide range."""
    spare_bits: int = 1
    """The headroom of a reloadable core: more where the nodes rise as a filter narrows."""
    universal: bool = True
    """Whether it can make filters of any kind."""
    format_version: int = 1
    """The first version of core.json that has it."""

    @property
    def looks_ahead(self) -> bool:
        """Whether `clock` may add look-ahead, which would leave nothing of a lattice."""
        return self.family != LATTICES and "lattice" not in self.factoring

    def forms(self, filter: "Filter", general: bool) -> list[Form]:
        """The forms to start from. `general` says that the coefficients will be reloaded."""
        return list(resolve_name(f"{__name__}.{self.factoring}")(filter, general))

    def suits(self, filter: "Filter") -> bool:
        try:
            return self.universal or bool(self.forms(filter, False))
        except InfeasibleError:
            return False

    def neighbours(self, form: Form) -> Iterable[Form]:
        return resolve_name(f"{__name__}.{self.walking}")(form) if self.walking else ()

    def graph(self, form: Form, general: bool = False) -> "Graph":
        from recfilt_hw.graph import Sketch

        sketch = Sketch(general)
        return sketch.graph(resolve_name(f"{__name__}.{self.drawing}")(sketch, form))


_LATTICE, _WHOLE = "lattices:forms", "cascade:undivided"
_CASCADE = "cascade:forms", "cascade:neighbours"

STRUCTURES = {
    "lattice1": Structure(
        LATTICES,
        "lattices:one_multiplier",
        _LATTICE,
        "lattices:sign_flips",
        signed=True,
        plain_k=True,
        spare_bits=4,
    ),
    "lattice2": Structure(
        LATTICES, "lattices:two_multiplier", _LATTICE, plain_k=True, spare_bits=4
    ),
    "ladder3": Structure(LATTICES, "lattices:ladder", _LATTICE, spare_bits=4),
    "lattice-norm": Structure(
        LATTICES, "lattices:normalized", _LATTICE, reloads="recursive", spare_bits=2
    ),
    "df1": Structure(DIRECT_FORMS, "direct:form_1", _WHOLE, integrates=True, reloads="fir"),
    "df2": Structure(DIRECT_FORMS, "direct:form_2", _WHOLE, integrates=True, spare_bits=4),
    "df2t": Structure(DIRECT_FORMS, "direct:form_2_transposed", _WHOLE, integrates=True),
    "sos-df1": Structure(
        SECTIONS, "direct:form_1", *_CASCADE, integrates=True, reloads="recursive"
    ),
    "sos-df2t": Structure(SECTIONS, "direct:form_2_transposed", *_CASCADE, integrates=True),
    "parallel-sos": Structure(SECTIONS, "parallel:draw", "parallel:forms"),
    "sos-svf": Structure(
        STATE_VARIABLE,
        "state_variable:in_cascade",
        "cascade:forms",
        "state_variable:neighbours",
        format_version=2,
    ),
    "parallel-svf": Structure(
        STATE_VARIABLE, "state_variable:in_parallel", "parallel:forms", format_version=2
    ),
    "allpass": Structure(
        ALL_PASSES,
        "all_pass:draw",
        "all_pass:forms",
        "all_pass:neighbours",
        universal=False,
        format_version=2,
    ),
    "allpass-lattice1": Structure(
        ALL_PASSES, "all_pass:draw", "all_pass:lattice_forms", universal=False, format_version=2
    ),
}

SIGNED = tuple(name for name, structure in STRUCTURES.items() if structure.signed)
INTEGRATING = tuple(name for name, structure in STRUCTURES.items() if structure.integrates)
VERSATILE = tuple(name for name, row in reversed(STRUCTURES.items()) if row.reloads == "recursive")

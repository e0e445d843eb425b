"""C for a processor that reloads a core: the AXI4-Lite wrapper's header, and arrays of words."""

import re
from collections.abc import Iterable, Mapping

from recfilt_hw.blueprint import Blueprint
from recfilt_hw.generated import SIGNATURE
from recfilt_hw.ports import Registers

_HEADER = """\
/* {signature}
 *
 * The registers of {name}_axil, as byte offsets. `recfilt-hw reload DIR FILTER -o FILE.h` gives
 * the words for {name}_load.
 */
#ifndef {NAME}_REGISTERS_H
#define {NAME}_REGISTERS_H

#include <stdint.h>

#define {NAME}_STATUS 0x{r.STATUS:02x}u
#define {NAME}_STATUS_PENDING 0x1u  /* a commit waits for the samples inside */
#define {NAME}_STATUS_OVERFLOW 0x2u /* since reset */
#define {NAME}_COMMIT 0x{r.COMMIT:02x}u
#define {NAME}_CHANNEL 0x{r.CHANNEL:02x}u
#define {NAME}_COEFFICIENTS 0x{r.FIRST:02x}u

#define {NAME}_SETS {sets}u /* one for each channel, or one for all */
#define {NAME}_WORDS {count}u /* of 32 bits in a set */

/* Each coefficient's offset, and how many of its bits are fractional. */
{coefficients}

#ifndef {NAME}_READ
#define {NAME}_READ(base, offset) (((volatile uint32_t *)(base))[(offset) / 4u])
#define {NAME}_WRITE(base, offset, value) (((volatile uint32_t *)(base))[(offset) / 4u] = (value))
#endif

/* Writes and commits a set. Gives 0; or -1, with nothing written, if there is no such set or the
 * last commit is still pending. */
static inline int {name}_load(uintptr_t base, uint32_t set, const uint32_t words[{NAME}_WORDS]) {{
  uint32_t n;
  if (set >= {NAME}_SETS || ({NAME}_READ(base, {NAME}_STATUS) & {NAME}_STATUS_PENDING)) return -1;
  {NAME}_WRITE(base, {NAME}_CHANNEL, set);
  for (n = 0; n < {NAME}_WORDS; n++) {NAME}_WRITE(base, {NAME}_COEFFICIENTS + 4u * n, words[n]);
  {NAME}_WRITE(base, {NAME}_COMMIT, 1u);
  return 0;
}}

#endif
"""


def header(core: Blueprint) -> str:
    registers, prefix = Registers.of(core.datapath), core.name.upper()
    lines = []
    for n, (name, coefficient) in enumerate(core.datapath.coefficients.items()):
        offset = registers.FIRST + n * registers.stride
        lines.append(f"#define {prefix}_COEF_{name} 0x{offset:02x}u")
        lines.append(f"#define {prefix}_FRAC_{name} ({coefficient.format.frac})")
    return _HEADER.format(
        signature=SIGNATURE,
        name=core.name,
        NAME=prefix,
        r=registers,
        sets=core.options.channels if core.options.per_channel else 1,
        count=registers.words * registers.coefficients,
        coefficients="\n".join(lines),
    )


def array(core: Blueprint, name: str, words: Mapping[str, int]) -> str:
    """The words in address order, each sign-extended to whole 32-bit words, the low one first."""
    parts, name = (
        Registers.of(core.datapath).words,
        re.sub(r"\W|^(?=\d)", "_", name, flags=re.ASCII),
    )

    def split(word: int) -> Iterable[str]:
        return (f"0x{word >> 32 * n & 0xFFFFFFFF:08x}u," for n in range(parts))

    return "\n".join(
        [
            f"/* {SIGNATURE}: coefficients for {core.name} */",
            "#include <stdint.h>",
            "",
            f"static const uint32_t {name}_words[{parts * len(words)}] = {{",
            *(f"  {' '.join(split(word))} /* {key} */" for key, word in words.items()),
            "};",
        ]
    )

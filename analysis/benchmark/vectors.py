"""Whether the kernels' inner loops use vector instructions, read from their x86 assembly."""

import re
from typing import Any

import numpy as np
from common import answer, evolution

import floqhpc
from floqhpc.dynamics.kicked import diagonal, spins
from floqhpc.dynamics.slepc import product

_KERNELS = spins.rotate, spins.add_coherences, diagonal.apply_phase, diagonal.add_expectations, product.product
_ARITHMETIC = re.compile(r"^\s+v?(?:fn?madd|fn?msub|add|sub|mul)\d*([ps])d\s.*%([xyz])mm\d+$", re.MULTILINE)
_BITS = {"x": 128, "y": 256, "z": 512}


def _inner_loops(assembly: str) -> list[str]:
    """Stretches without a label that end in a jump to their own start."""
    parts = re.split(r"^(\.LBB\w+):$", assembly, flags=re.MULTILINE)
    jumps = (
        re.search(rf"(?s).*\sj\w+\s+{label}\n", text) for label, text in zip(parts[1::2], parts[2::2], strict=True)
    )
    return [jump[0] for jump in jumps if jump]


def inner_loops() -> dict[str, Any]:
    """For each kernel's loop with the most arithmetic: vector instructions, scalar ones, and the widest register.

    Needs an empty NUMBA_CACHE_DIR, since cached kernels have no assembly to show.
    """
    for engine in ("kicked", "slepc"):
        floqhpc.evolve(evolution("ising", 12).model, 12, "x+", 1.3, 1, engine=engine)
    found = {}
    for kernel in _KERNELS:
        loops = _inner_loops(kernel.inspect_asm(kernel.signatures[0]))
        kinds, registers = np.transpose(max(map(_ARITHMETIC.findall, loops), key=len)).tolist()
        found[kernel.__name__] = kinds.count("p"), kinds.count("s"), _BITS[max(registers)]
    return found


if __name__ == "__main__":
    answer(globals())

"""Whether the kernels' inner loops use vector instructions, read from their x86 assembly."""

import re
from typing import Any

import numpy as np
from common import answer, evolution

import floqhpc
from floqhpc.dynamics.qubit.kicked import diagonal, spins
from floqhpc.dynamics.qubit.product.kernel import product

_KERNELS = spins.rotate, spins.add_coherences, diagonal.apply_phase, diagonal.add_probabilities, product
_ARITHMETIC = re.compile(r"^\s+v?(?:fn?madd|fn?msub|add|sub|mul)\d*([ps])d\s.*%([xyz])mm\d+$", re.MULTILINE)
_BITS = {"x": 128, "y": 256, "z": 512}


def _inner_loops(assembly: str) -> list[str]:
    """The stretches from a label to a jump back to it that hold no shorter such stretch."""
    labels = {label[1]: label.start() for label in re.finditer(r"(?m)^(\.LBB\w+):", assembly)}
    jumps = [(labels[jump[1]], jump.end()) for jump in re.finditer(r"\sj\w+\s+(\.LBB\w+)", assembly)]
    loops = {(start, end) for start, end in jumps if start < end}
    inner = [(a, b) for a, b in loops if not any(a < start and end <= b for start, end in loops)]
    return [assembly[start:end] for start, end in inner]


def _operations(instructions: list[tuple[str, str]]) -> int:
    return sum(_BITS[register] // 64 if kind == "p" else 1 for kind, register in instructions)


def inner_loops() -> dict[str, Any]:
    """For each kernel's loop with the most operations: vector instructions, scalar ones, and the widest register.

    Needs an empty NUMBA_CACHE_DIR, since cached kernels have no assembly to show.
    """
    for engine in ("kicked", "slepc"):
        floqhpc.evolve(evolution("ising", 12).model, 12, "x+", 1.3, 1, engine=engine)
    found = {}
    for kernel in _KERNELS:
        loops = _inner_loops(kernel.inspect_asm(kernel.signatures[0]))
        kinds, registers = np.transpose(max(map(_ARITHMETIC.findall, loops), key=_operations)).tolist()
        found[kernel.__name__] = kinds.count("p"), kinds.count("s"), _BITS[max(registers)]
    return found


if __name__ == "__main__":
    answer(globals())

"""Each measurement is a process of its own, which prints one line of JSON."""

import json
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

HERE = Path(__file__).parent
RANKS = 2


def measure(case: str, *arguments: object, ranks: int = RANKS, python: str | None = None, **environment: str) -> Any:
    """Run "module.function". With a peer's `python` that is one process with a thread per core, else ranks."""
    module, function = case.split(".")
    launcher = [python] if python else ["mpirun", "-n", ranks, sys.executable, "-m", "mpi4py"]
    environment = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(RANKS if python else 1)) | environment
    command = list(map(str, [*launcher, HERE / f"{module}.py", function, *arguments]))
    return json.loads(subprocess.check_output(command, env=os.environ | environment, text=True).splitlines()[-1])


@cache
def _rates() -> dict[str, float]:
    return measure("limits.rates")


def report(what: str, found: dict[str, Any], ours: dict[str, Any] | None = None, tolerance: float = 1e-9) -> None:
    """With `ours`, also the ratio of the times, once it is sure that both computed the same."""
    line = f"{what:<46}{found['seconds']:>10.4g} s"
    if ours is not None:
        count = min(len(found["values"]), len(ours["values"]))
        difference = abs(np.subtract(found["values"][:count], ours["values"][:count])).max()
        if not difference < tolerance:
            sys.exit(f"{what} differs from floqhpc by {difference:.1e}")
        line += f"  {found['seconds'] / ours['seconds']:.3g} times ours; agrees to {difference:.0e}"
    for unit, amount in found.get("work", {}).items():
        line += f"  {amount / found['seconds'] / _rates()[unit]:.0%} of the limit in {unit}"
    if "setup" in found:
        line += f"  (set-up {found['setup']:.3g} s)"
    if "memory" in found:
        line += f"  {found['memory'] / 2**30:.2f} GiB in all ranks"
    print(line, flush=True)

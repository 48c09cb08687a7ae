"""`floqhpc plot`: every plot that a result has data for, as PNG files."""

from pathlib import Path

from floqhpc.errors import InputError
from floqhpc.model import values
from floqhpc.model.arguments import reads
from floqhpc.plots.catalogue import figures
from floqhpc.results import load


@reads(result=values.path, folder=values.optional(values.path))
def plot(result: str | Path, folder: str | Path | None = None) -> list[Path]:
    """Returns the files written. The default folder is `<result>_plots`, beside the result."""
    path, loaded, paths = Path(result), load(result), []
    target = path.with_name(f"{path.stem}_plots") if folder is None else Path(folder)
    for name, figure in figures(loaded):
        paths.append(target / f"{name}.png")
        try:
            paths[-1].parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(paths[-1], dpi=150)
        except OSError as error:
            raise InputError(f"cannot write {paths[-1]}: {error.strerror}") from None
    if not paths:
        raise InputError(f"{path} has no data to plot yet")
    return paths

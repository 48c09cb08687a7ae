"""`floqhpc plot`: every plot that a result has data for, as PNG files."""

from pathlib import Path

from floqhpc.base import values
from floqhpc.errors import InputError
from floqhpc.model.arguments import reads
from floqhpc.plots.drawing import figures
from floqhpc.results import ResultLike, as_result, result_or_path


@reads(result=result_or_path, folder=values.optional(values.path))
def plot(result: ResultLike, folder: str | Path | None = None) -> list[Path]:
    """Write every plot that a result has data for, as PNG files. `draw` makes a single one.

    Args:
        result: The path of a result file, a `Result`, or what `evolve` or `autocorrelation` returns.
        folder: Where the files go. For a file `OUT.h5` the default is `OUT_plots` beside it.

    Returns:
        The paths of the files.

    Example:
        >>> "gaps.png" in [path.name for path in plot("ising.h5")]
        True
    """
    loaded, paths = as_result(result), []
    if folder is not None:
        target = Path(folder)
    elif isinstance(result, Path):
        target = result.with_name(f"{result.stem}_plots")
    else:
        raise InputError("folder: missing; a result in memory has no file to name the folder after")
    for name, figure in figures(loaded):
        paths.append(target / f"{name}.png")
        try:
            paths[-1].parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(paths[-1], dpi=150)
        except OSError as error:
            raise InputError(f"cannot write {paths[-1]}: {error.strerror}") from None
    if not paths:
        raise InputError(f"{result if isinstance(result, Path) else 'the result'} has no data to plot yet")
    return paths

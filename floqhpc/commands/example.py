"""`floqhpc example`: an input to start from."""

from importlib import resources


def example() -> str:
    """An input to start from, for the Ising chain of Rakcheev and Läuchli.

    Returns:
        The text of the input file.

    Example:
        >>> "[heating]" in example()
        True
    """
    return resources.files("floqhpc").joinpath("example.toml").read_text(encoding="utf-8")

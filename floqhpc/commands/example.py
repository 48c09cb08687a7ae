"""`floqhpc example`: an input to start from."""

from importlib import resources


def example() -> str:
    """The text of an input for the paper's Ising chain, which runs in under a minute."""
    return resources.files("floqhpc").joinpath("example.toml").read_text(encoding="utf-8")

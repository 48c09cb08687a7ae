"""The names of states within the paths of tables."""

from urllib.parse import quote

from floqhpc.storage.record import Record


def _spelt_out(state: str) -> str:
    return state.replace("/", " over ")


def group_name(state: str) -> str:
    """A name without the slash that separates HDF5 groups, and another one for each state.

    A slash becomes the word "over". A name that already has that word is percent-encoded instead.
    """
    return quote(state, safe="") if "over" in state.replace("/", " ").split(" ") else _spelt_out(state)


def rename_groups(record: Record) -> None:
    """Move the tables of a file that has the word "over" for slashes in every name to their `group_name`."""
    for path, table in list(record.tables.items()):
        if (state := table.keys.get("state")) and group_name(state) != _spelt_out(state):
            moved = path.replace(f"/{_spelt_out(state)}/", f"/{group_name(state)}/")
            record.tables.setdefault(moved, record.tables.pop(path))

"""Writes keys.md and tables.md from the declarations in the source. `make docs` runs it."""

import inspect
import json
from pathlib import Path

from floqhpc.base.keys import REQUIRED, Key, keys_of
from floqhpc.runner.schema import SCHEMAS
from floqhpc.tasks.plan import TABLES


def _note(source: str) -> str:
    return f"<!-- `make docs` writes this page from {source}. Change it there. -->"


def _cell(text: str) -> str:
    return text.replace("|", r"\|")


def _default(key: Key) -> str:
    if key.default is REQUIRED:
        return "required"
    return "" if key.default in (None, []) else f"`{json.dumps(key.default)}`"


def keys_page() -> str:
    lines = [_note("the tasks in floqhpc/tasks/"), "", "# Input keys", ""]
    lines += [
        "Each section is one task of an [input file](input.md). The page on [models](models.md) has the other tables."
    ]
    for name, task in sorted(TABLES.items()):
        lines += ["", f"## `[{name}]`", "", inspect.cleandoc(task.help)]
        if task.needs:
            lines += ["", f"The input must also have {' or '.join(f'`[{other}]`' for other in task.needs)}."]
        lines += ["", "| key | default | meaning |", "| --- | --- | --- |"]
        keys = sorted(keys_of(task.keys).items(), key=lambda item: item[1].default is not REQUIRED)
        lines += [f"| `{key}` | {_default(declared)} | {_cell(declared.help)} |" for key, declared in keys]
    return "\n".join(lines) + "\n"


def tables_page() -> str:
    lines = [_note("floqhpc/runner/schema.py"), "", "# Result tables", ""]
    lines += ["The page on [results](results.md) says how to read these tables, and which columns a sweep adds."]
    for name, schema in SCHEMAS.items():
        lines += ["", f"## `{name}`", "", schema.help, "", "| column | meaning |", "| --- | --- |"]
        lines += [f"| `{column}` | {_cell(meaning)} |" for column, meaning in schema.columns.items()]
        lines += ["", schema.further] if schema.further else []
    return "\n".join(lines) + "\n"


PAGES = {"keys.md": keys_page, "tables.md": tables_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8")

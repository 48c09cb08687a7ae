"""docs/tutorial.md, as a reader would follow it."""

import re
import subprocess
import sys

import pytest
from launch import ENVIRONMENT, ROOT


@pytest.mark.slow
def test_the_tutorial_gives_what_it_shows(tmp_path):
    text, output, shown = (ROOT / "docs/tutorial.md").read_text(), "", 0
    for kind, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if kind == "toml":
            with (tmp_path / "ring.toml").open("a") as file:
                file.write(block)
        elif kind == "text":
            printed = [" ".join(line.split()) for line in output.splitlines()]
            for line in block.splitlines():
                assert any(found.startswith(" ".join(line.split())) for found in printed), output
            shown += 1
        else:
            command = ["sh", "-ec", block] if kind == "sh" else [sys.executable, "-c", block]
            done = subprocess.run(command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, check=False)
            assert done.returncode == 0, done.stderr
            assert "warning" not in done.stderr.lower()
            output = done.stdout
    assert shown == 3
    assert (tmp_path / "ring_plots/heating_curves.png").exists()
    assert (tmp_path / "curves.csv").read_text().startswith("tau,state,period,energy,energy_low,energy_high,")

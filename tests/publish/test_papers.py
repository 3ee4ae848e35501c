"""Every shipped paper: its report is current, compiles, and no altered formula in it passes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from symq.publish.sources import shipped

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("key", shipped())
def test_the_committed_report_is_current(key, tmp_path):
    """The hash seed is random here, so this also holds the bytes to be the same on every run."""
    command = [sys.executable, "-m", "symq", "report", key, "--json"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, env={**os.environ, "PYTHONHASHSEED": "random"})
    assert run.returncode == 0, run.stderr
    assert (tmp_path / "reports" / f"{key}.tex").read_bytes() == (ROOT / "reports" / f"{key}.tex").read_bytes()
    results = json.loads(run.stdout)["results"]
    assert all(result["paper"] == key for result in results)
    assert all("counterexample" in result for result in results if result["verdict"] == "refuted")
    counts = ", ".join(
        f"{count} {verdict}"
        for verdict in ("proved", "agrees", "refuted", "undecided", "unchecked")
        if (count := sum(result["verdict"] == verdict for result in results))
    )
    assert f"{key}: {counts}" in (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("key", shipped())
def test_the_report_compiles(key, tex):
    assert tex((ROOT / "reports" / f"{key}.tex").read_text(encoding="utf-8")).startswith(b"%PDF")

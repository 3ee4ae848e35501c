"""Values that were computed apart from symq, by direct numerics."""

import json
from decimal import Decimal
from pathlib import Path

import pytest

ROWS = json.loads(Path(__file__).with_name("reference.json").read_text())


@pytest.mark.parametrize("row", ROWS, ids=[f"{row['area']}-{place}" for place, row in enumerate(ROWS)])
def test_row(cli, row):
    model = row["model"]
    if "\n" in model:
        Path(model := "model.toml").write_text(row["model"])
    options = [f"--at={name}={value}" for name, value in row["at"].items()]
    options += [f"--{key}={row[key]}" for key in ("start", "time") if key in row]
    run = cli("derive", model, *row["expect"], *options, "--json")
    assert run.code == 0
    for result, (name, expected) in zip(run.results, row["expect"].items(), strict=True):
        assert (result["name"], result["verdict"]) == (name, "agrees" if row["area"] == "periodic" else "proved")
        assert abs(Decimal(result["value"]) / Decimal(expected) - 1) < Decimal(10) ** -row["digits"]

"""Time a bare `symq report`, and a moving average of order 3 into three servers, as whole commands.

python benchmarks/reports.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

RUNS = 3
LARGE = """[queue]
arrivals = { moving_average = ["1/4", "1/4", "1/4", "1/4"], of = "Uniform(0, 1)" }
service = "Exp(1)"
servers = 3
"""


def seconds(arguments: list[str], folder: str) -> float:
    started = time.monotonic()
    subprocess.run([sys.executable, "-m", "symq", *arguments], cwd=folder, capture_output=True, check=True)
    return time.monotonic() - started


def main() -> None:
    print("| command | best | worst |\n|---|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "order3.toml").write_text(LARGE)
        for arguments in (["derive", "order3.toml", "T", "A(0)", "Wq"], ["report"]):
            times = [seconds(arguments, folder) for _ in range(RUNS)]
            print(f"| `symq {' '.join(arguments)}` | {min(times):.0f} s | {max(times):.0f} s |", flush=True)


if __name__ == "__main__":
    main()

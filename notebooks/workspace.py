"""What the notebooks share: a scratch folder to run flowsift in, and a style for plots."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import duckdb
import matplotlib as mpl
import pandas as pd

CLONE = Path(__file__).resolve().parents[1]


def find_flowsift() -> str:
    """Return $FLOWSIFT, the clone's binary or the one on PATH; failing those, build one."""
    built = shutil.which("flowsift", path=CLONE / "bin")
    if found := os.environ.get("FLOWSIFT") or built or shutil.which("flowsift"):
        return os.path.abspath(found)
    subprocess.run(["go", "build", "-o", "bin/", "./cmd/flowsift"], cwd=CLONE, check=True)
    return str(CLONE / "bin" / "flowsift")


class Workspace:
    """A scratch folder, in which flowsift and DuckDB both look for relative paths."""

    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="flowsift-")
        self._program = find_flowsift()
        self.folder = Path(self._scratch.name)
        self.db = duckdb.connect()
        self.db.execute("SET TimeZone = 'UTC'")
        self.db.execute("SET file_search_path = ?", [str(self.folder)])

    def flowsift(self, *args: object, show: bool = True) -> None:
        """Run a command, and print its warnings and, if show is set, its results."""
        done = subprocess.run(
            [self._program, "--log-level=warn", *map(str, args)],
            cwd=self.folder,
            capture_output=True,
            encoding="utf-8",
            check=False,
        )
        if done.returncode != 0:
            raise RuntimeError(done.stderr)
        print(done.stderr + (done.stdout if show else ""), end="")

    def capture(self, own: str | None, *synth_flags: object) -> str:
        """Return the user's file, or else make a capture."""
        if own is not None:
            return str(Path(own).expanduser().resolve(strict=True))
        self.flowsift("synth", *synth_flags, "-o", "trace.pcap")
        return "trace.pcap"

    def sql(self, query: str, *values: object) -> pd.DataFrame:
        return self.db.execute(query, values).df()


def plot_style() -> None:
    mpl.rcParams.update(
        {
            "figure.figsize": (9, 3.6),
            "figure.dpi": 90,
            "figure.constrained_layout.use": True,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.titlelocation": "left",
            "legend.frameon": False,
        }
    )
    pd.set_option("display.max_colwidth", 90, "display.precision", 3)

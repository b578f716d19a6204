import subprocess
from pathlib import Path

import duckdb

from workspace import find_flowsift

FLOWSIFT = find_flowsift()


def flowsift(*args: object, stdin: bytes = b"") -> bytes:
    done = subprocess.run(
        [FLOWSIFT, *map(str, args)], input=stdin, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def connect(folder: Path) -> duckdb.DuckDBPyConnection:
    """Open DuckDB on a folder, unable to fetch or load an extension."""
    db = duckdb.connect(
        config={"autoinstall_known_extensions": False, "autoload_known_extensions": False}
    )
    db.execute("SET file_search_path = ?", [str(folder)])
    db.execute("SET TimeZone = 'UTC'")
    return db

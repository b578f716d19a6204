"""Sample many captures on a Spark cluster, merge the samples and triage the result.

    spark-submit triage_job.py --flowsift bin/flowsift -o hdfs:///reports/monday \\
        hdfs:///captures/monday -- --decap

Flags after -- go to `flowsift sample`. Exit status: 0 done, 1 failed, 2 wrong usage.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyspark
from py4j.protocol import Py4JJavaError
from pyspark import RDD, SparkConf, SparkContext, SparkFiles, StorageLevel, TaskContext

# log4j's default writes errors to stdout, in the middle of the capture.
LOG_TO_STDERR = """
appender.err.type = Console
appender.err.name = err
appender.err.target = SYSTEM_ERR
rootLogger.level = error
rootLogger.appenderRef.err.ref = err
"""


class JobError(Exception):
    """A failure that is reported in its own words, with no stack trace."""


@dataclass(frozen=True)
class Part:
    """The sample of some captures, and what became of each.

    Tasks hand on Parts and leave nothing else behind. Spark keeps the result of
    just one attempt at a task, so a retry cannot count a capture twice.
    """

    table: bytes | None = None  # Parquet
    counted: tuple[str, ...] = ()
    warnings: tuple[tuple[str, str], ...] = ()  # a capture, and what was said of it
    bad: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Worker:
    """The work that runs on executors."""

    program: str  # the shipped binary's file name
    sample_flags: tuple[str, ...]
    hadoop_xml: str  # the driver's settings
    class_path: str

    def flowsift(
        self, folder: str, *args: str, stdin: IO[bytes] | None = None
    ) -> subprocess.CompletedProcess[str]:
        task = TaskContext.get()
        # An executor's own FLOWSIFT_SEED would make its samples unfit to merge.
        env = {name: value for name, value in os.environ.items() if name != "FLOWSIFT_SEED"}
        env["GOMAXPROCS"] = str(max(int(task.cpus()), 1) if task else 1)
        return subprocess.run(
            [os.path.abspath(SparkFiles.get(self.program)), "--log-level=warn", *args],
            cwd=folder,
            env=env,
            stdin=stdin or subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            check=False,
        )

    def sample(self, uri: str) -> Part:
        with tempfile.TemporaryDirectory() as folder:
            flags = ("sample", *self.sample_flags, "-o", "sample.parquet", "--")
            if uri.startswith("file:"):
                done = self.flowsift(folder, *flags, uri.removeprefix("file:"))
            else:
                # The link gives the stream a name, which the report shows.
                link = Path("in", uri.rpartition("/")[2])
                Path(folder, "in").mkdir()
                Path(folder, link).symlink_to("/dev/stdin")
                with self.stream(uri, folder) as capture:
                    done = self.flowsift(folder, *flags, str(link), stdin=capture)
            if done.returncode == 1:
                return Part(bad=((uri, done.stderr.strip()),))
            check(done, f"sampling {uri}")
            warnings = tuple((uri, line) for line in done.stderr.splitlines())
            return Part(Path(folder, "sample.parquet").read_bytes(), (uri,), warnings)

    @contextmanager
    def stream(self, uri: str, folder: str) -> Iterator[IO[bytes]]:
        """Open a file as a pipe, through Hadoop's client with Spark's settings.

        Python on an executor cannot call Spark's JVM, and binaryFiles would hold
        the whole capture in memory, so the client is a process of its own.
        """
        Path(folder, "core-site.xml").write_text(self.hadoop_xml, encoding="utf-8")
        Path(folder, "log4j2.properties").write_text(LOG_TO_STDERR)
        home = os.environ.get("SPARK_HOME", os.path.dirname(pyspark.__file__))
        class_path = [
            folder,
            self.class_path,
            os.environ.get("CLASSPATH"),
            os.path.join(home, "jars", "*"),
            os.environ.get("SPARK_DIST_CLASSPATH"),
            os.path.join(SparkFiles.getRootDirectory(), "*"),  # --jars and --packages
        ]
        java_home = os.environ.get("JAVA_HOME")
        command = [
            os.path.join(java_home, "bin", "java") if java_home else "java",
            *("-Xmx512m", "-XX:+UseSerialGC", "-Xlog:disable", "-XX:+DisplayVMOutputToStderr"),
            *("-cp", os.pathsep.join(filter(None, class_path))),
            *("org.apache.hadoop.fs.FsShell", "-cat", re.sub(r"([\\*?\[\]{}])", r"\\\1", uri)),
        ]
        with (
            tempfile.TemporaryFile("w+", errors="replace") as log,
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log) as client,
        ):
            assert client.stdout is not None
            yield client.stdout
            if client.stdout.read(1):  # flowsift gave up before the end
                client.kill()
            elif client.wait() != 0:  # to flowsift this looked like a cut capture
                log.seek(0)
                raise JobError(f"reading {uri}: {one_line(log.read())}")

    def merge(self, group: Iterable[Part]) -> Part:
        parts = sorted(group, key=lambda part: part.counted)
        tables = [part.table for part in parts if part.table is not None]
        counted = tuple(uri for part in parts for uri in part.counted)
        if len(tables) > 1:
            with tempfile.TemporaryDirectory() as folder:
                names = [f"{i}.parquet" for i in range(len(tables))]
                for name, table in zip(names, tables, strict=True):
                    Path(folder, name).write_bytes(table)
                done = self.flowsift(folder, "merge", *names, "-o", "merged.parquet")
                check(done, f"merging the samples of {min(counted)} to {max(counted)}")
                tables = [Path(folder, "merged.parquet").read_bytes()]
        return Part(
            tables[0] if tables else None,
            counted,
            tuple(warning for part in parts for warning in part.warnings),
            tuple(bad for part in parts for bad in part.bad),
        )

    def triage(self, part: Part) -> tuple[Part, str, dict[str, bytes]]:
        """Return the part without its table, the report's text and the report's files."""
        if part.table is None:
            return part, "", {}
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "merged.parquet").write_bytes(part.table)
            done = self.flowsift(folder, "triage", "merged.parquet", "-o", "out")
            check(done, "triage")
            files = {path.name: path.read_bytes() for path in Path(folder, "out").iterdir()}
        return Part(None, part.counted, part.warnings, part.bad), done.stdout, files


def one_line(text: str) -> str:
    return " ".join(text.split())[-1000:]


def check(done: subprocess.CompletedProcess[str], doing: str) -> None:
    if done.returncode != 0:
        raise JobError(f"{doing}: status {done.returncode}: {one_line(done.stderr)}")


class Storage:
    """The driver's view of Spark's file systems."""

    def __init__(self, sc: SparkContext) -> None:
        jvm: Any = sc._jvm
        self.java: Any = jvm.java
        self.path: Any = jvm.org.apache.hadoop.fs.Path
        self.conf: Any = sc._jsc.hadoopConfiguration()

    def settings(self) -> str:
        xml = self.java.io.StringWriter()
        self.conf.writeXml(xml)
        return str(xml.toString())

    def exists(self, uri: str) -> bool:
        return bool(self.path(uri).getFileSystem(self.conf).exists(self.path(uri)))

    def files(self, pattern: str) -> Iterator[str]:
        """Yield the files that a path, folder or glob names."""
        fs = self.path(pattern).getFileSystem(self.conf)
        pending = list(fs.globStatus(self.path(pattern)) or ())
        if not pending:
            raise JobError(f"{pattern}: no such file or folder")
        while pending:
            entry = pending.pop()
            if entry.isFile():
                yield entry.getPath().toString()
                continue
            # As in Spark's own readers, a leading dot or underscore hides a file.
            children = fs.listStatus(entry.getPath())
            pending += [c for c in children if not c.getPath().getName().startswith((".", "_"))]

    def write_folder(self, uri: str, files: dict[str, bytes]) -> None:
        """Write under a hidden name and then rename, so that the folder appears whole."""
        final = self.path(uri)
        fs = final.getFileSystem(self.conf)
        fs.setWriteChecksum(False)  # no .crc files beside the report
        hidden = self.path(fs.makeQualified(final).getParent(), f".flowsift-{secrets.token_hex(8)}")
        try:
            for name, data in files.items():
                stream = fs.create(self.path(hidden, name))
                try:
                    stream.write(data)
                finally:
                    stream.close()
            if fs.exists(final) or not fs.rename(hidden, final):
                raise JobError(f"{uri}: cannot put the report there; choose a new folder")
        finally:
            fs.delete(hidden, True)


def merge_tree(parts: RDD[tuple[int, Part]], count: int, fan_in: int, worker: Worker) -> RDD[Part]:
    """Merge numbered parts into one. Unlike treeReduce, no level runs on the driver."""
    while count > 1:
        count = -(-count // fan_in)
        grouped = parts.map(lambda pair: (pair[0] // fan_in, pair[1])).groupByKey(count, int)
        parts = grouped.mapValues(worker.merge)
    return parts.values()


def refuse_bad(bad: Sequence[tuple[str, str]]) -> None:
    if bad:
        lines = "".join(f"\n  {uri}: {one_line(problem)}" for uri, problem in sorted(bad))
        raise JobError(f"bad captures; mend them or pass --skip-bad:{lines}")


def run(sc: SparkContext, args: argparse.Namespace) -> str:
    """Write the report's folder and return its text."""
    storage = Storage(sc)
    if storage.exists(args.output):
        raise JobError(f"{args.output} exists; choose a new folder")
    captures = sorted({uri for pattern in args.inputs for uri in storage.files(pattern)})
    if not captures:
        raise JobError(f"no files in {', '.join(args.inputs)}")
    sc.addFile(args.flowsift)
    worker = Worker(
        program=os.path.basename(args.flowsift),
        sample_flags=(*args.sample_flags, *(("--seed", args.seed) if args.seed else ())),
        hadoop_xml=storage.settings(),
        class_path=sc.getConf().get("spark.executor.extraClassPath", ""),
    )
    numbered = sc.parallelize(list(enumerate(captures)), len(captures))
    parts = numbered.mapValues(worker.sample).persist(StorageLevel.DISK_ONLY)
    try:
        if not args.skip_bad:
            refuse_bad(parts.flatMap(lambda pair: pair[1].bad).collect())
        root = merge_tree(parts, len(captures), args.fan_in, worker)
        [(whole, text, files)] = root.map(worker.triage).collect()
    finally:
        parts.unpersist()
    # A capture can turn bad between attempts, so the merged account decides.
    if not args.skip_bad or not whole.counted:
        refuse_bad(whole.bad)
    for uri, warning in whole.warnings:
        print(f"{uri}: {warning}", file=sys.stderr)
    for uri, problem in whole.bad:
        print(f"skipped {uri}: {one_line(problem)}", file=sys.stderr)
    account = {
        "counted": sorted(whole.counted),
        "warnings": [{"file": uri, "warning": said} for uri, said in sorted(whole.warnings)],
        "skipped": [{"file": uri, "problem": said} for uri, said in sorted(whole.bad)],
    }
    files["captures.json"] = json.dumps(account, indent=2).encode() + b"\n"
    storage.write_folder(args.output, files)
    return text


def parse_args(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="a capture, a folder or a glob")
    add("-o", "--output", required=True, help="a new folder for the report")
    add("--flowsift", default=shutil.which("flowsift"), help="the binary, built for the executors")
    add("--seed", default=os.environ.get("FLOWSIFT_SEED"), help="a number, or random")
    add("--fan-in", type=int, default=16, help="samples in each merge (default 16)")
    add("--skip-bad", action="store_true", help="leave out damaged files, and list them")
    split = argv.index("--") if "--" in argv else len(argv)
    args = parser.parse_args(argv[:split])
    args.sample_flags = argv[split + 1 :]
    if args.flowsift is None:
        parser.error("flowsift is not on PATH; give its path with --flowsift")
    if args.fan_in < 2:
        parser.error("--fan-in must be at least 2")
    if any(flag.partition("=")[0] == "--seed" for flag in args.sample_flags):
        parser.error("put --seed before the --, so that all executors get the same one")
    if args.seed == "random":
        args.seed = str(secrets.randbits(63))
    return args


def main() -> int:
    args = parse_args(sys.argv[1:])
    with SparkContext(conf=SparkConf().setIfMissing("spark.app.name", "flowsift")) as sc:
        try:
            print(run(sc, args), end="")
        except JobError as error:
            print(f"triage_job: {error}", file=sys.stderr)
            return 1
        except Py4JJavaError as error:
            # A task's JobError arrives inside the JVM's stack trace.
            ours = re.search(r"JobError: (.*)", str(error))
            print(f"triage_job: {ours[1] if ours else error}", file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Every real map with default options, from files to checked plans and printed sheets.

Set ROUNDSMAN_PEER to the Python of the last release, and it runs beside. The exit status is 1 if anything is flagged:
a refusal, a fault, or a result that is worse than the peer's.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import osmium
from common import row, table, timed
from made_up import neighbourhood

OSM_SUFFIXES = (".pbf", ".osm", ".osm.gz", ".osm.bz2")
MAP_SUFFIXES = (*OSM_SUFFIXES, ".graphml", ".shp")
FEWEST_REAL_ADDRESSES = 300
MADE_UP_ADDRESSES = 2000
CLEARLY_MORE = 1.02  # seeds alone move the minutes by up to this much
LONGEST_MESSAGE = 300


class Job(NamedTuple):
    mode: str
    whole_streets: bool


JOBS = {
    "walk": Job("walk", whole_streets=False),
    "car": Job("car", whole_streets=False),
    "walk-streets": Job("walk", whole_streets=True),
    "car-streets": Job("car", whole_streets=True),
}


class Outcome(NamedTuple):
    """A plan's figures, or why there is none. `served` counts subscribers, or metres of whole streets."""

    refusal: str = ""
    rounds: int = 0
    served: int = 0
    minutes: float = 0.0
    seconds: float = 0.0


def maps_in(folders: list[Path]) -> dict[str, Path]:
    """Each town's map under the name of its folder, smallest first."""
    found = [path for folder in folders for path in sorted(folder.rglob("*")) if path.name.endswith(MAP_SUFFIXES)]
    maps: dict[str, Path] = {}
    for path in sorted(found, key=lambda path: path.stat().st_size):
        if maps.setdefault(path.parent.name, path) != path:
            raise SystemExit(f"{path} and {maps[path.parent.name]} need folders of different names.")
    return maps


def addresses_of(streets: Path, scratch: Path) -> Path:
    """The list beside the map, or else the map's own addresses, or else made-up ones."""
    if (listed := streets.with_name("addresses.csv")).exists():
        return listed
    if streets.name.endswith(OSM_SUFFIXES):
        numbered = osmium.FileProcessor(streets).with_filter(osmium.filter.KeyFilter("addr:housenumber"))
        if sum(1 for _ in numbered) >= FEWEST_REAL_ADDRESSES:
            return streets
    made_up = scratch / f"{streets.parent.name}.csv"
    return made_up if made_up.exists() else neighbourhood(streets, MADE_UP_ADDRESSES, made_up)


def run(python: str, *arguments: object) -> subprocess.CompletedProcess[str]:
    # -P keeps a checkout in the working folder from standing in for the peer.
    return subprocess.run([python, "-P", *map(str, arguments)], capture_output=True, text=True, check=False)


def complaint(done: subprocess.CompletedProcess[str]) -> str:
    said = " ".join(f"{done.stderr} {done.stdout}".split())
    return f"exit {done.returncode}: {said[-LONGEST_MESSAGE:]}"


def planned(python: str, request: list[object], target: Path, cores: int) -> Outcome:
    done, seconds = timed(run, python, "-m", "roundsman", "plan", *request, "--jobs", cores, "-o", target, "--json")
    if done.returncode:
        return Outcome(refusal=complaint(done), seconds=seconds)
    summary = json.loads(done.stdout)
    served = round(summary["streets"]["served_m"]) if "streets" in summary else summary["served"]
    return Outcome("", summary["districts"], served, summary["total_min"], seconds)


def peers_outcome(request: list[object], cache: Path | None, target: Path, cores: int) -> Outcome | None:
    """Files are known to the cache by their contents, so that figures of other inputs are never compared."""
    key = " ".join(
        hashlib.sha256(word.read_bytes()).hexdigest()[:16] if isinstance(word, Path) else str(word) for word in request
    )
    known = json.loads(cache.read_text(encoding="utf-8")) if cache and cache.exists() else {}
    if key in known:
        return Outcome(**known[key])
    if not (peer := os.environ.get("ROUNDSMAN_PEER")):
        return None
    outcome = planned(peer, request, target, cores)
    if cache and not outcome.refusal:  # a failure may be the machine's, so it is tried again
        draft = cache.with_name(f"{cache.name}.part")
        draft.write_text(json.dumps(known | {key: outcome._asdict()}, indent=1), encoding="utf-8")
        draft.replace(cache)
    return outcome


def faults_of(plan: Path, checker: Path, with_sheets: bool) -> Iterator[str]:
    commands: dict[str, list[object]] = {"check": ["-m", "roundsman", "check", plan]}
    if checker.exists():
        commands[checker.name] = [checker, plan]
    if with_sheets:
        commands["sheets"] = ["-m", "roundsman", "sheets", plan, "-o", plan.with_name("sheets")]
    for name, arguments in commands.items():
        if (done := run(sys.executable, *arguments)).returncode:
            yield f"{name}, {complaint(done)}"


def setbacks(ours: Outcome, peers: Outcome) -> Iterator[str]:
    if ours.rounds > peers.rounds:
        yield "more rounds"
    if ours.served < peers.served:
        yield "fewer served"
    if ours.minutes > CLEARLY_MORE * peers.minutes:
        yield f"{ours.minutes / peers.minutes - 1:.1%} more minutes"


def cells(outcome: Outcome | None) -> list[str]:
    if outcome is None or outcome.refusal:
        return ["refused" if outcome else "", "", "", ""]
    return [str(outcome.rounds), f"{outcome.served:,}", f"{outcome.minutes:,.0f}", f"{outcome.seconds:.0f}"]


def tried(town: str, streets: Path, job_name: str, arguments: argparse.Namespace, scratch: Path) -> list[str]:
    """Print the row of one job in one town, and return its flags."""
    job = JOBS[job_name]
    work = ["--every-street"] if job.whole_streets else ["--subscribers", addresses_of(streets, scratch)]
    request = [streets, *work, "--mode", job.mode, "--seed", arguments.seed]
    folder = (arguments.keep or scratch) / town / job_name
    folder.mkdir(parents=True, exist_ok=True)
    ours = planned(sys.executable, request, folder / "plan.gpkg", arguments.cores)
    peers = peers_outcome(request, arguments.cache, folder / "peer.gpkg", arguments.cores)
    if ours.refusal:
        flags = [f"refused, {ours.refusal}"]
    else:
        checker = arguments.data.resolve().parent / "tools" / "check_plan.py"
        flags = list(faults_of(folder / "plan.gpkg", checker, with_sheets=not arguments.no_sheets))
        if peers and not peers.refusal:
            flags += setbacks(ours, peers)
    is_made_up = not job.whole_streets and scratch in Path(str(work[-1])).parents
    row(town, job_name + ", made up" * is_made_up, *cells(ours), *cells(peers), "; ".join(flags))
    return flags


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of benchmark data")
    parser.add_argument("folders", type=Path, nargs="*", help="further folders, with a folder for each town")
    parser.add_argument("--towns", nargs="+", metavar="NAME", help="only these")
    parser.add_argument("--jobs", nargs="+", choices=JOBS, default=list(JOBS), help="only these")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    parser.add_argument("--no-sheets", action="store_true", help="do not print the sheets")
    parser.add_argument("--cache", type=Path, metavar="FILE", help="keeps the peer's figures; one for each release")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the plans and sheets here")
    arguments = parser.parse_args()
    folders = [arguments.data, *arguments.folders]
    if absent := [folder for folder in folders if not folder.is_dir()]:
        parser.error(f"{absent[0]} is not a folder.")
    if not (maps := maps_in(folders)):
        parser.error(f"The folders hold no map: {', '.join(MAP_SUFFIXES)}.")
    if unknown := sorted(set(arguments.towns or ()) - maps.keys()):
        parser.error(f"There is no town {unknown[0]}. Choose from: {', '.join(maps)}.")

    figures = "Rounds", "Served", "Minutes", "Seconds"
    table("Town", "Job", *figures, *(f"Peer's {name.lower()}" for name in figures), "Flags")
    with tempfile.TemporaryDirectory() as scratch:
        flags = [
            tried(town, maps[town], job, arguments, Path(scratch))
            for town in arguments.towns or maps
            for job in arguments.jobs
        ]
    print(f"\n{sum(map(bool, flags))} of {len(flags)} plans are flagged.")
    sys.exit(any(flags))


if __name__ == "__main__":
    main()

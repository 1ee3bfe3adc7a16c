"""The public interface of whichever Roundsman is installed, as a set of promises. Each is one line of text."""

import dataclasses
import inspect
import json
import os
import subprocess
from pathlib import Path

import pandas as pd
import typer.main
from towns import cli, grid, homes, points

import roundsman
from roundsman.cli import app

TOWN = "streets.gpkg --subscribers homes.gpkg --shift 90"
RUNS = [
    f"plan {TOWN} --alternatives 1 -o plan.gpkg --map map.html",
    f"district {TOWN} -o districts.gpkg",
    "route districts.gpkg -o routed.gpkg",
    "check plan.gpkg",
    "map plan.gpkg -o map.html",
    "update plan.gpkg --subscribers homes.gpkg -o updated.gpkg",
    "edit plan.gpkg --note seen -o edited.gpkg",
    "cover plan.gpkg --absent 1 -o covered.gpkg",
    "edit plan.gpkg --relieve 1",
    "plan streets.gpkg --subscribers homes.gpkg --districts 3 --days copies,sat --mode park-and-loop -o week.gpkg",
    "plan streets.gpkg --every-street --districts 3 -o passes.gpkg",
    "calibrate passes.gpkg --timings timings.csv -o pace.json",
    f"adopt {TOWN} --rounds-field name -o today.gpkg",
    "compare plan.gpkg today.gpkg --carrier-cost 1",
    "sheets plan.gpkg -o sheets",
    f"batch {TOWN} --zones zones.gpkg --jobs 1 -o zones",
    "status zones",
    "tours orders.csv --depots {garage.csv}",
    "dispatch calls.csv --depots {garage.csv}",
    "truckload {truckload}",
    "blocks {timetable}",
    "generate rohde --size 12 --depot-count 2 -o trips.inp",
    "solve trips.inp",
    "sample",
]
KEYED_BY_DATA = ("problems", "columns", "days")
LIST_PROCESSING = """
import sys
from qgis.core import QgsApplication
application = QgsApplication([], False)
application.initQgis()
sys.path.insert(0, sys.argv[1])
import roundsman_qgis
plugin = roundsman_qgis.classFactory(None)
plugin.initProcessing()
for algorithm in plugin.provider.algorithms():
    for one in algorithm.parameterDefinitions():
        print(f"processing {algorithm.id()} takes {one.name()}: {one.type()}")
        if one.flags() & one.Flag.FlagOptional or one.defaultValue() is not None:
            print(f"processing {algorithm.id()} can do without {one.name()}")
        else:
            print(f"needs: processing {algorithm.id()} {one.name()}")
    for one in algorithm.outputDefinitions():
        print(f"processing {algorithm.id()} gives {one.name()}: {one.type()}")
    for field in algorithm.command.fields:
        for at, (value, _) in enumerate(field.choices):
            print(f"processing {algorithm.id()} {field.key}={at} means {value}")
"""


def broken(released, present):
    """The promises that have gone, and the arguments that have become necessary for something released."""
    known = {line.rpartition(" ")[0] for line in released} | {" ".join(line.split()[:2]) for line in released}
    demands = {
        line for line in present - released if line.startswith("needs: ") and " ".join(line.split()[1:3]) in known
    }
    return sorted({line for line in released - present if not line.startswith("needs: ")} | demands)


def of_python():
    for name in roundsman.__all__:
        thing = getattr(roundsman, name)
        if not inspect.isclass(thing):
            yield from _arguments(name, thing)
            continue
        yield from (f"python {name} is a {base.__name__}" for base in thing.__mro__[:-1])
        if name == "Dispatcher":
            yield from _arguments(name, thing)
        stored = [entry.name for entry in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        for member in {*vars(thing), *stored}:
            if not member.startswith("_"):
                yield f"python {name}.{member} exists"
                if callable(method := getattr(thing, member, None)):
                    yield from _arguments(f"{name}.{member}", method)


def _arguments(name, function):
    yield f"python {name} is callable"
    for at, one in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name} takes {one.name}"
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            yield f"python {name} takes {one.name} in position {at}"
        if one.default is one.empty and one.kind is not one.VAR_KEYWORD:
            yield f"needs: python {name} {one.name}"


def of_commands(command=None, name="roundsman"):
    command = command or typer.main.get_command(app)
    yield f"command {name} exists"
    for at, one in enumerate(one for one in command.params if one.param_type_name == "argument"):
        yield f"command {name} takes {one.name} in position {at}"
    for one in command.params:
        if one.param_type_name == "option":
            kind = "alone" if one.is_flag else "with a value"
            yield from (f"command {name} takes {flag} {kind}" for flag in (*one.opts, *one.secondary_opts))
        if one.required:
            yield f"needs: command {name} {one.opts[0]}"
    for inner, own in getattr(command, "commands", {}).items():
        yield from of_commands(own, f"{name}/{inner}")


def of_json():
    """Runs each command on small inputs, which it writes in the working folder."""
    streets = grid(3)
    streets.to_file("streets.gpkg")
    homes(streets, 90).assign(sat=1).to_file("homes.gpkg")
    pd.DataFrame({"round": [1, 2, 3], "minutes": [29, 30, 31]}).to_csv("timings.csv", index=False)
    points([(100, 100)]).buffer(400).to_frame("geometry").assign(name="all").to_file("zones.gpkg")
    for name in ("orders.csv", "calls.csv"):
        pd.read_csv(roundsman.sample(name), dtype=str)[:6].to_csv(name, index=False)
    for run in RUNS:
        words = [str(roundsman.sample(word[1:-1])) if word[0] == "{" else word for word in run.split()]
        yield from (f"json {words[0]} has {key}" for key in _keys(_printed(*words)))
    yield from (f"json error has {key}" for key in _keys(_printed("check", "absent.gpkg", status=2)))


def _printed(*words, status=0):
    done = cli(*words, "--json")
    assert done.returncode == status, (words, done.stderr)
    return json.loads(done.stdout)


def _keys(value, above=""):
    if isinstance(value, list):
        for entry in value:
            yield from _keys(entry, above)
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield above + key
            if key not in KEYED_BY_DATA:
                yield from _keys(entry, f"{above}{key}.")


def of_routes():
    from roundsman.web.app import make_app

    for rule in make_app(None, "127.0.0.1").url_map.iter_rules():
        yield from (f"route {rule.rule} answers {method}" for method in rule.methods & {"GET", "POST"})


def of_processing(profile: Path):
    _printed("qgis", "install", "--profile", str(profile))
    command = ["/usr/bin/python3", "-c", LIST_PROCESSING, profile / "python" / "plugins"]
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(profile)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout.splitlines()

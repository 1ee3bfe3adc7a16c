"""Starting a real QGIS with the plugin in a new profile."""

import json
import os
import re
import subprocess

from towns import ROOT, cli_json, program

DRIVERS = ROOT / "tests" / "plugin"
OFFLINE_SETTINGS = """[qgis]
checkVersion=false
allowVersionCheck=false
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
plugin_installer\\checkOnStart=false
[PythonPlugins]
processing=true
"""


def new_profile(folder, settings=""):
    profile = folder / "profiles" / "default"
    (profile / "QGIS").mkdir(parents=True)
    (profile / "QGIS" / "QGIS3.ini").write_text(settings + OFFLINE_SETTINGS)
    cli_json("qgis", "install", "--profile", profile)
    return folder


def system_environment(**extra):
    """QGIS must find the system's Python, not this environment's. pip must ask no index.

    Freed memory is overwritten, so that using a deleted QGIS object crashes every time and not by chance.
    """
    return os.environ | {"PATH": "/usr/bin:/bin", "PIP_NO_INDEX": "1", "MALLOC_PERTURB_": "165"} | extra


def qgis_process(folder, *arguments):
    environment = system_environment(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=str(folder))
    command = [program("qgis_process.bin", "qgis_process"), *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300, check=False)


def scenes_of(driver):
    return (
        re.search(r"SCENES = \[(.*?)\]", (DRIVERS / driver).read_text(encoding="utf-8"), re.DOTALL)[1]
        .replace(",", " ")
        .split()
    )


def played(driver, folder):
    """Each scene's result or fault. Screenshots are left in the folder."""
    screen = [program("xvfb-run"), "-a", "-s", "-screen 0 1400x900x24", "timeout", "1500"]
    desktop = [program("qgis"), "--nologo", "--noversioncheck", "--profiles-path", folder, "--code", DRIVERS / driver]
    own = {"DRIVE_FOLDER": str(folder), "XDG_CACHE_HOME": str(folder), "PYTHONPATH": str(DRIVERS)}
    done = subprocess.run(
        [*screen, *desktop],
        env=system_environment(**own, no_proxy="127.0.0.1"),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (folder / "outcomes.json").exists(), done.stderr
    unplayed = {"fault": f"QGIS ended early, with status {done.returncode}:\n{done.stderr[-3000:]}"}
    return dict.fromkeys(scenes_of(driver), unplayed) | json.loads((folder / "outcomes.json").read_text())

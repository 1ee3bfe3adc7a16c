"""From a street file to a routable network."""

import json
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from common import main, measured, row, table, timed


def load(path: str, mode: str) -> None:
    from roundsman.basics.progress import Progress
    from roundsman.spatial.problems import Problems
    from roundsman.spatial.streets import load_streets
    from roundsman.spatial.travel import Travel

    travel, seconds = timed(lambda: Travel(load_streets(path, Problems(), Progress(), mode=mode)))
    print(
        json.dumps(
            {
                "seconds": seconds,
                "segments": len(travel.network),
                "pieces": int(travel.network.pieces(travel.piece >= -1).max()) + 1,
            }
        )
    )


def networks(data: Path) -> None:
    table("Network", "Mode", "Segments", "Pieces", "Seconds", "MB")
    for file, mode in (
        ("porto/porto.osm.pbf", "walk"),
        ("porto/porto.osm.pbf", "car"),
        ("hill-county-tx/Streets.shp", "walk"),
    ):
        run = measured(__file__, "--load", data / "streets" / file, mode)
        row(
            file,
            mode,
            f"{run.result['segments']:,}",
            run.result["pieces"],
            f"{run.result['seconds']:.1f}",
            f"{run.megabytes:.0f}",
        )


def beside_osmnx(data: Path) -> None:
    """osmnx refuses a clipped extract, so it gets a copy without the references to absent nodes."""
    import osmnx

    source = data / "streets/campo-grande/campo-grande.osm"
    tree = ElementTree.parse(source)
    present = {node.get("id") for node in tree.iter("node")}
    for way in tree.iter("way"):
        way[:] = [part for part in way if part.tag != "nd" or part.get("ref") in present]
    with tempfile.TemporaryDirectory() as folder:
        tree.write(mended := Path(folder, "mended.osm"))
        theirs = min(timed(osmnx.graph_from_xml, mended, retain_all=True)[1] for _ in range(3))
    ours = min(measured(__file__, "--load", source, "walk").result["seconds"] for _ in range(3))
    table("Campo Grande", "Roundsman (s)", "osmnx (s)", "Times faster")
    row("best of 3", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}")


if __name__ == "__main__":
    load(*sys.argv[2:]) if "--load" in sys.argv else main(__doc__, networks, beside_osmnx)

"""networkx graphs, in and out."""

import ast
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import shapely

from roundsman.basics.errors import InputError

from .. import limits
from ..crs import parse
from ..tables import Table
from .network import BACKWARD, FORWARD, Network


def read_graphml(path: Path) -> nx.Graph:
    limits.refuse_above(path.stat().st_size, limits.MAX_TABLE_BYTES, str(path), "bytes")
    try:
        return nx.read_graphml(path, force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not whole GraphML ({error}). Save it again with osmnx.save_graphml.") from None


def edge_table(graph: nx.Graph, source: str) -> Table:
    """A row for each edge, drawn from `_start` to `_end`, which number its nodes."""
    limits.refuse_above(graph.number_of_edges(), 2 * limits.MAX_SEGMENTS, source, "edges")
    if not graph.number_of_edges():
        raise InputError(f"{source} has no edges, so there are no streets to plan on.")
    number = {node: position for position, node in enumerate(graph)}
    xy = np.array([_position(node, data, source) for node, data in graph.nodes(data=True)])
    edges = list(graph.edges(data=True))
    ends = np.array([(number[start], number[end]) for start, end, _ in edges])
    rows = pd.DataFrame(
        [{str(key): _unlisted(value) for key, value in data.items()} for *_, data in edges], dtype=object
    )
    rows = rows.reindex(range(len(edges)))
    lines = shapely.linestrings(xy[ends])
    for position, drawn in enumerate(rows.pop("geometry") if "geometry" in rows else ()):
        line = shapely.from_wkt(drawn, on_invalid="ignore") if isinstance(drawn, str) else drawn
        if isinstance(line, shapely.LineString) and not line.is_empty:
            to_start, to_end = np.hypot(*(xy[ends[position]] - line.coords[0][:2]).T)
            lines[position] = line if to_start <= to_end else line.reverse()
    frame = gpd.GeoDataFrame(rows.assign(_start=ends[:, 0], _end=ends[:, 1]), geometry=lines, crs=_crs_of(graph))
    return Table(source, frame.set_axis(np.arange(1, len(frame) + 1)), "edge")


def _crs_of(graph: nx.Graph) -> pyproj.CRS | None:
    """One that cannot be understood counts as none, so that --crs can supply it."""
    stated = graph.graph.get("crs")
    try:
        if isinstance(stated, str) and stated.startswith("{'"):
            stated = ast.literal_eval(stated)
        return parse(stated) if stated else None
    except (ValueError, SyntaxError):
        return None


def _position(node: Any, data: dict[str, Any], source: str) -> tuple[float, float]:
    try:
        x, y = (data["x"], data["y"]) if "x" in data else data.get("pos", node if isinstance(node, tuple) else ())
        if np.isfinite([float(x), float(y)]).all():
            return float(x), float(y)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(f"Node {node!r} of {source} has no position. Give every node x and y, as osmnx does.")


def _unlisted(value: Any) -> Any:
    """GraphML stores a list as its Python spelling."""
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        try:
            return ast.literal_eval(value)
        except (ValueError, SyntaxError):
            pass
    return value


def to_graph(network: Network, attributes: pd.DataFrame) -> nx.MultiDiGraph:
    """A graph in osmnx's form: an edge for each direction in which a segment may be used."""
    graph = nx.MultiDiGraph(crs=network.crs)
    for junction, (x, y) in zip(
        network.ends.ravel().tolist(), network.polylines.ends.reshape(-1, 2).tolist(), strict=True
    ):
        graph.add_node(junction, x=x, y=y)
    records = attributes.astype(object).where(attributes.notna(), None).to_dict("records")
    for (start, end), line, oneway, data in zip(
        network.ends.tolist(), network.lines, network.column("oneway"), records, strict=True
    ):
        data |= {"length": line.length, "oneway": bool(oneway)}
        if oneway != BACKWARD:
            graph.add_edge(start, end, **data, geometry=line)
        if oneway != FORWARD:
            graph.add_edge(end, start, **data, geometry=line.reverse())
    return graph

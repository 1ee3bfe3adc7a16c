"""Made-up subscribers on real streets."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from scipy.cluster.vq import kmeans2
from scipy.spatial import cKDTree

from roundsman.basics.progress import Progress
from roundsman.spatial.problems import Problems
from roundsman.spatial.streets import Network, load_streets

FRONTAGE_M, SETBACK_M = 22.0, 12.0
URGENT_SHARE = 0.003


def scattered(streets: Path, count: int, target: Path) -> Path:
    """Along the residential streets, in lumps: some streets have many, and most have few or none."""
    network, random = load_streets(streets, Problems(), Progress()), np.random.default_rng(0)
    appeal = _tagged(network, "highway", "residential") * network.length_m * random.gamma(0.7, size=len(network))
    segment = random.choice(len(network), count, p=appeal / appeal.sum())
    xy = network.polylines.points(segment, random.random(count) * network.length_m[segment])
    xy += random.normal(0, 6, (count, 2))
    copies = random.geometric(0.7, count)
    gpd.GeoDataFrame({"copies": copies}, geometry=shapely.points(xy), crs=network.crs).to_file(target)
    return target


def houses(
    streets: Path, target: Path, *, longest_m: float, box: tuple[float, ...] = (0, 0, 1, 1)
) -> tuple[Path, Path]:
    """The streets within a part of the map's extent, with a house on most plots of the short, named, quiet ones.

    Long streets are then the empty roads between estates or villages.
    """
    network, random = load_streets(streets, Problems(), Progress()), np.random.default_rng(0)
    low, high = np.reshape(network.segments.total_bounds, (2, 2))
    inside = shapely.intersects(shapely.box(*(low + np.reshape(box, (2, 2)) * (high - low)).ravel()), network.lines)
    inside &= ~_tagged(network, "Type", "RR")
    piece = network.pieces(inside)
    inside = piece == np.bincount(piece[inside]).argmax()
    is_built = inside & (network.column("road") == "street") & (network.length_m <= longest_m)
    xy = _houses_along(network, is_built, random)
    gpd.GeoDataFrame(geometry=shapely.points(xy), crs=network.crs).to_file(target)
    kept = network.segments.loc[inside, ["name", "geometry"]].assign(major=network.column("road")[inside] == "main")
    kept.to_file(cut_out := target.with_stem(f"{target.stem}_streets"))
    return cut_out, target


def neighbourhood(streets: Path, count: int, target: Path) -> Path:
    """A table of the `count` houses nearest to the middle of the map's quiet streets."""
    network, random = load_streets(streets, Problems(), Progress()), np.random.default_rng(0)
    is_built = (network.column("road") == "street") & ~_tagged(network, "Type", "RR")
    xy = _houses_along(network, is_built, random)
    away_m = np.hypot(*(xy - np.median(xy, axis=0)).T)
    nearest = gpd.GeoSeries(shapely.points(xy[np.sort(away_m.argsort()[:count])]), crs=network.crs)
    degrees = nearest.to_crs("EPSG:4326").get_coordinates().set_axis(["lon", "lat"], axis=1)
    degrees.to_csv(target, index=False, float_format="%.6f")
    return target


def bare_streets(streets: Path, target: Path) -> Path:
    """The largest piece that one may walk, with names but no rules."""
    network = load_streets(streets, Problems(), Progress())
    piece = network.pieces(np.ones(len(network), bool))
    network.segments.loc[piece == np.bincount(piece).argmax(), ["name", "geometry"]].to_file(target)
    return target


def operation(
    streets: Path, folder: Path, subscribers: int, carriers: int, *, reach_m: float = np.inf, hours: float = 1.0
) -> list[object]:
    """A newspaper's subscribers, drop points and carriers around the middle of a map, as the options that name them.

    Half of the carriers walk, a third cycle and the rest drive. Their shifts are 90 to 180 minutes, times `hours`.
    """
    network, random = load_streets(streets, Problems(), Progress()), np.random.default_rng(0)
    piece = network.pieces(np.ones(len(network), bool))
    is_built = (network.column("road") == "street") & (piece == np.bincount(piece).argmax())
    is_built &= np.hypot(*(network.midpoints - np.median(network.midpoints, axis=0)).T) < reach_m
    xy = _houses_along(network, is_built, random)
    # Some quarters take the paper far more than others.
    hubs = xy[random.choice(len(xy), carriers, replace=False)]
    away_m = cKDTree(hubs).query(xy)[0]
    appeal = np.exp(-away_m / np.median(away_m))
    doors = xy[random.choice(len(xy), subscribers, replace=False, p=appeal / appeal.sum())]
    drops = doors[cKDTree(doors).query(kmeans2(doors, max(carriers // 6, 1), minit="++", seed=random)[0])[1]]
    mode = random.choice(["walk", "bicycle", "car"], carriers, p=[1 / 2, 1 / 3, 1 / 6])
    tables = {
        "subscribers": (doors, {"latest": np.where(random.random(subscribers) < URGENT_SHARE, "04:30", "")}),
        "depots": (drops, {"opens": random.choice(["02:15", "02:30", "02:45", "03:00"], len(drops))}),
        "carriers": (
            doors[random.choice(subscribers, carriers, replace=False)],
            {
                "name": [f"Carrier {number + 1:03}" for number in range(carriers)],
                "mode": mode,
                "shift_min": np.round(hours * random.choice([90, 120, 150, 180], carriers)),
                "hour_cost": random.choice([13, 14, 16], carriers),
                "km_cost": np.where(mode == "car", 0.28, 0.0),
            },
        ),
    }
    folder.mkdir(exist_ok=True)
    for name, (points, columns) in tables.items():
        gpd.GeoDataFrame(columns, geometry=shapely.points(points), crs=network.crs).to_file(folder / f"{name}.gpkg")
    return [word for name in tables for word in (f"--{name}", folder / f"{name}.gpkg")]


def _houses_along(network: Network, is_built: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Positions on most plots of both sides of those streets."""
    plots = 2 * (is_built * network.length_m // FRONTAGE_M).astype(int)
    segment = np.repeat(np.arange(len(network)), plots)
    plot = np.arange(len(segment)) - np.repeat(plots.cumsum() - plots, plots)
    offset_m = (plot // 2 + random.uniform(0.3, 0.7, len(plot))) * FRONTAGE_M
    aside = network.polylines.headings(segment, offset_m)[:, ::-1] * (-1, 1) * (1 - 2 * (plot % 2))[:, None]
    return (network.polylines.points(segment, offset_m) + SETBACK_M * aside)[random.random(len(plot)) < 0.7]


def _tagged(network: Network, column: str, value: str) -> np.ndarray:
    assert network.features is not None
    rows = network.features.rows
    return (
        (rows[column] == value).to_numpy()[network.column("feature")]
        if column in rows
        else np.zeros(len(network), bool)
    )

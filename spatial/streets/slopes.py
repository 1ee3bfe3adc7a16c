"""Hills: how much each segment climbs, and how much that slows a walker or a cyclist each way."""

from dataclasses import replace

import numpy as np
import pyproj
import shapely
from scipy.ndimage import map_coordinates

from roundsman.basics.arrays import spans
from roundsman.basics.errors import InputError
from roundsman.basics.modes import street_mode

from ..problems import Problems
from ..storage import PathLike, existing
from .access import Tags, levels
from .network import Network

SLOPE_COLUMNS = ["rise", "fall", "slow_along", "slow_against"]  # metres for each metre, and factors on the time
STRIDE_M = 20.0  # heights closer together than this show more noise than ground
STEEPEST, STEPS_SLOWNESS = 0.4, 2.0
MOST_CELLS = 50_000_000
METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "metres": 1.0, "meters": 1.0}
METRES |= dict.fromkeys(("ft", "foot", "feet", "us survey foot", "ftus"), 0.3048)


def slowness_of(slope: np.ndarray, mode: str) -> np.ndarray:
    """Tobler's hiking function on foot. A cyclist climbs at half speed on 6%, and brakes going down."""
    if mode in ("car", "motorcycle"):
        return np.ones(len(slope))
    return np.exp(11.5 * slope).clip(0.65, 5) if mode == "bicycle" else np.exp(3.5 * (np.abs(slope + 0.05) - 0.05))


def with_slopes(network: Network, source: PathLike, unit: str | None, mode: str, problems: Problems) -> Network:
    """`source` is a raster, or "lines" for the streets' own heights."""
    modes = network.modes or [street_mode(mode)]
    if not {"walk", "bicycle"}.intersection(modes):
        raise InputError("--elevation slows walkers and cyclists only. Leave it out, or change --mode.")
    tags, feature = None if network.features is None else Tags(network.features), network.column("feature")
    is_level = network.column("linkable") if tags is None else levels(tags, None)[feature] == 0
    from_lines = str(source).lower() == "lines"
    strides = np.where(is_level | from_lines, np.ceil(network.length_m / STRIDE_M), 1).astype(int)
    segment = np.repeat(np.arange(len(network)), strides + 1)
    stride_m = (network.length_m / strides)[segment]
    xy = network.polylines.points(segment, spans(0 * strides, strides + 1) * stride_m)
    heights = _of_lines(network, segment, xy, unit) if from_lines else _of_raster(source, xy, network.crs, unit)
    is_inner = np.diff(segment) == 0
    slope, segment = (np.diff(heights) / np.maximum(stride_m[1:], 1))[is_inner], segment[1:][is_inner]
    if (unknown := np.isnan(slope) @ stride_m[1:][is_inner] / network.length_m.sum()) > 0.5:
        raise InputError(
            f"--elevation {source} has no heights for {unknown:.0%} of the streets. Check its area and CRS."
        )
    if unknown:
        problems.add("no_height", "elevation", f"{unknown:.1%} of the streets have no height, and are taken as flat.")
    slope = np.nan_to_num(slope).clip(-STEEPEST, STEEPEST)
    has_steps = False if tags is None else tags.any_of("highway", {"steps"})[feature] & ~network.column("link")
    columns = {}
    for climb, slowness, ahead in (("rise", "slow_along", slope), ("fall", "slow_against", -slope)):
        columns[climb] = np.bincount(segment, ahead.clip(0)) / strides
        by_mode = {own: np.bincount(segment, slowness_of(ahead, own)) / strides for own in modes}
        by_mode = {own: np.maximum(factor, STEPS_SLOWNESS * has_steps) for own, factor in by_mode.items()}
        columns[slowness] = by_mode[street_mode(mode)]
        columns |= {f"{slowness}_{own}": by_mode[own] for own in network.modes}
    return replace(network, segments=network.segments.assign(**columns))


def _scale(unit: str | None, stated: str | None, crs: pyproj.CRS, what: object) -> float:
    """Heights are in metres, unless something suggests otherwise."""
    vertical = crs.axis_info[2].unit_name if len(crs.axis_info) > 2 else None
    name = unit or stated or vertical or ("" if "foot" in crs.axis_info[0].unit_name.lower() else "m")
    if name.lower() not in METRES:
        raise InputError(f"The heights of {what} may be in feet or in metres. Give --elevation-unit ft, or m.")
    return METRES[name.lower()]


def _of_lines(network: Network, segment: np.ndarray, xy: np.ndarray, unit: str | None) -> np.ndarray:
    table = network.features
    if table is None or network.source_crs is None or not shapely.has_z(table.rows.geometry.to_numpy()).any():
        raise InputError("--elevation lines needs a file of streets whose lines have heights (Z). Or give a raster.")
    lines = table.rows.geometry.to_numpy()[network.column("feature")[segment]]
    nearest = shapely.line_interpolate_point(lines, shapely.line_locate_point(lines, shapely.points(xy)))
    heights = np.where(network.column("link")[segment], 0, shapely.get_z(nearest))
    return heights * _scale(unit, None, network.source_crs, table.source)


def _of_raster(source: PathLike, xy: np.ndarray, crs: pyproj.CRS, unit: str | None) -> np.ndarray:
    try:
        import rasterio
    except ImportError:
        raise InputError('--elevation needs rasterio. Install it with: pip install "roundsman[elevation]"') from None
    try:
        with rasterio.open(path := existing(source)) as raster:
            if raster.crs is None:
                raise InputError(f"{path} states no coordinate system. Assign one to it in a GIS.")
            own = pyproj.CRS(raster.crs.to_wkt())
            places = pyproj.Transformer.from_crs(crs, own.to_2d(), always_xy=True).transform(*xy.T)
            cells, shape = np.nan_to_num(np.array(~raster.transform * places)[::-1], posinf=-9), np.c_[[*raster.shape]]
            is_inside = ((cells >= 0) & (cells <= shape)).all(axis=0)
            if not is_inside.any():
                return np.full(len(xy), np.nan)
            low = (cells[:, is_inside].min(axis=1, keepdims=True) - 1).astype(int).clip(0)
            high = np.minimum(cells[:, is_inside].max(axis=1, keepdims=True) + 2, shape).astype(int)
            size = np.ceil((high - low) / max(np.sqrt((high - low).prod() / MOST_CELLS), 1)).astype(int)
            window = rasterio.windows.Window.from_slices(*np.hstack([low, high]).tolist())
            grid = raster.read(1, window=window, out_shape=tuple(size.ravel().tolist()), masked=True).astype(np.float32)
            factor, offset = raster.scales[0], raster.offsets[0]
            scale = _scale(unit, raster.units[0], own, path)
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{source} cannot be read as a raster ({error}). Save it as a GeoTIFF.") from None
    grid = (grid.filled(np.nan) * factor + offset) * scale
    grid[~((grid > -450) & (grid < 9000))] = np.nan  # a mark for no data that the file does not declare
    heights = map_coordinates(grid, (cells - low) * size / (high - low) - 0.5, order=1, mode="nearest")
    return np.where(is_inside, heights, np.nan)

"""A made-up region of any size: a street grid, detailed soil polygons and a PGA raster."""

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from affine import Affine

CRS = "EPSG:6677"
BLOCK_M = 80


def make_pipes(count, random):
    """Pipes with a bend along three in four sides of a jittered grid."""
    side = int(np.sqrt(count / 1.5)) + 2
    node = np.arange(side * side).reshape(side, side)
    xy = np.column_stack(np.divmod(node.ravel(), side)) * BLOCK_M + random.uniform(
        -20, 20, (side * side, 2)
    )
    pairs = np.vstack(
        [
            np.column_stack([a.ravel(), b.ravel()])
            for a, b in ((node[1:], node[:-1]), (node[:, 1:], node[:, :-1]))
        ]
    )
    start, end = xy[pairs[np.sort(random.permutation(len(pairs))[:count])].T]
    bend = (start + end) / 2 + random.uniform(-4, 4, start.shape)
    columns = {
        "PIPE_ID": [f"P{number}" for number in range(count)],
        "MAT": random.choice(["CIP", "DIP", "PVC", "SP"], count),
        "DIA": random.choice([75, 100, 150, 200, 300, 600], count),
    }
    return gpd.GeoDataFrame(
        columns, geometry=shapely.linestrings(np.stack([start, bend, end], axis=1)), crs=CRS
    )


def make_soil(bounds, count, random):
    """Polygons that tile the region, with wavy borders that have a vertex every 5 m."""
    area = shapely.box(*bounds).buffer(200, join_style="mitre")
    seeds = shapely.multipoints(random.uniform(bounds[:2], bounds[2:], (count, 2)))
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=area)), area
    )
    cells = shapely.transform(
        shapely.segmentize(cells, 5), lambda xy: (xy + 25 * np.sin(xy[:, ::-1] / 60)).round(3)
    )
    classes = random.choice(["narrow-valley", "terrace", "alluvial", "stiff-alluvial"], len(cells))
    return gpd.GeoDataFrame(
        {"GROUND": classes}, geometry=shapely.make_valid(cells, method="structure"), crs=CRS
    )


def write_pga(path, bounds, cell_m):
    x, y = (
        np.arange(bounds[0] - 500, bounds[2] + 500, cell_m),
        np.arange(bounds[3] + 500, bounds[1] - 500, -cell_m),
    )
    values = 0.4 + 0.1 * np.sin(x / 1700) * np.cos(y[:, None] / 2300)
    layout = {"width": len(x), "height": len(y), "count": 1, "dtype": "float32", "crs": CRS}
    with rasterio.open(
        path, "w", transform=Affine(cell_m, 0, x[0], 0, -cell_m, y[0]), **layout
    ) as raster:
        raster.write(values, 1)


def write_region(folder, count, *, cell_m):
    """Write the files, with one soil polygon for each hundred pipes, and return their study."""
    random = np.random.default_rng(count)
    pipes = make_pipes(count, random)
    pipes.to_file(folder / "pipes.shp")
    make_soil(pipes.total_bounds, count // 100, random).to_file(folder / "soil.shp")
    write_pga(folder / "pga.tif", pipes.total_bounds, cell_m)
    plants = pipes.sample(max(count // 5000, 2), random_state=0).interpolate(0)
    gpd.GeoDataFrame(geometry=plants).to_file(folder / "plants.shp")
    return {
        "pipes": {
            "path": str(folder / "pipes.shp"),
            "id": "PIPE_ID",
            "material": "MAT",
            "diameter": {"column": "DIA", "unit": "mm"},
        },
        "sources": str(folder / "plants.shp"),
        "soil": {"path": str(folder / "soil.shp"), "class": "GROUND"},
        "hazard": {"pga": {"path": str(folder / "pga.tif"), "unit": "g"}},
        "damage": {"model": "isoyama-2000"},
        "simulation": {"samples": 10_000},
    }

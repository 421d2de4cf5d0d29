"""Japanese regional mesh codes (JIS X 0410)."""

import re

import numpy as np

from gispipe.arrays import Floats
from gispipe.inputs.attributes import read_ids
from gispipe.inputs.table import Table
from gispipe.text import tidy

MESH_CRS = "EPSG:6668"
_CODE = re.compile(r"\d{4}([0-7]{2}(\d\d[1-4]{0,3})?)?")
_LONGEST = 11


def mesh_bounds(table: Table, column: str) -> Floats:
    """The (west, south, east, north) of each row's cell, in degrees."""
    codes = [tidy(code).upper().removesuffix("N") for code in read_ids(table, column, "mesh")]
    wrong = np.array([_CODE.fullmatch(code) is None for code in codes], dtype=bool)
    if wrong.any():
        fix = "Use codes of 4, 6, or 8 to 11 digits, stored as text or whole numbers."
        raise table.error(f"'{codes[wrong.argmax()]}' is not a mesh code", fix, "mesh", wrong)
    characters = np.array(codes, dtype=f"S{_LONGEST}").view(np.uint8).reshape(-1, _LONGEST)
    digit = characters.astype(np.int64) - ord("0")
    # Counted in the smallest cells, so that neighbours share their borders exactly.
    size = np.full(len(codes), 640)
    row, column_ = (digit[:, 0] * 10 + digit[:, 1]) * size, (digit[:, 2] * 10 + digit[:, 3]) * size
    steps = [(8, digit[:, 4], digit[:, 5]), (10, digit[:, 6], digit[:, 7])]
    steps += [(2, *np.divmod(digit[:, place] - 1, 2)) for place in range(8, _LONGEST)]
    for parts, north, east in steps:
        present = north >= 0
        size = np.where(present, size // parts, size)
        row, column_ = row + present * north * size, column_ + present * east * size
    corners = np.column_stack([column_, row, column_ + size, row + size])
    return np.asarray(corners / [640, 960, 640, 960] + [100, 0, 100, 0])

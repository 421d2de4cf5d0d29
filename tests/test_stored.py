"""Files that a release stored must open in every later one. Each holds a made-up 1 km pipe."""

import math
import zipfile

import pytest
from builders import ROOT

import gispipe
from gispipe.sweeps.checkpoints import Checkpoints


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests" / "stored").glob("*.zip")), ids=lambda path: path.stem
)
def test_a_stored_result_and_checkpoint_open(path, tmp_path):
    with zipfile.ZipFile(path) as archive:
        archive.extractall(tmp_path)
    result = gispipe.read(tmp_path / "result.gpkg")
    assert {"pipes", "segments", "links", "nodes", "findings", "summary", "provenance"} <= set(
        result.layers
    )
    for nodes in (
        result.nodes,
        Checkpoints(tmp_path / "result.gpkg").load("one")["nodes"].to_pandas(),
    ):
        assert nodes["p_isolated"].max() == pytest.approx(1 - math.exp(-1))

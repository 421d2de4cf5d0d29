"""All of a study's inputs."""

from __future__ import annotations

from dataclasses import dataclass, field

from gispipe.errors import Problems, bad_input
from gispipe.findings import Findings
from gispipe.inputs.ground import GroundMap, read_ground
from gispipe.inputs.layers import read_layer
from gispipe.inputs.pipes import PipeSet, read_pipes
from gispipe.inputs.sites import SiteSet, read_sites
from gispipe.inputs.surfaces import Surface, read_surface
from gispipe.progress import announce
from gispipe.study import units
from gispipe.study.root import Study, entries


@dataclass(frozen=True)
class Inputs:
    """A study's files, read and cleaned. Pass it on to `build_network` and `assess_damage`."""

    study: Study
    pipes: PipeSet
    findings: Findings
    sites: list[SiteSet] = field(default_factory=list)
    ground: list[GroundMap] = field(default_factory=list)
    hazard: dict[str, Surface] = field(default_factory=dict)


def gather_inputs(study: Study, problems: Problems) -> Inputs:
    """Read what can be read, adding the errors of the rest to `problems`.

    Only unreadable pipes raise, as nothing else can be judged without them.
    """
    announce("Reading the pipes")
    findings = Findings()
    inputs = Inputs(study, _read_pipes(study, findings), findings)
    announce("Reading the sites and maps")
    for group in ("sources", "demands", "facilities"):
        for key, settings in entries(group, getattr(study, group)):
            with problems.gather():
                inputs.sites.append(read_sites(settings, key, inputs.pipes.lines, findings))
    if not study.sources:
        fix = "Add `sources`, with the `path` of a layer of plants, or with `nodes: [ID, ...]`."
        problems.add(bad_input("the study has no source of water", fix, setting="sources"))
    for name in study.given("soil", "liquefaction"):
        with problems.gather():
            inputs.ground.append(read_ground(getattr(study, name), inputs.pipes, findings))
    with problems.gather():
        inputs.hazard.update(read_hazard(study, inputs.pipes, findings))
    return inputs


def read_hazard(study: Study, pipes: PipeSet, findings: Findings) -> dict[str, Surface]:
    """Open each intensity that the study gives."""
    hazard, problems, surfaces = study.hazard, Problems(), {}
    for name in hazard.given(*units.INTENSITIES):
        with problems.gather():
            surfaces[name] = read_surface(
                getattr(hazard, name),
                units.INTENSITIES[name],
                f"hazard.{name}",
                pipes,
                findings,
                outside=hazard.outside,
                sampling=hazard.sampling,
            )
    problems.raise_any()
    return surfaces


def _read_pipes(study: Study, findings: Findings) -> PipeSet:
    table = read_layer(study.pipes, "pipes", findings)
    connectors = None
    if study.connectors is not None:
        connectors = read_layer(study.connectors, "connectors", findings), study.connectors
    return read_pipes(table, study.pipes, connectors, findings)

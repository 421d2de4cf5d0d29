"""All of a study's inputs."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from gispipe.errors import Problems, bad_input, listing
from gispipe.findings import Findings
from gispipe.inputs.epanet import EpanetModel, read_epanet
from gispipe.inputs.ground import GroundMap, read_ground
from gispipe.inputs.layers import read_layer, require_file
from gispipe.inputs.osm import read_osm
from gispipe.inputs.pipes import PipeSet, read_pipes
from gispipe.inputs.shakemap import read_shakemap
from gispipe.inputs.sites import SiteSet, read_sites, sites_of
from gispipe.inputs.surfaces import Surface, read_surface
from gispipe.inputs.zones import ZoneSet, read_zones
from gispipe.progress import announce
from gispipe.study import units
from gispipe.study.root import Study, data_in, entries


@dataclass
class Inputs:
    """A study's files, read and cleaned. Pass it on to `build_network` and `assess_damage`."""

    study: Study
    pipes: PipeSet
    epanet: EpanetModel | None
    findings: Findings
    sites: list[SiteSet] = field(default_factory=list)
    ground: list[GroundMap] = field(default_factory=list)
    hazard: dict[str, Surface] = field(default_factory=dict)
    zones: ZoneSet | None = None


def gather_inputs(study: Study, problems: Problems) -> Inputs:
    """Read what can be read, adding the errors of the rest to `problems`.

    Only unusable pipes raise, as nothing else can be judged without them.
    """
    for key, data in data_in(study):
        if isinstance(data, Path):
            with problems.gather():
                require_file(data, key)
    announce("Reading the pipes")
    with problems.fatal():
        inputs = _read_network(study, problems)
    announce("Reading the sites and maps")
    pipes, findings = inputs.pipes, inputs.findings
    _read_sites(inputs, problems)
    for name in study.given("soil", "liquefaction"):
        with problems.gather():
            inputs.ground.append(read_ground(getattr(study, name), pipes, findings))
    inputs.hazard = read_hazard(study, pipes, findings, problems)
    if study.zones is not None:
        with problems.gather():
            inputs.zones = read_zones(study.zones, pipes.lines, findings)
    if guesses := study._origin.guesses:
        message = f"The study still has marked guesses, on lines {listing(guesses)}. Confirm them."
        findings.note("unconfirmed_guess", "warning", message)
    return inputs


def read_hazard(
    study: Study, pipes: PipeSet, findings: Findings, problems: Problems
) -> dict[str, Surface]:
    """Open each intensity that the study gives."""
    hazard, surfaces = study.hazard, dict[str, Surface]()
    if hazard.shakemap is not None:
        with problems.gather():
            surfaces |= read_shakemap(hazard, pipes, findings)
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
    return surfaces


def _read_network(study: Study, problems: Problems) -> Inputs:
    findings, settings, epanet, connectors = Findings(), study.pipes, None, None
    if settings.is_epanet:
        epanet = read_epanet(settings, findings)
        (table, settings), connectors = epanet.pipes, epanet.connectors
    elif settings.is_osm:
        table, settings = read_osm(settings, findings)
    else:
        table = read_layer(settings, "pipes", findings)
    if study.connectors is not None:
        if epanet is not None:
            raise bad_input(
                "an EPANET model has its own pumps and valves",
                "Remove `connectors`.",
                setting="connectors",
            )
        connectors = read_layer(study.connectors, "connectors", findings), study.connectors
    return Inputs(
        study, read_pipes(table, settings, connectors, findings, problems), epanet, findings
    )


def _read_sites(inputs: Inputs, problems: Problems) -> None:
    study, lines, findings = inputs.study, inputs.pipes.lines, inputs.findings
    for group in ("sources", "demands", "facilities", "heads"):
        for key, settings in entries(group, getattr(study, group)):
            with problems.gather():
                inputs.sites.append(read_sites(settings, key, lines, findings))
        if getattr(study, group) or group not in ("sources", "demands"):
            continue
        if own := inputs.epanet and inputs.epanet.sites(
            group, tanks=study.network.tanks == "sources"
        ):
            inputs.sites.append(sites_of(*own, lines, findings))
        elif group == "sources":
            fix = "Add `sources`, with the `path` of a layer of plants, or with `nodes: [ID, ...]`."
            problems.add(bad_input("the study has no source of water", fix, setting="sources"))

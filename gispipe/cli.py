"""The commands. Each imports what it needs when it runs, so that help is quick."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import gispipe
from gispipe.terminal import command, say, showing_progress

if TYPE_CHECKING:
    from gispipe.study.root import Study

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (YAML).")]
OutputFile = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="OUT.gpkg", help="The file to write.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, as in simulation.seed=2."),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"gispipe {gispipe.__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """What an earthquake will do to a pipe network, and what to fix first."""


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path("demo"),
) -> None:
    """Write a made-up city's files and study, and run it."""
    from gispipe.demo.files import write_demo

    with command():
        study = write_demo(folder)
    say(f"A made-up city and its study are in {folder}.")
    run(study)


@app.command()
def run(study: StudyFile, output: OutputFile = None, overrides: Overrides = None) -> None:
    """Run a study, and write a styled GeoPackage."""
    with command(), showing_progress():
        settings = _load(study, overrides)
        target = _target(settings, study, output)
        result = gispipe.run(settings)
        result.write(target)
    say(f"{result}\nWrote {target}; open it in QGIS.")


def _load(study: Path, overrides: list[str] | None) -> Study:
    from gispipe.study.load import parse_overrides

    return gispipe.load_study(study, overrides=parse_overrides(overrides or []))


def _target(settings: Study, study: Path, chosen: Path | None, suffix: str = "") -> Path:
    """Where to write, checked before the work starts."""
    from gispipe.errors import bad_input
    from gispipe.results.atomic import check_writable
    from gispipe.results.geopackage import check_name
    from gispipe.study.root import data_in

    usual = settings.output.path or study.parent / "out" / f"{study.stem}.gpkg"
    target = chosen or usual.with_stem(usual.stem + suffix)
    check_name(target)
    check_writable(target)
    for key, data in data_in(settings):
        if target.exists() and data.exists() and target.samefile(data):
            cause = f"the result would replace the input {key}"
            raise bad_input(cause, "Write to another file.", file=target, setting="output.path")
    return target

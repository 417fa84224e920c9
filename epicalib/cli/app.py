"""The commands and their flags. Each imports its work when called, so that --help is quick."""

import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated

import typer

from epicalib.base.errors import InputError, RunError
from epicalib.base.garbage import spare_the_collector
from epicalib.cli.console import Warnings, tell
from epicalib.cli.process import forgiving_streams, sigterm_as_ctrl_c

app = typer.Typer(
    help="Calibrate compartmental epidemic models to case data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_CONFIG_HELP = "A YAML file, or the name of a bundled config."
Config = Annotated[str, typer.Argument(metavar="CONFIG", help=_CONFIG_HELP)]
Plugins = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Run this file first, for its optimizers."),
]


def _load_plugins(paths: list[Path] | None) -> None:
    from epicalib.fitting.plugins.registry import load_plugin

    for path in paths or ():
        load_plugin(path)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"epicalib {version('epicalib')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    file: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="Counts or a line list: CSV, xlsx, Parquet or JSON."),
    ],
    model: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A built-in model or a model file. Default: a guess."),
    ] = None,
    population: Annotated[
        str | None,
        typer.Option(metavar="N", help="A number or a column. Default: the file's, or unknown."),
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="HEADER", help="The counts to fit. Default: a guess.")
    ] = None,
    select: Annotated[
        list[str] | None,
        typer.Option(metavar="HEADER=VALUE", help="Keep only these rows. May be repeated."),
    ] = None,
    counts: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="cumulative, new, current or rolling. Default: a guess."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A dataset key, as date_format=%d/%m/%Y or end=DATE."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: the file's name with .yaml, here.")
    ] = None,
    forecast: Annotated[
        bool, typer.Option("--forecast", help="Write a config for Rt, growth and a forecast.")
    ] = False,
    disease: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Its typical periods, as for influenza."),
    ] = None,
    generation_time: Annotated[
        str | None,
        typer.Option(metavar="MEAN,SD", help="The days from one infection to the next."),
    ] = None,
) -> None:
    """Look at a data file, and write a commented config that fits it."""
    from epicalib.cli.starting import start_config

    start_config(
        file,
        model,
        population,
        column,
        select or [],
        counts,
        settings or [],
        out,
        forecast,
        disease,
        generation_time,
    )


@app.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An SBML model, or a PEtab problem's YAML file.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="CONFIG", help="Default: the file's name with .yaml, here."),
    ] = None,
    nominal: Annotated[
        bool, typer.Option("--nominal", help="Fix each parameter at its nominal value.")
    ] = False,
) -> None:
    """Turn an SBML model or a PEtab problem into a config, a model file and data."""
    from epicalib.cli.importing import import_config

    import_config(file, out, nominal)


@app.command()
def run(
    configs: Annotated[list[str], typer.Argument(metavar="CONFIG...", help=_CONFIG_HELP)],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Results go to DIR/<name>.")] = Path(
        "results"
    ),
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes. Default: all cores.")
    ] = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard earlier results first.")] = False,
    update: Annotated[
        bool, typer.Option("--update", help="Take changed data, and archive the earlier results.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Send the work to a Dask cluster.")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Run experiments, or resume them, and print their tables."""
    _load_plugins(plugins)
    from epicalib.cli.running import run_configs

    run_configs(configs, out, jobs, fresh, update, scheduler)


@app.command()
def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="One experiment's folder, or a folder of several.")
    ] = Path("results"),
) -> None:
    """Print stored results, and write report.html and the one-page brief.html."""
    from epicalib.cli.reporting import report_folder

    report_folder(folder)


@app.command()
def check(config: Config, plugins: Plugins = None) -> None:
    """Validate a config, and print its equations, data warnings and size."""
    _load_plugins(plugins)
    from epicalib.cli.inspecting import check_config

    check_config(config)


@app.command()
def data(config: Config, plugins: Plugins = None) -> None:
    """Print the series as read and cleaned, as CSV."""
    _load_plugins(plugins)
    from epicalib.cli.inspecting import print_data

    print_data(config)


@app.command()
def simulate(
    config: Config,
    values: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter.")
    ] = None,
    days: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="The last day. Default: the data's, or 100."),
    ] = None,
    group: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Whose N and first values. Default: the first."),
    ] = None,
    replicates: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Outbreaks to draw, with the binomial solver."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Print the trajectory at fixed parameter values, as CSV."""
    _load_plugins(plugins)
    from epicalib.cli.simulating import print_simulation

    print_simulation(config, values or [], days, group, replicates)


@app.command("list")
def list_built_in() -> None:
    """List the built-in configs, models, datasets, optimizers and losses."""
    from epicalib.cli.listing import print_built_in

    print_built_in()


@app.command()
def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from epicalib.cli.listing import print_schema

    print_schema()


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 2 on bad input, 1 on a failure while running, 130 if interrupted."""
    logging.getLogger("epicalib").handlers = [Warnings()]
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads would only compete with workers
    if arguments is None:
        spare_the_collector()
        if not sys.warnoptions:  # what libraries say of our calls is for us, and not for users
            warnings.filterwarnings("ignore", module="epicalib|pandas")
    with forgiving_streams(), sigterm_as_ctrl_c():
        try:
            app(arguments, prog_name="epicalib")
        except (InputError, RunError) as error:
            tell(str(error))
            sys.exit(2 if isinstance(error, InputError) else 1)

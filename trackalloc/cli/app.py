"""The `trackalloc` command. Command modules import heavy libraries late, so that `--help` is quick."""

import os
import sys
from typing import Annotated

import typer

import trackalloc
from trackalloc.cli.commands import (
    check,
    compare,
    explain,
    export,
    export_model,
    fit,
    generate,
    import_gtfs,
    import_netzgrafik,
    import_railml,
    plot,
    report,
    run,
    show,
    simulate,
    solve,
    status,
    summary,
    verify,
)
from trackalloc.cli.flags import PlainFlags
from trackalloc.cli.messages import printing_messages
from trackalloc.cli.streams import guarded_streams
from trackalloc.errors import InputError, TrackallocError, as_text
from trackalloc.log import logger
from trackalloc.machine.background import lingering
from trackalloc.machine.interpreter import tune_interpreter

_INTERRUPTED = 130

app = typer.Typer(
    cls=PlainFlags,
    help="Compute the Pareto frontier between the profit and the robustness of a railway timetable.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"trackalloc {trackalloc.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


app.command()(run.run)
app.command()(solve.solve)
app.command()(status.status)
app.command()(summary.summary)
app.command()(report.report)
app.command()(show.show)
app.command()(explain.explain)
app.command()(compare.compare)
app.command()(fit.fit)
app.command()(simulate.simulate)
app.command()(plot.plot)
app.command()(check.check)
app.command()(import_gtfs.import_gtfs)
app.command()(import_netzgrafik.import_netzgrafik)
app.command()(import_railml.import_railml)
app.command()(verify.verify)
app.command()(export.export)
app.command()(export_model.export_model)
app.command()(generate.examples)
app.command()(generate.generate)


def _dispatch() -> None:
    try:
        app()
    except UnicodeEncodeError:
        # A path may hold any bytes, but a name or an address has to be text.
        if odd := [as_text(argument) for argument in sys.argv[1:] if as_text(argument) != argument]:
            raise InputError(f"cannot use {', '.join(odd)} as text; set the terminal to UTF-8") from None
        raise


def main() -> None:
    with printing_messages():
        try:
            with guarded_streams():
                _dispatch()
        except TrackallocError as error:
            for line in str(error).splitlines():
                logger.error(line)
            sys.exit(2 if isinstance(error, InputError) else 1)


def program() -> None:
    """`main` for a process of its own, which need not wait for work that it has given up."""
    tune_interpreter()
    try:
        main()
    except SystemExit as ending:
        if isinstance(ending.code, int) and (lingering() or ending.code == _INTERRUPTED):
            sys.stderr.flush()
            os._exit(ending.code)
        raise

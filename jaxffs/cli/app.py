"""The list of commands."""

from typing import Annotated

import typer
from typer import Option

import jaxffs
from jaxffs.cli import (
    analysis_commands,
    machine_commands,
    plan_commands,
    question_commands,
    shop_commands,
    study_commands,
)

app = typer.Typer(
    help="Schedule jobs through stages of machines. Try: jaxffs solve ta001",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(jaxffs.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        Option(
            "--version",
            help="Print the version.",
            is_eager=True,
            callback=_print_version,
        ),
    ] = False,
) -> None:
    pass


for each in (
    plan_commands.solve,
    plan_commands.check,
    plan_commands.reschedule,
    question_commands.explain,
    question_commands.promise,
    question_commands.compare,
    analysis_commands.simulate,
    analysis_commands.pareto,
    study_commands.study,
    study_commands.report,
    shop_commands.show,
    shop_commands.template,
    shop_commands.generate,
    machine_commands.info,
):
    app.command()(each)

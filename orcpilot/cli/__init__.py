"""The `orcpilot` command. Each command imports what is heavy only when it runs."""

import errno
import io
import sys
from contextlib import suppress
from typing import Annotated

import typer

import orcpilot
from orcpilot.cli import (
    accounts,
    calibrate,
    commission,
    ctl,
    demo,
    health,
    notify,
    plants,
    predict,
    records,
    run,
    sim,
    test,
    tune,
)
from orcpilot.cli.common import print_json, tell
from orcpilot.plant.errors import InputError

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for _command in (
    demo.demo,
    run.run,
    ctl.ctl,
    sim.sim,
    test.test,
    plants.init,
    plants.check,
    commission.probe,
    commission.shadow,
    commission.checklist,
    commission.io_list,
    commission.scada_list,
    predict.predict,
    calibrate.calibrate,
    tune.tune,
    records.export,
    records.replay,
    accounts.report,
    health.health,
    accounts.backup,
    accounts.restore,
    notify.notify,
):
    app.command()(_command)


@app.callback(invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]})
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """The open controller for small organic Rankine cycle plants. Try: orcpilot demo"""
    if version:
        print(f"orcpilot {orcpilot.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        tell(context.get_help())
        raise typer.Exit(2)


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 1 when something failed or was refused, and 2 on bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a console that lacks "°" must not crash us
    try:
        status = app(arguments, prog_name="orcpilot", standalone_mode=False) or 0
        sys.stdout.flush()
        sys.exit(status)
    except MemoryError:
        message = "out of memory; close other programs, or give a smaller file"
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        # Our own files explain their errors, so this is most likely a redirected result.
        tell(f"error: {error.strerror}; free some space. What was printed to a file is incomplete")
        with suppress(OSError):
            sys.stdout.close()
        sys.exit(2)
    except InputError as error:
        message = str(error)
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "orcpilot")
        message = f"{error.format_message()} (see '{command} --help')"
    tell(f"error: {message}")
    if "--json" in arguments:
        print_json({"error": message})
    sys.exit(2)

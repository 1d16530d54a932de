"""The `simopt` command."""

import signal
import sys
import traceback
import warnings
from pathlib import Path
from typing import Any, NoReturn

import click

import simopt
from simopt._cli.calibrate import calibrate
from simopt._cli.compare import compare, export, report
from simopt._cli.decide import effects, select, tradeoff
from simopt._cli.doctor import doctor
from simopt._cli.evaluate import evaluate
from simopt._cli.listing import list_command
from simopt._cli.tune import tune
from simopt._core.errors import BackendError


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(simopt.__version__, prog_name="simopt")
def commands() -> None:
    """Optimize noisy simulators."""


_ON_A_MODEL = (evaluate, calibrate, tune, select, tradeoff, effects)
for command in (*_ON_A_MODEL, compare, report, export, list_command, doctor):
    commands.add_command(command)


def main() -> None:
    warnings.showwarning = _show_warning
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a batch queue sends at its limit
    hangup = getattr(signal, "SIGHUP", None)  # as a closed terminal sends, unless under nohup
    if hangup and signal.getsignal(hangup) == signal.SIG_DFL:
        signal.signal(hangup, signal.default_int_handler)
    try:
        sys.exit(commands(prog_name="simopt", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        _fail("interrupted", 130)
    except simopt.SimulationError as error:
        _show_simulator_traceback(error.__cause__)
        _fail(f"{error}, or go on past failures with --on-error skip", 1)
    except (ValueError, OSError, BackendError) as error:
        _fail(str(error), 1)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"error: {' '.join(message.split())}", err=True)
    sys.exit(status)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    click.echo(f"warning: {message}", err=True)


def _show_simulator_traceback(error: BaseException | None) -> None:
    """Print the user's own frames, without ours that lead to them."""
    if error is None:
        return
    ours, frames = Path(simopt.__file__).parent, error.__traceback__
    while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(ours):
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames)

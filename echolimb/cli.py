"""The `echolimb` command: finds its subcommands, and turns errors into one message each."""

import importlib
import pkgutil
import sys

import click

from echolimb import commands
from echolimb.terminal import printable
from firmware_bridge.errors import DeviceError, EcholimbError, suggest

_EXIT_CHECK_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return sorted(module.name.rstrip("_").replace("_", "-") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        known = self.list_commands(ctx)
        if cmd_name not in known:
            ctx.fail(f"There is no command '{cmd_name}'. {suggest(cmd_name, known)}")
        module = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        command: click.Command = importlib.import_module(f"{commands.__name__}.{module}").command
        return command

    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except EcholimbError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(_EXIT_CHECK_FAILED if isinstance(error, DeviceError) else _EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_EXIT_INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="echolimb")
def cli() -> None:
    """Ultrasound and sEMG in, prosthesis motion out. Start with 'echolimb demo'.

    Research software, not a certified medical device.
    """


def main() -> None:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label in any script, on any terminal
    cli(prog_name="echolimb")

"""The `echolimb` command: finds its subcommands, and turns errors into one message each.

Our other packages are imported only once `main` has made sure that nothing hides them.
"""

import importlib
import sys

import click

from echolimb.import_path import put_ours_first

_EXIT_CHECK_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130

# Each is a module of `echolimb.commands`, and `--help` lists them in this order.
_COMMANDS_BY_TASK = {
    "Start here": ("demo", "console"),
    "Get signals": ("record", "import", "simulate", "track"),
    "Look at files": ("info", "plot", "export"),
    "Make a model": ("train", "calibrate", "recipes"),
    "Judge a model": ("evaluate", "compare", "assess"),
    "Test on the bench": ("replay", "scenario", "campaign"),
    "Drive a limb": ("doctor", "run", "control", "deploy", "bench"),
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [name for names in _COMMANDS_BY_TASK.values() for name in names]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        from firmware_bridge.errors import suggest

        known = self.list_commands(ctx)
        if cmd_name not in known:
            ctx.fail(f"There is no command '{cmd_name}'. {suggest(cmd_name, known)}")
        module = "import_" if cmd_name == "import" else cmd_name
        command: click.Command = importlib.import_module(f"echolimb.commands.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.list_commands(ctx)))
        for task, names in _COMMANDS_BY_TASK.items():
            with formatter.section(task):
                lines = [self.get_command(ctx, n).get_short_help_str(sys.maxsize) for n in names]
                formatter.write_dl([(n.ljust(width), t) for n, t in zip(names, lines, strict=True)])

    def invoke(self, ctx: click.Context) -> None:
        from echolimb.terminal import printable
        from firmware_bridge.errors import DeviceError, EcholimbError

        try:
            super().invoke(ctx)
        except EcholimbError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(_EXIT_CHECK_FAILED if isinstance(error, DeviceError) else _EXIT_BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(_EXIT_INTERRUPTED)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="'echolimb COMMAND --help' tells more. Commands exit 0 on success, 1 when a check or a"
    " device fails, and 2 on bad input.",
)
@click.version_option(package_name="echolimb")
def cli() -> None:
    """Ultrasound and sEMG in, prosthesis motion out.

    Research software, not a certified medical device.
    """


def main() -> None:
    put_ours_first()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label in any script, on any terminal
    cli(prog_name="echolimb")

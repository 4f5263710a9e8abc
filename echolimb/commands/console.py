from pathlib import Path

import click

from echolimb.extras import needs_extra
from echolimb.options import duration_option
from echolimb.terminal import PATH, json_option, print_json, say, warn
from firmware_bridge.errors import InputError

_PRACTICE_RIG = "wulpus-ads1299-hand"
_USUAL_PORT = 8347
_TRAINING_MODULES = ("sklearn", "skl2onnx", "onnx", "scipy", "joblib")
_TRAIN_ELSEWHERE = (
    "On the workstation, get the recording with 'echolimb deploy fetch', train on it, and send the"
    " model with 'echolimb deploy push --model'."
)


@click.command()
@click.option("--rig", metavar="RIG", help="With none, the virtual wearer and an emulated hand.")
@click.option("--model", type=PATH, help="To start with. By default, the one last used here.")
@click.option("--emulate", is_flag=True, help="Emulate the rig, worn by the virtual wearer.")
@click.option("--attach", is_flag=True, help="Use the controller that is already running.")
@click.option("--socket", "socket_path", metavar="PATH", type=PATH, help="Attach to this one.")
@click.option(
    "--folder",
    type=PATH,
    help="For recordings, models and tuning. By default 'fitting', or 'practice' if emulated.",
)
@click.option(
    "--port", type=click.IntRange(0, 65535), help=f"By default {_USUAL_PORT}, or any free one."
)
@click.option("--network", is_flag=True, help="Let other devices connect. It is not encrypted.")
@duration_option
# Ends when its input closes, which is the only sign of a hang-up that ssh gives with no terminal.
@click.option("--internal-for-ssh", "for_ssh", is_flag=True, hidden=True)
@json_option
def command(
    rig: str | None,
    model: Path | None,
    emulate: bool,
    attach: bool,
    socket_path: Path | None,
    folder: Path | None,
    port: int | None,
    network: bool,
    duration_s: float | None,
    for_ssh: bool,
    as_json: bool,
) -> None:
    """The fitting page: place sensors, record, train, try and tune in a browser."""
    import asyncio
    import contextlib
    import signal

    with needs_extra("The console"):
        from runtime.console.server import serving
    from deploy.service_user import become_service_user
    from runtime.console.children import PYTHON
    from runtime.console.fitting import Fitting, Options
    from runtime.console.guard import local_name
    from runtime.loop.control_client import ControlClient, find_controller
    from runtime.loop.lifeline import end_with_stdin
    from runtime.loop.run_folder import SERVICE_FOLDER
    from runtime.model.file import Model

    if for_ssh:
        end_with_stdin()
    cannot_train = _why_no_training()
    if attach or socket_path:
        if rig or model or emulate:
            raise InputError(
                "A running controller has its own rig and model."
                " Leave out --rig, --model and --emulate, or do not attach."
            )
        with ControlClient(socket_path or find_controller()) as client:
            client.ask("status")
        if client.path.parent == SERVICE_FOLDER:
            cannot_train = cannot_train and _TRAIN_ELSEWHERE
            folder = folder or become_service_user()
    elif rig is None:
        rig, emulate = _PRACTICE_RIG, True
    if model:
        Model.load(model)  # a bad one is refused here, not on the page
    options = Options(
        folder=folder or Path("practice" if emulate else "fitting"),
        echolimb=(*PYTHON, "echolimb"),
        rig=rig,
        emulate=emulate,
        model=model and model.resolve(),
        socket=socket_path,
        cannot_train=cannot_train,
    )

    async def serve() -> None:
        ending = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                asyncio.get_running_loop().add_signal_handler(number, ending.set)
        fitting = Fitting(options)
        ports = (_USUAL_PORT, 0) if port is None else (port,)
        async with serving(fitting, ports, network=network) as (bound, token):
            host = local_name() if network else "127.0.0.1"
            url = f"http://{host}:{bound}/{token}/"
            if as_json:
                print_json({"url": url, "folder": str(fitting.folder.root)})
            else:
                say(f"Open this in a browser{' (simulated)' * emulate}:\n\n    {url}\n")
                say(f"Files go in {fitting.folder.root}. Ctrl-C ends the console.")
            if network:
                warn(
                    "whoever has this address, or can read your network's traffic, can move the"
                    " limb. This machine's IP address works in place of its name."
                )
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(ending.wait(), duration_s)

    asyncio.run(serve())


def _why_no_training() -> str:
    from importlib.util import find_spec

    try:
        with needs_extra("Training"):
            for name in _TRAINING_MODULES:
                if find_spec(name) is None:  # importing them would take seconds
                    raise ModuleNotFoundError(name=name)
    except InputError as error:
        return str(error)
    return ""

"""Shows a running controller in the terminal, and sums up its run."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from echolimb.terminal import printable
from echolimb.views.threaded import ThreadedView
from runtime.control.controller import Controller
from runtime.control.messages import Event, Step
from runtime.control.tally import Summary
from runtime.decoding.intent import Intent
from runtime.loop.status import RunSummary, Status

if TYPE_CHECKING:
    from rich.console import RenderableType

_HUNG_S = 1.0
_BAR_CELLS = 30
_STATE_STYLES = {"active": "bold green", "degraded": "bold yellow", "disarmed": "bold"}


class LiveView(ThreadedView):
    """On a terminal, the joints move on screen. Anywhere else, changes are printed as lines."""

    def __init__(self, controller: Controller, title: str, cue: Callable[[], str] = str) -> None:
        super().__init__(draw_every_s=0.08, print_every_s=0.25)
        self._controller = controller
        self._title = title
        self._cue = cue
        self._intent: Intent | None = None

    def __call__(self, step: Step) -> None:
        outputs = step.outputs
        if outputs.intents:
            self._intent = outputs.intents[-1]
        self._lines += map(event_line, outputs.events)
        self._lines += (f"Note: {notice}" for notice in outputs.notices)

    def _picture(self, height: int) -> "RenderableType":
        from rich.panel import Panel
        from rich.table import Table
        from rich.text import Text

        controller, intent = self._controller, self._intent
        state = controller.supervisor.state
        rows = Table.grid(padding=(0, 2))
        heading = Text(state.upper(), _STATE_STYLES.get(state, "bold red"))
        reason = "" if state == "active" else f"  {printable(controller.supervisor.reason)}"
        rows.add_row("state", Text.assemble(heading, reason))
        if cue := controller.recalibration.status.cue or self._cue():
            rows.add_row("cue", Text(printable(cue)))
        if controller.decoder.labels:
            sureness = (
                f"{intent.label}  {intent.confidence:.0%}" if intent and intent.label else "-"
            )
            rows.add_row("decoded", Text(printable(sureness)))
        for target in controller.decoder.targets:
            value = intent.values.get(target.name) if intent else None
            text = "-" if value is None else f"{value:.1f} {target.unit}"
            rows.add_row(Text(printable(target.name)), Text(printable(text)))
        if (voltage_v := controller.battery.voltage_v) is not None:
            rows.add_row("battery", f"{voltage_v:.1f} V")
        rows.add_row()
        for name, angle_deg in controller.position_deg.items():
            joint = controller.joints[name]
            share = (angle_deg - joint.closed_by(0)) / (joint.closed_by(1) - joint.closed_by(0))
            cells = min(max(round(share * _BAR_CELLS), 0), _BAR_CELLS)
            bar = Text.assemble(
                ("\N{FULL BLOCK}" * cells, "cyan"), ("." * (_BAR_CELLS - cells), "dim")
            )
            rows.add_row(Text(printable(name)), Text.assemble(bar, f" {angle_deg:5.0f} deg"))
        return Panel(rows, title=Text(printable(self._title)), title_align="left", width=76)


def event_line(event: Event) -> str:
    return f"{event.time_s:8.2f} s  {event.state}: {event.reason}"


def summary_lines(summary: Summary) -> list[str]:
    origin = " (simulated)" if summary.simulated else ""
    return [
        f"{summary.duration_s:.1f} s{origin}: {summary.decisions} decisions,"
        f" {summary.commands} commands, moving for {summary.moving_s:.1f} s.",
        f"Final position, degrees: {_angles(summary.position_deg)}",
        f"Command digest: {summary.command_digest}",
        *(timing_lines(summary) if isinstance(summary, RunSummary) else ()),
    ]


def timing_lines(run: RunSummary | Status) -> list[str]:
    latency = "not measured"
    if spread := run.latency_ms:
        latency = f"median {spread.p50:.1f} ms, p99 {spread.p99:.1f} ms, worst {spread.max:.1f} ms"
    lines = [f"From sample to command: {latency}. Overruns: {run.overruns}."]
    if run.real_time is not None:
        priority = "on" if run.real_time else "refused (raise LimitRTPRIO or 'ulimit -r')"
        memory = "on" if run.memory_locked else "refused (needs an unlimited LimitMEMLOCK)"
        lines.append(f"Real-time priority: {priority}. Memory lock: {memory}.")
    return lines


def status_lines(status: Status) -> list[str]:
    lines = [
        f"{status.state}: {status.reason}",
        f"Running {status.model} on {status.rig} for {status.uptime_s:.0f} s"
        + " (simulated)" * status.simulated
        + f", as process {status.pid}.",
        f"Position, degrees: {_angles(status.position_deg)}",
    ]
    if status.battery_v is not None:
        lines.append(f"Battery: {status.battery_v:.1f} V")
    if status.holds_object:
        lines.append("The hand is holding something.")
    if (calibration := status.calibration).number:
        so_far = f"Calibration is {calibration.phase} {calibration.cue}".rstrip() + "."
        lines.append(calibration.message or so_far)
    if (status.step_age_s or 0) > _HUNG_S:
        lines.append(f"The loop has taken no step for {status.step_age_s:.0f} s.")
    return lines + timing_lines(status)


def _angles(position_deg: dict[str, float]) -> str:
    return ", ".join(f"{name} {angle:.0f}" for name, angle in position_deg.items()) or "unknown"

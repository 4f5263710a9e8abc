"""What a page is told: a frame many times a second, and the setup only when it has changed."""

from typing import Any

import msgspec

from firmware_bridge.errors import InputError
from runtime.console.assessing import Assessing
from runtime.console.fitting import Fitting
from runtime.console.folder import FAULTS
from runtime.console.scope import TRACE_S, depth_range_mm
from runtime.console.takes import Takes
from runtime.console.tuning import tuned_name
from runtime.cueing.plan import DEFAULT_LABELS
from runtime.recording.truth import targets_among


def frame(fitting: Fitting, view: str) -> dict[str, Any]:
    station, cues, job = fitting.station, fitting.cues, fitting.job
    activity = cues.activity
    return {
        "link": "starting" if station.is_starting else "live" if station.is_live else "lost",
        "problem": station.problem,
        "owes_stop": station.owes_stop,
        "controller": station.frame,
        "job": job and {"title": job.title, "stages": list(job.stages.items())},
        "takes": activity.shown(cues.scope) if isinstance(activity, Takes) else None,
        "test": activity.shown() if isinstance(activity, Assessing) else None,
        "verdicts": cues.scope.verdicts() if view in ("place", "record") else None,
        "pictures": cues.scope.pictures() if view == "place" else None,
    }


def setup(fitting: Fitting) -> dict[str, Any]:
    folder, description = fitting.folder, fitting.station.description
    streams = description.streams if description else []
    return {
        "folder": str(folder.root),
        "is_attached": fitting.station.launch is None,
        "has_motors": fitting.has_motors,
        "devices": description and msgspec.structs.replace(description, rig_text=""),
        "depth_mm": {spec.name: depth_range_mm(spec) for spec in streams if spec.echo},
        "trace_s": TRACE_S,
        "default_labels": DEFAULT_LABELS,
        "measured": {name: spec.unit for name, (spec, _) in targets_among(streams).items()},
        "recordings": folder.names(".mcap"),
        "faults": folder.names(".mcap", FAULTS),
        "models": folder.names(".onnx"),
        "model": fitting.model_in_use,
        "recorded": fitting.cues.recorded,
        "assessed": fitting.cues.assessed,
        "cue_problem": fitting.cues.problem,
        "cannot_train": fitting.options.cannot_train,
        "report": fitting.report,
        "job_problem": fitting.problem,
        "tuning": _tuning(fitting),
    }


def _tuning(fitting: Fitting) -> dict[str, Any]:
    try:
        tuner, (own, tuned) = fitting.tuner(), fitting.rigs()
        return tuner.form(tuned) | {"file": tuned_name(own), "is_saved": tuned is not own}
    except InputError as error:
        return {"problem": str(error)}

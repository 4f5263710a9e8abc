"""The look that every figure shares: a journal's full width, and colours that all readers see."""

import contextlib
import io
import warnings
from collections.abc import Iterator

import matplotlib
from matplotlib.figure import Figure

from export.comparison.results import MODALITY_NAMES
from export.reports.page import plain

WIDTH_IN = 7.0
INK, GREY = "#1a1a1a", "#8a8a8a"
# Okabe and Ito's colours, without the yellow that is faint on white.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_RASTER_DPI = 200


@contextlib.contextmanager
def paper_style() -> Iterator[None]:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "text.parse_math": False,  # users' text is never mathematics
                "svg.fonttype": "none",  # text stays editable, and the viewer has every script
                "svg.hashsalt": "echolimb",  # so that the same results give the same file
                "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
                "font.size": 8,
                "axes.titlesize": 8.5,
                "axes.titleweight": "bold",
                "axes.titlelocation": "left",
                "axes.linewidth": 0.6,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "xtick.major.width": 0.6,
                "ytick.major.width": 0.6,
                "lines.linewidth": 0.9,
                "legend.frameon": False,
            }
        )
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(height_in: float, width_in: float = WIDTH_IN) -> Figure:
    return Figure(figsize=(width_in, height_in), layout="constrained")


def svg(figure: Figure, simulated: bool) -> bytes:
    if simulated:
        # Inside the figure, so that it is still there when the figure is pasted somewhere else.
        figure.suptitle("Simulated signals", x=0.995, ha="right", size=7, color="#b34700")
    file = io.BytesIO()
    figure.savefig(file, format="svg", dpi=_RASTER_DPI, metadata={"Date": None, "Creator": None})
    return file.getvalue()


def short(text: str, most: int = 24) -> str:
    """Cut in the middle, since names such as trial_long_name_07 often differ at the end."""
    text = plain(text)
    if len(text) <= most:
        return text
    return f"{text[: most - most // 3 - 1]}\N{HORIZONTAL ELLIPSIS}{text[-(most // 3) :]}"


def axis_name(name: str, unit: str) -> str:
    return f"{short(name)} ({short(unit, 12)})" if unit else short(name)


def series_colour(name: str) -> str:
    """A modality keeps its colour in every figure, whatever follows its name."""
    if name.startswith(MODALITY_NAMES["both"]):
        return COLOURS[2]
    return COLOURS[1] if name.startswith(MODALITY_NAMES["ultrasound"]) else COLOURS[0]

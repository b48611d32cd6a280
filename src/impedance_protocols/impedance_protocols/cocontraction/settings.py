"""The options of `myoimp cocontraction`."""

from typing import Literal

from impedance_core.models import Settings, option


class CocontractionSettings(Settings):
    """Measure co-contraction in each phase of each visit, and its trend over a person's visits."""

    agonist: str = option(..., "its EMG columns: names or globs, by commas", "COLS")
    antagonist: str = option(..., "those of the opposing muscle", "COLS")
    phase: str = option("", "a file's column of labels (default: `phase` or `label`)", "COL")
    skip: float = option(0.0, "seconds to leave out after each change of phase", "S", ge=0)
    visits: str = option(
        "",
        "a name, day number or date for each input, by commas; inputs that share one are one visit",
        "NAMES",
    )
    person: str = option("", "whose visits these are (default: each session's own)", "NAME")
    normalise: Literal["auto", "mvc", "shared", "none"] = option(
        "auto", "by each visit's MVC, by one peak for all of a person's visits, or not at all"
    )
    mvc: tuple[str, ...] = option(
        (), "maximal efforts: one for all inputs, or repeated for each", "FILE_OR_SESSION"
    )
    mvc_phase: str = option(
        "mvc,mvf", "or the phases or blocks that hold them, by commas", "LABELS"
    )
    model: str = option("", "a force model, whose null space to use", "MODEL")
    signal: Literal["auto", "raw", "envelope"] = option("auto", "what the EMG columns hold")
    smoothing: float = option(4.0, "of raw EMG, without lag", "HZ", gt=0, le=50)

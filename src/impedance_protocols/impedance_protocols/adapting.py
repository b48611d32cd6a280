"""A protocol's guided block that corrects a stored model for today, as `myoimp adapt` does."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from emg_processing.adapting import AdaptSettings
from emg_processing.method import load_model, method_of
from impedance_core import topics
from impedance_core.errors import RunError
from impedance_core.join import Side
from impedance_core.session.progress import ADAPTATION
from impedance_core.stage import Io
from impedance_core.topics import Topic
from impedance_protocols.capture import BlockCapture
from impedance_protocols.protocol import Protocol, Script

UNFIT_FILE = "model_unfit.yaml"
_OFFER = (
    "the model is used as it is; if the electrodes have been off since it was made, "
    "add adapt:=true for a guided block of about 30 s that corrects it"
)


class Cued(NamedTuple):
    """What the person was asked for, or did, in the frames at `stamps`.

    `columns` are those of `BlockCapture.recording`, and `settings` name them.
    """

    stamps: Sequence[int]
    columns: dict[tuple[str, str], ArrayLike]
    settings: AdaptSettings


class AdaptingProtocol(Protocol):
    """A subclass has `CuedParams`, supplies `cue`, and begins its blocks with `adapting`.

    With `adapt`, the config gives the estimator no model. So nothing follows the EMG until the
    corrected model has been found fit to use.
    """

    def __init__(self, params: Any, io: Io, sides: Sequence[Topic[Any] | Side] = ()) -> None:
        super().__init__(params, io, sides)
        self._raw = BlockCapture(io, topics.EMG_RAW) if params.adapt else None

    def start(self) -> None:
        params = self.params
        if params.model and not (params.adapt or params.passive or params.resume):
            self.io.log(_OFFER)

    def cue(self, model: Any) -> Script[Cued]:
        """Guide the person through the efforts that `model` estimates, with rests between."""
        raise NotImplementedError

    def adapted(self, model: Any) -> None:
        """Take note of the corrected model."""

    def adapting(self) -> Iterator[tuple[str, Script[None]]]:
        """Return the block, if the run asks for it."""
        if self._raw:
            yield "adapt", self._adapt(self._raw)

    def _adapt(self, raw: BlockCapture) -> Script[None]:
        model = load_model(self.params.model)
        raw.begin()
        cued = yield from self.cue(model)
        today = [raw.recording("the block adapt", cued.stamps, cued.columns)]
        found = yield from self.compute(
            lambda: method_of(model.kind).adapt(model, today, cued.settings)
        )
        self.say_fit(found.lines, found.warnings)
        self.keep_note(ADAPTATION, "; ".join([*found.lines, *found.warnings]))
        if not found.usable:
            remedy = "start again, or leave out model:= and adapt:= to calibrate anew"
            if self._out:
                found.model.save(unfit := self._out / UNFIT_FILE)
                remedy += f" (model:={shlex.quote(str(unfit))} would use it nevertheless)"
            raise RunError(f"the adapted model is not fit to use, so it drove nothing; {remedy}")
        self.adapted(found.model)
        yield from self.install(found.model)

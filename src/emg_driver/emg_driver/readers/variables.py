"""Signals among named arrays, with the rate, time, labels and units stored beside them."""

import re
from collections.abc import Iterator

import numpy as np

from emg_driver.readers import limits, timebase, titles
from emg_driver.readers.builder import Builder, Signal, word_signal
from emg_driver.readers.matfile import Variable
from emg_driver.readers.timebase import Grid
from emg_driver.readers.variable_trials import split_trials
from impedance_core.errors import InputError

# What a variable is called, in lower case and without underscores.
_RATE = (
    r"fs|sr|sf|srate|sfreq|fsamp(?:le)?|rate|freq(?:uency)?|sampl?(?:e|ing)?(?:rate|freq(?:uency)?)"
)
_TIME = r"t|times?|timestamps?|timevec(?:tor)?|tvec"
_LABELS = r"labels?|titles|(?:ch|chan|channel|col|column|muscle)(?:labels?|names|titles|s)"
_UNITS = r"units?"
_SHORTEST = 32  # samples; beside longer variables, shorter ones are settings


def add(found: dict[str, Variable], out: Builder, numbered_trials: bool = False) -> None:
    """Add vectors and matrices, also inside structs and cells. The longer side is time.

    With `numbered_trials`, matrices such as emg1 and emg2 may be trials, like a cell array's.
    """
    trials = {}
    if out.request.split or numbered_trials:
        variables = _Variables(found)
        shapes = {name: variables.matrix(name).shape for name in variables.signals()}
        trials = split_trials(found, shapes, numbered_trials)
    for label, own in trials.items():
        _add_all(_Variables(own), out.piece(label))
    if not trials:
        _add_all(_Variables(found), out)


def _add_all(variables: "_Variables", out: Builder) -> None:
    signals = variables.signals()
    out.simulated = variables.simulated
    if variables.has_objects:
        advice = "its MATLAB objects can't be read"
        if not signals:
            raise InputError(
                f"{advice}; save the samples as plain arrays, with their rate as fs, or for tables "
                "and nldat install the extra: pip install 'myoimpedance[matlab]'"
            )
        out.notes.append("MATLAB objects beside plain arrays are left out")
    out.left_out(variables.multidimensional(), "with more than two dimensions")

    untimed = [name for name in signals if not variables.is_timed(name)]
    if out.rate is None and len(untimed) < len(signals):
        out.left_out(untimed, "without a rate (give --rate)")
        signals = [name for name in signals if name not in untimed]
    for name in signals:
        _add(out, variables, name, alone=len(signals) == 1)
    if len({len(channel.values) for channel in out.channels}) > len(
        {channel.rate_hz for channel in out.channels}
    ):
        out.notes.append(
            "variables of one rate differ in length; check that the rate fits them all"
        )


def _add(out: Builder, variables: "_Variables", name: str, alone: bool) -> None:
    values = variables.matrix(name)
    count = values.shape[1]
    limits.check_size(count, values.size)
    labels, units = (variables.texts(name, role, count) for role in (_LABELS, _UNITS))
    signals = []
    for index in range(count):
        names = [name] if count == 1 else [f"{name}_{index + 1}"]
        if alone:
            names.insert(int(count == 1), f"ch{index + 1}")
        if "{1}" in name and not variables.has(name.replace("{1}", "{2}")):
            names.append(names[0 if count == 1 else -1].replace("{1}", ""))  # as among trials
        label, unit = titles.split_unit(labels[index]) if labels else ("", "")
        names = [label, *names] if label else names
        unit = unit or (units[index] if units else "")
        signals.append(Signal(names[0], unit, values[:, index], tuple(names[1:])))

    rates, time = variables.rates(name), variables.time(name)
    for column, signal in enumerate(signals[:]):  # a labelled time column
        if count > 1 and titles.is_time(signal.name, signal.unit):
            time = (f"{signal.name} {signal.unit}", values[:, column : column + 1])
            signals.remove(signal)
    if len(rates) < 2 and (time is None or time[1].shape[1] == 1):
        signals += variables.take_words(name)
    own_clocks = len(rates) > 1 or (time is not None and time[1].shape[1] > 1)
    for index, group in enumerate([[s] for s in signals] if own_clocks else [signals]):
        rate = rates[index % len(rates)] if rates else None
        if time is None:
            cause = f"no variable such as fs or time gives the rate of {name}"
            out.add(group, Grid(rate) if rate else out.given_grid(cause))
            continue
        stamps = out.store.floats(time[1][:, index % time[1].shape[1]])
        if own_clocks:  # slower channels are padded to the matrix's length
            stamps = stamps[: int(np.nan_to_num(stamps, nan=-np.inf).argmax()) + 1]
            group[0].values = group[0].values[: len(stamps)]
        out.add(group, out.stamped_grid(stamps, titles.time_scale(time[0], ""), rate))


class _Variables:
    """Finds what belongs to a signal: `emg_fs` before `fs`, in its own struct before the parent."""

    def __init__(self, variables: dict[str, Variable]) -> None:
        self.has_objects = any(value is None for value in variables.values())
        mark = variables.get("myoimp_simulated")  # in the trial files of our own sessions
        self.simulated = isinstance(mark, np.ndarray) and bool(mark.any())
        self._all = variables
        self._taken: set[str] = set()
        self._arrays = {n: v for n, v in variables.items() if isinstance(v, np.ndarray) and v.size}
        self._scopes: dict[str, list[str]] = {}
        for name in variables:
            self._scopes.setdefault(name.rpartition(".")[0], []).append(name)

    def has(self, name: str) -> bool:
        return name in self._all

    def take_words(self, name: str) -> list[Signal]:
        """Return the labels beside a variable that have a word for each of its samples, once."""
        rows, found = len(self.matrix(name)), []
        for other in self._scopes[name.rpartition(".")[0]]:
            texts = self._all[other]
            new = titles.is_label(other) and other not in self._taken
            if new and isinstance(texts, list) and len(texts) == rows >= _SHORTEST:
                self._taken.add(other)
                found.append(word_signal(other, texts))
        return found

    def multidimensional(self) -> list[str]:
        return [name for name, value in self._arrays.items() if np.squeeze(value).ndim > 2]

    def matrix(self, name: str) -> np.ndarray:
        """Return a variable with shape (samples, columns)."""
        values = np.atleast_2d(np.squeeze(self._arrays[name]))
        return values.T if values.shape[1] > values.shape[0] else values

    def signals(self) -> list[str]:
        lengths = {n: max(v.shape) for n, v in self._arrays.items() if np.squeeze(v).ndim in (1, 2)}
        shortest = min(_SHORTEST, max(lengths.values(), default=0))
        names = [name for name, length in lengths.items() if length >= shortest]
        names = [name for name in names if not re.fullmatch(_RATE, _key(name))]
        names = [name for name in names if not titles.is_birth_date(name)]
        limits.check_size(len(names))
        # A file that holds only time is the clock of others, so that is its signal.
        return [name for name in names if not self._is_time(name)] or names

    def is_timed(self, name: str) -> bool:
        labels = self.texts(name, _LABELS, self.matrix(name).shape[1])
        labelled = any(titles.is_time(*titles.split_unit(label)) for label in labels)
        return bool(labelled or self.rates(name) or self.time(name))

    def rates(self, name: str) -> list[float]:
        """Return one rate, one per column, or none."""
        for other in self._beside(name, rf"(?:{_RATE})(?:hz)?"):
            rates = self._arrays.get(other, np.empty(0)).ravel()
            if len(rates) in (1, self.matrix(name).shape[1]) and np.all(rates > 0):
                return [float(rate) for rate in rates]
        return []

    def time(self, name: str) -> tuple[str, np.ndarray] | None:
        """Return the name and values of the time vector, or of a matrix of them."""
        rows, columns = self.matrix(name).shape
        for other in self._beside(name, rf"(?:{_TIME})(?:[mun]?s|sec)?"):
            if self._is_time(other) and self.matrix(other).shape in ((rows, 1), (rows, columns)):
                return other, self.matrix(other)
        return None

    def texts(self, name: str, role: str, count: int) -> list[str]:
        """Return a text for each of `count` columns, or none."""
        for other in self._beside(name, role, parents=count > 1):
            texts = self._all[other]
            own = _key(name) in _key(other) or len(self._signals_in_scope(name)) == 1
            if isinstance(texts, list) and len(texts) == count and (count > 1 or own):
                return texts
            if isinstance(texts, list) and len(texts) == 1 and role == _UNITS and own:
                return texts * count
        return []

    def _signals_in_scope(self, name: str) -> list[str]:
        rows = len(self.matrix(name))
        arrays = [n for n in self._scopes[name.rpartition(".")[0]] if n in self._arrays]
        return [n for n in arrays if rows in self._arrays[n].shape and not self._is_time(n)]

    def _is_time(self, name: str) -> bool:
        leaf = name.rpartition(".")[2]
        if name not in self._arrays or np.squeeze(self._arrays[name]).ndim not in (1, 2):
            return False
        if titles.is_time(leaf, ""):
            return True
        named = titles.may_be_time(leaf, "") or re.fullmatch(
            rf"(?:{_TIME})|t_.*|.*_t|.*time|time.*", leaf.lower()
        )
        return bool(named) and timebase.rises(self.matrix(name)[:, 0])

    def _beside(self, name: str, role: str, parents: bool = True) -> Iterator[str]:
        own, scope = re.escape(_key(name)), name
        while True:
            scope = scope.rpartition(".")[0]
            for pattern in (rf"{own}(?:{role})|(?:{role}){own}", role):
                yield from (
                    n for n in self._scopes.get(scope, []) if re.fullmatch(pattern, _key(n))
                )
            if not (scope and parents):
                return


def _key(name: str) -> str:
    return re.sub(r"[_ ]|\{\d+\}", "", name.rpartition(".")[2].lower())

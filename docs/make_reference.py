"""Write docs/reference.md from the configs and the nodes. Run it with `make reference`."""

import importlib
import inspect
import json
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from impedance_core.session.config import load_config, protocols
from impedance_core.session.graph import stage_of
from impedance_core.stage import Stage
from impedance_core.topics import Topic

PAGE = Path(__file__).with_name("reference.md")
SOURCE = Path(__file__).parents[1] / "src"
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
HEAD = """# Arguments, topics and parameters

`make reference` writes this page from the code, and a test keeps it true.

An argument is given as `name:=value` to `myoimp run` or `ros2 launch`. Any node's parameter can be
set the same way, as `node.parameter:=value`, with the node's name from the protocol's table.
Parameters are fixed once a node has started. Every node also takes `peers` and `run`, which a
launch sets so that its nodes start and end together.
"""


def table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [titles, ["---"] * len(titles), *rows]
    cells = (" | ".join(cell.replace("|", r"\|") for cell in line) for line in lines)
    return "".join(f"| {line} |\n" for line in cells)


def code(value: Any) -> str:
    text = value if isinstance(value, str) else json.dumps(value)
    return f"`{text}`" if text and value not in ((), [], None) else ""


def stages() -> dict[str, type[Stage]]:
    files = [f for f in sorted(SOURCE.glob("*/*/*/*.py")) if "\nmain = " in f.read_text()]
    return {f"{f.parts[-3]} {f.stem}": stage_of(f.parts[-3], f.stem) for f in files}


def arguments() -> Iterator[str]:
    configs = [load_config(name) for name in protocols()]
    rows = [
        [
            (
                f"`{name}`",
                code(a.default),
                a.description + (f": {', '.join(a.choices)}" if a.choices else ""),
            )
            for name, a in config.arguments.items()
        ]
        for config in configs
    ]
    uses = Counter(row for own in rows for row in own)
    shared = [row for row, count in uses.items() if count > len(configs) / 2]
    yield "## Arguments of every protocol\n"
    yield table(["argument", "default", "meaning"], shared)
    named = [
        [f"`{n}`" + f" ({e.executable})" * (n != e.executable) for n, e in config.nodes.items()]
        for config in configs
    ]
    common = [node for node in named[0] if all(node in others for others in named)]
    yield f"Nodes of every protocol, as the arguments choose them: {', '.join(common)}.\n"
    for config, own, own_nodes in zip(configs, rows, named, strict=True):
        yield f"### {config.protocol}\n\n{config.description}\n"
        if own := [row for row in own if row not in shared]:
            yield table(["argument", "default", "meaning"], own)
        yield f"Nodes: {', '.join(node for node in own_nodes if node not in common)}.\n"


def topics() -> Iterator[str]:
    stages()
    ours = [m for name, m in sys.modules.items() if (SOURCE / name.partition(".")[0]).is_dir()]
    found = {t.name: t for m in ours for t in vars(m).values() if isinstance(t, Topic)}
    yield "## Topics\n\nNames are relative to the run's `namespace`. A `String` holds JSON.\n"
    yield table(
        ["topic", "type", "meaning"],
        (
            (
                f"`{name}`",
                t.kind.ROS_TYPE.replace("/msg", "") + ", latched" * t.latched,
                t.description,
            )
            for name, t in sorted(found.items())
        ),
    )


def parameter_table(model: Any, names: Iterable[str]) -> str:
    rows = []
    for name in names:
        field = model.model_fields[name]
        allowed = [
            f"{sign} {getattr(rule, key):.10g}"
            for rule in field.metadata
            for key, sign in BOUNDS.items()
            if hasattr(rule, key)
        ]
        if get_origin(field.annotation) is Literal:
            allowed = [code(choice) for choice in get_args(field.annotation) if choice != ""]
        default = code(field.get_default(call_default_factory=True))
        if isinstance(extra := field.json_schema_extra, dict) and "tunable" in extra:
            allowed.append(f"[tunable](tuning.md) {extra['tunable']}".strip())
        rows.append((f"`{name}`", default, ", ".join(allowed), field.description))
    return table(["parameter", "default", "range", "meaning"], rows)


def nodes() -> Iterator[str]:
    def own(model: type) -> list[str]:
        return [
            n for n in inspect.get_annotations(model) if n in getattr(model, "model_fields", ())
        ]

    uses = Counter(base for s in stages().values() for base in s.PARAMS.__mro__ if own(base))
    shared = [base for base, count in uses.items() if count > 1]
    yield "## Nodes\n\nEach starts with `ros2 run PACKAGE EXECUTABLE`.\n"
    for title, stage in stages().items():
        summary = " ".join((sys.modules[stage.__module__].__doc__ or "").split("\n\n")[0].split())
        bases = stage.PARAMS.__mro__
        groups = [f"[{b.__name__}](#{b.__name__.lower()})" for b in bases if b in shared]
        yield f"### {title}\n\n{summary}" + f" Takes {', '.join(groups)}." * bool(groups) + "\n"
        if names := [name for base in bases if base not in shared for name in own(base)]:
            yield parameter_table(stage.PARAMS, dict.fromkeys(names))
    yield "## Parameters that several nodes take\n"
    for base in shared:
        yield f"### {base.__name__}\n"
        yield parameter_table(base, own(base))


def page() -> str:
    importlib.import_module("impedance_core.ros.peers")
    return "\n".join([HEAD, *arguments(), *topics(), *nodes()])


if __name__ == "__main__":
    PAGE.write_text(page())

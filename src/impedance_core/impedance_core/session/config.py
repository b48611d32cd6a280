"""The format of `config/<protocol>.yaml`: a graph's arguments and nodes."""

from pathlib import Path
from typing import Any

from pydantic import ConfigDict, Field, PrivateAttr, ValidationError

from impedance_core import plugins
from impedance_core.errors import InputError, Keys, describe_invalid
from impedance_core.files import check_version
from impedance_core.models import Settings
from impedance_core.session.places import WORDED, Places, place_of, read_placed

FORMAT_VERSION = 1


class Argument(Settings):
    """What `name:=value` may set. All values are text until a node takes them."""

    model_config = ConfigDict(coerce_numbers_to_str=True)
    description: str
    default: str = ""
    choices: tuple[str, ...] = ()


class Entry(Settings):
    """An executable. In `parameters`, `$(name)` is an argument, and an empty one sets nothing.

    `$(design)` and `$(words)` are those sections of the config. A mapping arrives as JSON text.

    Attributes:
        when: it runs only if each of these arguments has one of the listed values.
        unless: nor does it if any of these has.
        parameters_if_taken: parameters that are given only to a node that has them.
        parameters_when: more parameters, under keys like `source=file,bag`.
    """

    package: str = Field(pattern=r"^\w+$")
    executable: str = Field(pattern=r"^\w+$")
    when: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    unless: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    parameters: dict[str, Any] = Field(default_factory=dict)
    parameters_if_taken: dict[str, Any] = Field(default_factory=dict)
    parameters_when: dict[str, dict[str, Any]] = Field(default_factory=dict)
    remap: dict[str, str] = Field(default_factory=dict)


class NodeEntry(Entry):
    """A node of the graph. With `replay`, `myoimp replay` recomputes what it published."""

    replay: bool = False


class ProgramEntry(Entry):
    """Any ROS executable, in a process of its own. The run neither waits for it nor records it.

    It also knows the arguments `protocol` and `experiment`, and `package://NAME/` as a Python
    package's folder.

    Attributes:
        arguments: words for its command line.
        from_files: parameters that name a file, whose text becomes their value.
    """

    arguments: tuple[str, ...] = ()
    from_files: tuple[str, ...] = ()


class Config(Settings):
    """A graph. `protocol` names its sessions; `experiment` chooses their analysis and view.

    Attributes:
        design: an experiment's conditions, blocks and trials, for a node that takes them.
        words: what the participant's screen says in place of each of our sentences.
    """

    format_version: int
    protocol: str = Field(pattern=r"^\w+$")
    experiment: str = Field(default="", pattern=r"^\w*$")
    description: str
    arguments: dict[str, Argument]
    nodes: dict[str, NodeEntry]
    programs: dict[str, ProgramEntry] = Field(default_factory=dict)
    design: dict[str, Any] = Field(default_factory=dict)
    words: dict[str, str] = Field(default_factory=dict)
    _places: Places = PrivateAttr(default_factory=dict)

    def place(self, keys: Keys) -> str:
        """Return the file and the line that set a value."""
        return place_of(keys, self._places) or self.protocol


def folders() -> list[Path]:
    """Return the `config` folder of each package in the entry points `myoimpedance.configs`."""
    packages = (plugins.load("configs", name) for name in plugins.found("configs"))
    paths = [Path(package.__file__).parent / "config" for package in packages]
    # On Windows, git checks a symbolic link out as a file that names its target.
    return [path.parent / path.read_text().strip() if path.is_file() else path for path in paths]


def installed(name: str) -> Path:
    """Return the file of this relative name in the one of those folders that has it."""
    paths = [folder / name for folder in folders() if (folder / name).exists()]
    if len(paths) > 1:
        raise InputError(f"{paths[0]} and {paths[1]} have the same name; rename one")
    return paths[0] if paths else Path(name)


def protocols() -> list[str]:
    """Return the protocols that are installed."""
    return sorted(path.stem for folder in folders() for path in folder.glob("*.yaml"))


def load_config(name: str) -> Config:
    """Read a protocol's config, or the user's own file if `name` is a path to one."""
    if name.endswith((".yaml", ".yml")):
        path = Path(name).expanduser()
    elif name in protocols():
        path = installed(f"{name}.yaml")
    else:
        raise InputError(f"no protocol {name!r}; choose from {', '.join(protocols())}")
    places: dict[Keys, str] = {}
    content = _with_includes(path, (), places)
    try:
        config = Config.model_validate(content)
    except ValidationError as error:
        place = place_of(error.errors()[0]["loc"], places)
        raise InputError(f"{place}: {describe_invalid(error)}; correct the file") from None
    config._places = places
    _hand_out_sections(config)
    return config


def _hand_out_sections(config: Config) -> None:
    unused = {name for name in WORDED if getattr(config, name)}
    for entry in (*config.nodes.values(), *config.programs.values()):
        for values in (entry.parameters, entry.parameters_if_taken):
            for name in WORDED:
                if values.get(name) == f"$({name})":
                    values[name] = getattr(config, name) or ""
                    unused.discard(name)
    for name in unused:
        raise InputError(
            f"{config.place((name,))}: no node takes this section; include shared/design.yaml, "
            f"or give your node the parameter `{name}: $({name})`"
        )


def _sources(parameters: Any) -> dict[str, Any]:
    """Return a choice of `source`, and a node, for each entry point of `myoimpedance.sources`."""
    nodes: dict[str, Any] = {}
    for name, point in (sources := plugins.found("sources")).items():
        package, executable = point.module.partition(".")[0], point.module.rpartition(".")[2]
        node = {"package": package, "executable": executable, "parameters_if_taken": parameters}
        nodes.setdefault(executable, {**node, "when": {"source": []}})["when"]["source"] += [name]
    return {"arguments": {"source": {"choices": ["sim", *sources]}}, "nodes": nodes}


def _with_includes(
    path: Path, including: tuple[Path, ...], places: dict[Keys, str]
) -> dict[str, Any]:
    """Lay a file over those it includes, which lie beside it or in an installed folder."""
    content, own = read_placed(path)
    check_version(content, FORMAT_VERSION, path)
    names = content.pop("include", [])
    if not isinstance(names, list) or path.resolve() in including:
        raise InputError(f"{own[('include',)]}: include must be a list of other files; correct it")
    merged: dict[str, Any] = {}
    for name in map(str, names):
        beside = path.parent / name
        found = beside if beside.exists() and beside != path else installed(name)
        if not found.exists():
            raise InputError(f"{own[('include',)]}: {name} is not found; check the name")
        merged = _overlaid(merged, _with_includes(found, (*including, path.resolve()), places))
    places |= own
    if "source_parameters" in content:
        merged = _overlaid(merged, _sources(content.pop("source_parameters")))
    return _overlaid(merged, content)


def _overlaid(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    """Merge mappings at every depth; null in `top` removes a key."""
    merged = dict(base)
    for key, value in top.items():
        if isinstance(value, dict) and isinstance(merged.get(key), dict):
            merged[key] = _overlaid(merged[key], value)
        else:
            merged[key] = value
    return {key: value for key, value in merged.items() if value is not None}

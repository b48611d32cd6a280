"""Where each key of a config stands, so that a mistake is named by its file and line."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from impedance_core.errors import InputError, Keys

Places = Mapping[Keys, str]
#: The sections that hold people's own names and sentences.
WORDED = ("design", "words")
_GUESSES = tuple(f"tag:yaml.org,2002:{kind}" for kind in ("bool", "timestamp", "value"))
_DEEPEST = 12


class _Literal(yaml.SafeLoader):
    """Plain YAML takes `yes`, `no`, `on` and `off` for truth values; here they stay words."""


_Literal.yaml_implicit_resolvers = {
    first: [rule for rule in rules if rule[0] not in _GUESSES]
    for first, rules in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
_Literal.add_implicit_resolver(_GUESSES[0], re.compile("^(?:[Tt]rue|[Ff]alse)$"), list("TtFf"))


def read_placed(path: Path) -> tuple[dict[str, Any], Places]:
    """Return a config file's mapping, and `FILE, line N` for the keys that lead to each value."""
    try:
        text = path.read_bytes()
        content, root = yaml.safe_load(text), yaml.compose(text, _Literal)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        # An unclosed bracket or quote is noticed lines after it was opened.
        unclosed = re.search("flow|quoted|simple key", str(getattr(error, "context", "")))
        mark = getattr(error, "context_mark" if unclosed else "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{place}: not valid YAML; indent with spaces, close each bracket, and put a "
            "sentence with a colon in quotes"
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: holds no YAML mapping; check that it is the right file")
    places = {(): str(path), **dict(_places(root, (), path))}
    if worded := content.keys() & WORDED:
        literal = yaml.load(text, _Literal)
        content |= {name: _text_keys(literal[name], places[(name,)]) for name in worded}
    return content, places


def place_of(keys: Keys, places: Places) -> str:
    """Return the place of a value, or of the nearest one that would hold it."""
    words = tuple(map(str, keys))
    return next((places[words[:n]] for n in range(len(words), -1, -1) if words[:n] in places), "")


def _places(node: Any, keys: tuple[str, ...], path: Path) -> Iterator[tuple[Keys, str]]:
    if isinstance(node, yaml.ScalarNode) or len(keys) > _DEEPEST:
        return
    listed = isinstance(node, yaml.SequenceNode)
    lines: dict[str, int] = {}
    for index, item in enumerate(node.value):
        head, value = (item, item) if listed else item
        key, line = str(index if listed else head.value), head.start_mark.line + 1
        if key in lines and (*keys, key)[0] in WORDED:
            raise InputError(
                f"{path}, line {line}: {key!r} already stands on line {lines[key]}; "
                "give each its own name"
            )
        lines[key] = line
        yield (*keys, key), f"{path}, line {line}"
        yield from _places(value, (*keys, key), path)


def _text_keys(value: Any, place: str, depth: int = 0) -> Any:
    if depth > _DEEPEST:
        raise InputError(f"{place}: this section holds itself; remove the alias")
    if isinstance(value, dict):
        return {str(key): _text_keys(item, place, depth + 1) for key, item in value.items()}
    return [_text_keys(item, place, depth + 1) for item in value] if type(value) is list else value

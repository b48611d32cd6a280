"""MkDocs hooks: the README as the home page, its table as the menu, and the API reference."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()(?!http)[^)#]+")

# The supported names of python.md. A package stands for its `__all__`.
API = {
    "emg_driver": "read read_trials",
    "emg_processing": ". cocontraction",
    "aic_up_controller": ". method",
    "virtual_stiffness": ". method",
    "nms_torque": ". method osim.convert.from_opensim",
    "joint_impedance": ". method",
    "impedance_bridge": "Bridge Command Limits",
    "impedance_core": "errors.InputError recording.Recording recording.Table estimator "
    "models.Model models.Settings models.option messages topics plant_commands stage source "
    "join.Join join.Side local.LocalGraph session.folder.Session",
    "impedance_protocols": "protocol study reporting.add_trials tidy comparison.models.compare",
    "impedance_viz": "report.Report",
}


def _api_page(package: str) -> str:
    lines = [f"# {package}", "[Python API](../python.md) says which names stay compatible."]
    for name in API[package].split():
        entry = f"::: {package}.{name}".rstrip(".")
        if name == "method":
            entry += "\n    options: {filters: ['^calibrate$', 'Settings$']}"
        lines.append(entry)
    return "\n\n".join(lines)


def on_config(config: Any) -> None:
    """Make the menu from the README's table of pages."""
    config.nav = [{"Home": "index.md"}]
    for row in re.findall(r"^\| ([\w ]+) \| (\[.*)", _readme(), re.MULTILINE):
        pages = re.findall(r"\]\(docs/([^)#]+\.md)\)", row[1])
        config.nav.append({row[0][0].upper() + row[0][1:]: pages})
    found = sorted(ROOT.glob("docs/protocols/*.md"))
    config.nav.append({"Protocols": [{page.stem: f"protocols/{page.name}"} for page in found]})
    config.nav.append({"API reference": [{package: f"api/{package}.md"} for package in API]})


def _readme() -> str:
    return (ROOT / "README.md").read_text(encoding="utf-8")


def on_files(files: Files, config: Any) -> None:
    """Add the generated pages, and a copy of each file outside docs/ that a page links to."""
    copies = {}

    def relinked(text: str, source: Path, uri: str) -> str:
        def link(match: re.Match[str]) -> str:
            target = (source.parent / match[0]).resolve()
            if target == ROOT / "README.md":
                place = "index.md"
            elif target.is_relative_to(ROOT / "docs"):
                place = target.relative_to(ROOT / "docs").as_posix()
            else:
                place = f"repository/{target.relative_to(ROOT).as_posix()}"
                place += "/index.md" if target.is_dir() else ""
                copies[place] = target
            return posixpath.relpath(place, posixpath.dirname(uri) or ".")

        return LINK.sub(link, text)

    for page in files.documentation_pages():
        source = ROOT / "docs" / page.src_uri
        page.content_string = relinked(page.content_string, source, page.src_uri)
    added: dict[str, str | bytes] = {f"api/{name}.md": _api_page(name) for name in API}
    added["index.md"] = relinked(_readme(), ROOT / "README.md", "index.md")
    for place, target in copies.items():
        if target.is_dir():
            folder = target.relative_to(ROOT).as_posix()
            added[place] = f"# {target.name}\n\nThis is the folder `{folder}` of the repository."
        else:
            added[place] = target.read_bytes()
    for place, content in added.items():
        files.append(File.generated(config, place, content=content))

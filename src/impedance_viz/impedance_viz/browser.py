"""The experimenter's page, on viser: the 3-D scene, the charts and the state of the run."""

import io
import time
from collections.abc import Iterable
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import viser
from websockets.exceptions import ConnectionClosed

from impedance_core.messages import Status, Task
from impedance_core.urdf import read_mesh
from impedance_viz import panels
from impedance_viz.charts import Chart, charts
from impedance_viz.history import WINDOW_S, Moment
from impedance_viz.layout import BrowserParams
from impedance_viz.scene import Scene
from impedance_viz.screen import screen
from impedance_viz.screen_server import ScreenServer
from impedance_viz.shapes import OWN_COLORS, Shape

# A chart that is resized while its data change loses its time axis until it is built anew.
_REBUILD_S = 4.0
_LOOPBACK = ("127.0.0.1", "localhost")
_LINE_COLORS = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#555555", "#8c6d31",
    "#5e3c99", "#a6b800", "#b2182b", "#17becf", "#f781bf", "#1b4f2a", "#999999", "#000000",
)  # fmt: skip


class _Server(viser.ViserServer):
    """A viser server that stays on this computer and answers only its own page."""

    def __init__(self, host: str, port: int, label: str) -> None:
        with redirect_stdout(io.StringIO()):
            super().__init__(host, port, label, verbose=False)
        self._websock_server.on_client_connect(self._refuse_other_sites)

    def request_share_url(self, verbose: bool = True) -> None:
        """Never open viser's public tunnel: this page starts and stops a robot."""

    async def _refuse_other_sites(self, client: Any) -> None:
        # Browsers let any site open a WebSocket to localhost, and viser does not look.
        connection: Any = self._websock_server._live_connections[client.client_id]
        host = connection.request.headers.get("Host", "")
        origin = urlsplit(connection.request.headers.get("Origin", ""))
        renamed = self.get_host() in _LOOPBACK and origin.hostname not in _LOOPBACK
        if origin.netloc != host or renamed:
            await connection.close(1008, "open this server's own page")
            # What it sent before the close must not reach the controls either.
            with suppress(ConnectionClosed):
                while True:
                    await connection.recv()


class Browser:
    """Two pages: the experimenter's at `url`, and the participant's at `screen_url`.

    Add controls to `gui` within `controls`, and call `draw` every `period_s`.
    Nothing here waits for a browser.
    """

    def __init__(self, params: BrowserParams) -> None:
        self._layout = params
        self.period_s = 1 / params.rate
        self._scene = Scene(params)
        self._screen = ScreenServer(params.listen, params.port and params.port + 1)
        self._server = server = _Server(params.listen, params.port, params.title)
        host = "localhost" if params.listen == "0.0.0.0" else params.listen
        self.url = f"http://{host}:{server.get_port()}"
        self.screen_url = f"http://{host}:{self._screen.server_port}"
        self._shapes: dict[str, tuple[Any, Shape]] = {}
        self._charts: dict[str, tuple[Any, Chart]] = {}
        self._groups: set[str] = set()
        self._turn, self._rebuilt_at = 0, 0.0
        self._scene_stamp = self._charts_stamp = -1
        server.scene.add_grid("/floor", 3, 3, cell_size=0.1, section_size=0.5, shadow_opacity=0)
        server.scene.configure_default_lights(cast_shadow=False)
        server.initial_camera.look_at = (0.28, 0.0, 0.6) if params.robot else (0.0, 0.0, 0.45)
        server.initial_camera.position = np.array(params.camera)
        server.initial_camera.fov = 0.8
        self.gui = gui = server.gui
        gui.configure_theme(show_logo=False, show_share_button=False)
        gui.main_panel.dock_right()
        gui.main_panel.set_width(320)
        gui.add_html(f"<style>{Path(__file__).with_name('browser.css').read_text()}</style>")
        self._state = gui.add_html("")
        self.controls = gui.add_folder(None)
        self._preview, self._quality, self._key = (gui.add_html("") for _ in range(3))
        signals = gui.add_panel()
        self._signals = signals.add_tab("Signals, against time (s)")
        signals.dock_left()
        signals.set_width(440)
        self.show_task(None)

    @property
    def watched(self) -> bool:
        """Whether the experimenter's page is open anywhere."""
        return bool(self._server.get_clients())

    def show_task(self, task: Task | None) -> None:
        """Update the participant's screen. It is cheap, so call it with every task."""
        self._screen.show(screen(task, self._layout))

    def draw(self, moment: Moment, notes: Iterable[Status] = ()) -> None:
        """Update the experimenter's page, if anyone has it open."""
        if not self.watched:
            return
        self._turn += 1
        with self._server.atomic():
            if moment.stamp != self._scene_stamp:
                self._scene_stamp = moment.stamp
                self._draw_shapes(self._scene.shapes(moment))
                self._preview.content = panels.preview(moment, self._layout, self.screen_url)
                self._key.content = panels.key(self._groups, self._layout)
            if self._turn % 2:
                return
            self._state.content = panels.state(moment, notes)
            if moment.stamp != self._charts_stamp:
                self._charts_stamp = moment.stamp
                self._quality.content = panels.quality(moment)
                self._draw_charts(list(charts(moment, self._layout)))

    def close(self) -> None:
        """Stop both servers."""
        self._screen.close()
        with redirect_stdout(io.StringIO()):
            self._server.stop()

    def _draw_shapes(self, shapes: list[Shape]) -> None:
        named = {f"/{s.group} {s.kind} {s.number}": s for s in shapes}
        self._groups.update(shape.group for shape in shapes)
        for name, (handle, _) in self._shapes.items():
            handle.visible = name in named
        for name, shape in named.items():
            handle, old = self._shapes.get(name) or (self._add_shape(name, shape), None)
            self._shapes[name] = handle, shape
            if old is None or not np.array_equal(old.position, shape.position):
                handle.position = shape.position
            if shape.kind == "text":
                handle.text = shape.text
                continue
            if old is None or not np.array_equal(old.rotation, shape.rotation):
                handle.wxyz = shape.wxyz
            if old is None or not np.array_equal(old.size, shape.size):
                handle.scale = tuple(shape.size.tolist())

    def _add_shape(self, name: str, shape: Shape) -> Any:
        """Add a shape of unit size."""
        scene, color = self._server.scene, np.array(shape.color[:3], float)
        if shape.kind == "text":
            return scene.add_label(name, shape.text, anchor="center-center", font_screen_scale=0.7)
        if shape.kind == "arrow":
            points = np.array([[[0.0, 0, 0], [1, 0, 0]]])
            return scene.add_arrows(
                name, points, color, shaft_radius=0.5, head_radius=1.3, head_length=0.25
            )
        style: dict[str, Any] = {
            "color": color,
            "opacity": shape.color[3] if shape.color[3] < 1 else None,
            "cast_shadow": False,
            "receive_shadow": False,
        }
        if shape.kind == "mesh":
            mesh = read_mesh(Path(shape.file))
            if mesh is None:
                return scene.add_frame(name, show_axes=False)
            if shape.color == OWN_COLORS:
                return scene.add_mesh_trimesh(name, mesh, cast_shadow=False, receive_shadow=False)
            return scene.add_mesh_simple(name, mesh.vertices, mesh.faces, **style)
        if shape.kind == "box":
            return scene.add_box(name, **style)
        add: Any = scene.add_cylinder if shape.kind == "cylinder" else scene.add_icosphere
        return add(name, 0.5, **style)

    def _draw_charts(self, shown: list[Chart]) -> None:
        for key in self._charts.keys() - {chart.key for chart in shown}:
            self._charts.pop(key)[0].remove()
        if rebuild := time.monotonic() - self._rebuilt_at > _REBUILD_S:
            self._rebuilt_at = time.monotonic()
        for order, chart in enumerate(shown):
            data = (np.linspace(-WINDOW_S, 0, chart.values.shape[1]), *chart.values)
            handle, old = self._charts.get(chart.key, (None, chart))
            if handle is None or old.names != chart.names:
                if handle is not None:
                    handle.remove()
                handle = self._add_chart(chart, data)
            elif rebuild or old.limits != chart.limits:
                handle.scales = _scales(chart)  # the page then builds the chart anew
            handle.data, handle.title, handle.order = data, chart.title, order
            self._charts[chart.key] = handle, chart

    def _add_chart(self, chart: Chart, data: tuple[np.ndarray, ...]) -> Any:
        width = 1 if chart.stacked else 1.5
        series: Any = [
            {"label": name, "stroke": color, "width": width, "points": {"show": False}}
            for name, color in zip(chart.names, _LINE_COLORS, strict=False)
        ]
        font = "11px sans-serif"
        rows = {"stroke": "transparent", "ticks": {"show": False}} if chart.stacked else {}
        axes: Any = ({"size": 24, "font": font}, {"size": 48, "space": 20, "font": font, **rows})
        with self._signals:
            return self.gui.add_uplot(
                data,
                ({"label": "time (s)"}, *series),
                title=chart.title,
                axes=axes,
                scales=_scales(chart),
                legend={"live": False},
                cursor={"show": False},
                height=130 if chart.stacked else 96,
                padding=(8, 10, 0, 0),
            )


def _scales(chart: Chart) -> Any:
    return {"x": {"time": False, "range": (-WINDOW_S, 0)}, "y": {"range": chart.limits}}

"""The browser view in headless Chromium: a newcomer's free play, and the session played back."""

import re
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from impedance_bringup.viewing import view_parameters
from impedance_core import topics
from impedance_core.local import LocalGraph
from impedance_core.messages import Joints, Task
from impedance_core.ros import trigger
from impedance_core.session.folder import Session
from impedance_core.session.progress import NOTES_FILE, read_lines
from impedance_core.stage import Stage
from impedance_protocols.wrist.free_play import FreePlay
from impedance_viz.screen import screen

# Without a GPU, a full-size 3-D picture would cost most of the test's time.
COARSE = "?fixedDpr=0.1"
INKED_CHARTS = """() => [...document.querySelectorAll(".uplot")].filter((chart) => {
    const canvas = chart.querySelector("canvas");
    const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, i) => i % 4 == 0 && data[i + 2] > red + 100).length > 100;
}).map((chart) => chart.querySelector(".u-title").textContent).join("|")"""


@pytest.fixture(scope="module")
def chromium():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), 0
    )
    if not path:
        pytest.skip("no Chromium on PATH: apt-get install chromium")
    api = pytest.importorskip("playwright.sync_api", reason="pip install playwright")
    flags = ["--disable-gpu", "--enable-unsafe-swiftshader", "--disable-quic"]
    with (
        api.sync_playwright() as driver,
        closing(driver.chromium.launch(executable_path=path, args=flags)) as browser,
    ):
        yield browser


@contextmanager
def serving(chromium, *words):
    """Run a command, and give it, a browser context and the addresses of its two pages."""
    command = [sys.executable, "-m", "impedance_bringup", *words, "port:=0"]
    process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    context = chromium.new_context(viewport={"width": 1000, "height": 800})
    context.set_default_timeout(150_000)
    requests, errors = [], []
    context.on("request", lambda request: requests.append(request.url))
    context.on("weberror", lambda error: errors.append(error.error))
    try:
        line = next(line for line in process.stderr if "watch at" in line)
        yield process, context, *re.findall(r"http://127\.0\.0\.1:\d+", line)
    finally:
        context.close()
        process.terminate()
        rest = process.communicate()[1]
    assert process.returncode == 0
    assert "Traceback" not in rest
    assert not errors
    assert all(url.startswith(("http://127.0.0.1:", "data:", "blob:")) for url in requests)


def wait_for_seconds(page, seconds):
    clock = "parseFloat(document.querySelector('.clock').textContent)"
    page.wait_for_function(f"{clock} > {page.evaluate(clock) + seconds}", polling=100)


@pytest.fixture(scope="module")
def played(needs_ros, chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("view")
    out, config = folder / "session", folder / "slow_pictures.yaml"
    config.write_text(
        "format_version: 1\ninclude: [aic_up_tracking.yaml]\n"
        "programs: {web_view: {parameters: {rate: 2}}}\n"
    )
    model = Path(__file__).parent / "samples" / "aic_up_model_v1.yaml"
    words = (config, "view:=web", f"model:={model}", "protocol.autostart:=false", f"out:={out}")
    with serving(chromium, "run", *words) as (process, context, url, screen_url):
        page = context.new_page()
        page.goto(url + COARSE)
        page.locator(".state", has_text="paused").wait_for()
        _move, cocontract, push = (page.locator("input[inputmode]").nth(n) for n in range(3))
        push.fill("12")
        page.get_by_text("Tuning").dispatch_event("click")
        for typed, answer in (("70", "less than or equal to 50"), ("7", "set push = 7")):
            page.locator("input[value='5']").fill(typed)
            page.get_by_role("button", name="Apply to protocol").dispatch_event("click")
            page.get_by_text(answer).wait_for()
        page.get_by_role("button", name="Repeat").dispatch_event("click")
        page.get_by_text("no trial to repeat").wait_for()
        note = page.get_by_text("Note", exact=True).locator("xpath=following::input[1]")
        note.fill("a <b>loose</b> strap", timeout=60_000)
        page.wait_for_timeout(1000)  # the page sends what is typed after a pause
        page.get_by_role("button", name="Keep the note").dispatch_event("click")
        page.get_by_role("button", name="Start").dispatch_event("click")
        page.locator(".state", has_text="free_play").wait_for()
        wait_for_seconds(page, 3)
        cocontract.fill("1")
        page.locator(".stiffen").wait_for()
        wait_for_seconds(page, 3)
        screen = context.new_page()
        screen.goto(screen_url)
        screen.locator(".stiffen").wait_for()
        seen = screen.content()
        page.get_by_role("button", name="Pause").dispatch_event("click")
        screen.get_by_text("Paused").wait_for()
        page.get_by_role("button", name="Stop").dispatch_event("click")
        process.wait(150)
    return Session(out), seen


def test_the_sliders_stiffen_the_robot_against_the_push(played):
    session, _ = played
    tasks = [task for task in session.read(topics.TASK) if task.phase == "free_play"]
    time, stiff = session.times(tasks), np.array([task.cocontraction == 1 for task in tasks])
    q, reference, stiffness = (
        session.series(topic).at(time)
        for topic in (topics.JOINT_STATES, topics.JOINT_REFERENCE, topics.JOINT_GAINS)
    )
    relaxed, braced = (np.median((q - reference)[chosen]) for chosen in (~stiff, stiff))
    assert relaxed == pytest.approx(12 / np.median(stiffness[~stiff]), rel=0.15)
    assert 0 < braced < relaxed / 2
    assert session.ending["outcome"] == "interrupted"
    assert not session.trials


def test_a_note_from_the_page_is_kept_and_reported_as_text(played):
    session, _ = played
    assert [n["text"] for n in read_lines(session.path / NOTES_FILE)] == ["a <b>loose</b> strap"]
    assert "a &lt;b&gt;loose" in (session.path / "report.html").read_text()


def test_the_participants_page_has_the_task_and_nothing_else(played):
    _, seen = played
    assert 'class="target"' in seen
    assert not re.search(r'class="cursor"|<button|<input|tracking|[Pp]ush"', seen)


# The page replaces its picture for every task, and this notes each one.
FOLLOW = """window.seen = [];
new MutationObserver(() => {
    const one = (name) => document.querySelector(name);
    const top = (name) => one(name) && +one(name).getAttribute("y");
    seen.push({
        words: one(".instruction")?.textContent, count: one(".countdown")?.textContent,
        x: one("circle.target")?.cx.baseVal.value, preview: !!one(".preview .target"),
        effort: top(".effort"), goal: top(".stiffen"), done: one(".progress")?.width.baseVal.value,
    });
}).observe(document, {childList: true, subtree: true});"""


def test_the_screen_paces_a_whole_calibration(needs_ros, chromium, tmp_path):
    """`pytest --basetemp=DIR` keeps the screenshots."""
    config = tmp_path / "patient.yaml"
    config.write_text(
        "format_version: 1\ninclude: [aic_up_tracking.yaml]\n"
        "design: {blocks: {push: null, tracking: {trial: {track: {time: 2}}, rest: 5}}}\n"
        "words: {Get ready.: Gleich <b>los</b>., flex: beugen}\n"
    )
    words = [config, "view:=web", "side:=left", "range:=1,0.5", "speed:=5", f"out:={tmp_path}/out"]
    words += ["protocol.autostart:=false", "namespace:=patient"]
    with serving(chromium, "run", *words) as (process, context, _, screen_url):
        page = context.new_page()
        page.add_init_script(FOLLOW)
        page.goto(screen_url)
        page.get_by_text("Paused").wait_for()
        assert trigger.call("task/start", "patient", 60)[0]
        page.locator(".end").wait_for()
        process.wait(150)
        seen = page.evaluate("seen")
        page.screenshot(path=tmp_path / "end.png")
        assert "Thank you" in page.inner_text("body")
        # The run waits for no camera, so the pictures are those of its stored tasks.
        layout = view_parameters("aic_up_tracking", {"side": "left"})
        tasks = Session(tmp_path / "out").read(topics.TASK)
        for n, (_, group) in enumerate(groupby(tasks[:-1], lambda t: (t.instruction, t.coming))):
            if n in (2, 3, 4, 5, 8):
                shown = list(group)
                picture = screen(shown[len(shown) * 2 // 3], layout)
                page.evaluate(
                    "html => { pictures.close(); document.body.innerHTML = html }", picture
                )
                page.screenshot(path=tmp_path / f"{n}.png")
    steps = [(words, list(group)) for words, group in groupby(seen, lambda s: s["words"]) if words]
    efforts = [n for n, (words, _) in enumerate(steps) if words.startswith(("Follow", "Make"))]
    assert len(efforts) == 7
    for n in efforts:
        words, before = steps[n - 1]
        assert words == f"Gleich <b>los</b>. {steps[n][0]}" and all(s["preview"] for s in before)
        counts = [int(count) for count, _ in groupby(s["count"] for s in before)]
        assert counts == sorted(counts, reverse=True) and set(counts) <= {1, 2, 3}
    # A left wrist flexes to the right, and this one extends half as far.
    sweep = [s["x"] for s in steps[efforts[0]][1]]
    assert max(sweep) > 1.5 * -min(sweep) > 0
    fist = steps[efforts[3]][1]
    assert fist[-1]["effort"] < fist[0]["effort"] and fist[-1]["goal"] is not None
    done = [s["done"] for s in seen if s["done"] is not None]
    assert done == sorted(done) and (done[0], done[-1]) == (0, 400)
    assert any(s["count"] == "4" and s["words"] == "Relax." for s in seen)


def test_a_session_plays_back_and_seeks(played, chromium):
    session, _ = played
    tasks = [t for t in session.read(topics.TASK) if t.phase == "free_play" and t.cocontraction]
    moment = round(session.times(tasks)[len(tasks) // 2], 1)
    with serving(chromium, "view", session.path, "rate:=2") as (_, context, url, _):
        page = context.new_page()
        page.goto(url + COARSE)
        page.get_by_role("button", name="Pause").dispatch_event("click")
        page.locator("input[inputmode]").fill(str(moment))
        page.locator(".state", has_text="free_play").wait_for()
        titles = r"/Raw EMG.*EMG envelope.*K \(N·m\/rad\).*D \(N·m·s\/rad\).*Angle/"
        page.wait_for_function(f"{titles}.test(({INKED_CHARTS})())", polling=500)
        assert page.locator(".quality .chip").count() == 8
        assert {"stiffness", "push", "reference"} <= set(page.inner_text("body").split())


def test_only_the_servers_own_page_may_connect():
    import viser
    from websockets.exceptions import ConnectionClosed
    from websockets.sync.client import connect

    from impedance_viz.browser import Browser

    with closing(Browser(view_parameters("record", {"port": "0"}))) as browser:
        address = browser.url.replace("http", "ws")
        options = {"subprotocols": [f"viser-v{viser.__version__}"], "proxy": None}
        with connect(address, origin=browser.url, **options) as own:
            assert own.recv(60)
        refused = pytest.raises(ConnectionClosed, match="own page")
        with connect(address, origin=browser.screen_url, **options) as other, refused:
            other.recv(60)


def test_free_play_bounds_what_it_is_sent():
    graph = LocalGraph()
    play = FreePlay(graph.add(Stage).io)
    script = play.instead_of(iter([Task(phase="track")] * 2))
    assert next(script).phase == "track"
    names = ("movement", "cocontraction", "push")
    graph.feed(topics.PLAY, Joints(0, names, np.array([np.nan, 7.0, -1e9])))
    task = next(script)
    assert (task.target, task.cocontraction, task.extra) == ([0.0], 1.0, {"push": -50.0})


def test_view_refuses_a_folder_that_is_no_session(myoimp, tmp_path):
    assert "not a session folder" in myoimp("view", tmp_path, status=2).stderr

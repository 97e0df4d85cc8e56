"""The explorer in a real browser."""

import io
import json
import os
import re
import select
import shlex
import shutil
import signal
import socket
import socketserver
import subprocess
import threading
from concurrent.futures import Future
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest
from helpers import INTERRUPTIBLE, MAKESPANS
from makespan.analysis.explorer import clicks
from makespan.analysis.explorer.launching import explorer
from makespan.sweep import fit, run
from makespan.sweep.batching import StoppedError
from matplotlib.colors import to_hex
from matplotlib.image import imread

playwright = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the explorer's browser tests need Chromium on the PATH")
FIND = "const view = name => window.Bokeh && [...Bokeh.index.all_views()].find(v => v.model.name == name)"
IN_THE_BAND = 0.585, 4
LAPTOP = {"width": 1366, "height": 660}  # what a browser leaves of 1366 × 768


class Tab:
    def __init__(self, page):
        self.page, self.requests, self.errors = page, [], []
        page.set_default_timeout(60_000)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(error))

    def text(self, name, holding=""):
        """What an element shows, once that holds some text."""
        shown = "view(name)?.shadow_el.querySelector('div')?.innerText"
        script = f"([name, part]) => {{ {FIND}; const x = {shown}; return x?.includes(part) && [x] }}"
        return self.page.wait_for_function(script, arg=[name, holding]).json_value()[0]

    def finished(self, in_url="x="):
        self.page.wait_for_url(lambda url: in_url in url)
        self.text("caption", "Showing")
        return {name: text for name, (text,) in parse_qs(urlsplit(self.page.url).query).items()}

    def control(self, name):
        return self.page.evaluate_handle(
            f"name => {{ {FIND}; return view(name).input_el }}", name
        ).as_element()

    def type(self, name, text):
        self.control(name).fill(text)
        self.control(name).press("Enter")

    def place(self, x, y):
        script = f"""([x, y]) => {{ {FIND}
            const {{canvas_view, frame}} = view("map"), corner = canvas_view.el.getBoundingClientRect()
            return [corner.left + frame.x_scale.compute(x), corner.top + frame.y_scale.compute(y)] }}"""
        return self.page.evaluate(script, [x, y])

    def colour(self, x, y):
        self.page.evaluate(
            "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
        left, top = self.place(x, y)
        picture = self.page.screenshot(clip={"x": left, "y": top, "width": 1, "height": 1})
        return to_hex(imread(io.BytesIO(picture))[0, 0])

    def hover(self, x, y):
        self.page.mouse.move(*self.place(x, y))
        return dict(item.split(" = ") for item in self.text("reading", "makespan").split(", "))

    def clicked_command(self, x, y):
        self.page.mouse.click(*self.place(x, y))
        program, *arguments = shlex.split(self.text("solve", "makespan"))
        assert program == "makespan"
        return arguments

    def box(self, name):
        return self.page.evaluate(
            f"name => {{ {FIND}; return view(name).el.getBoundingClientRect().toJSON() }}", name
        )

    def picture_width(self, name):
        return self.page.get_by_alt_text(name).evaluate("x => x.decode().then(() => x.naturalWidth)")


@pytest.fixture(scope="module")
def browser():
    """One window for all the tabs, since each new one starts several processes."""
    with playwright.sync_playwright() as driver:
        launched = driver.chromium.launch(executable_path=CHROMIUM)
        context = launched.new_context(viewport=LAPTOP, permissions=["clipboard-read", "clipboard-write"])
        context.new_page()  # the window would close with its last tab
        yield context


@pytest.fixture
def tab(browser):
    tab = Tab(browser.new_page())
    yield tab
    tab.page.close()
    assert tab.errors == []
    assert len({urlsplit(url).hostname for url in tab.requests if url.startswith("http")}) == 1


@pytest.fixture(scope="module")
def url():
    with explorer(None, {}, port=0) as url:
        yield url


def test_zoom_into_the_band_hover_click_and_reload(tab, url, command):
    tab.page.goto(url)
    assert tab.finished().items() >= {"x": "p", "y": "mu1", "p": "0:1"}.items()
    assert [tab.colour(p, 4) for p in (0.5, 0.7)] == ["#d2650a", "#86c5f0"]

    tab.page.mouse.move(*tab.place(*IN_THE_BAND))
    tab.page.mouse.wheel(0, -500)
    tab.page.wait_for_url(lambda url: "&p=0:1&" not in url)
    zoomed = tab.finished()
    low, high = map(float, zoomed["p"].split(":"))
    assert low < IN_THE_BAND[0] < high < low + 0.6
    assert tab.colour(*IN_THE_BAND) == "#560d3a"

    hovered = tab.hover(*IN_THE_BAND)
    assert abs(float(hovered["p"]) - IN_THE_BAND[0]) < 2 * (high - low) / 640
    arguments = tab.clicked_command(*IN_THE_BAND)
    solved = json.loads(command("", *arguments, "--json")[1])
    assert solved["phase"] == hovered["phase"] == "state_dependent"
    place, sentences = tab.text("answer").splitlines()
    assert re.fullmatch(r"At p = 0\.\d{3,4}, mu1 = [34](\.\d{1,3})?:", place)
    assert place == f"At p = {solved['p']:g}, mu1 = {solved['mu1']:g}:"
    assert sentences.startswith(command("", *arguments)[1].splitlines()[0])
    shown = tab.text("values").splitlines()[1].split()[2:]
    assert len(set(shown)) == 3
    assert [*map(float, shown)] == pytest.approx([solved[name] for name in MAKESPANS], rel=1e-5)
    assert tab.picture_width("policy map") > 500
    tab.page.get_by_text("Copy the command").click()
    assert tab.page.evaluate("navigator.clipboard.readText()") == tab.text("solve")

    on_screen = [tab.box(name) for name in ("variable", "confidence", "map", "caption", "answer", "copy")]
    assert all(x["right"] <= LAPTOP["width"] and 0 < x["bottom"] <= LAPTOP["height"] for x in on_screen)
    assert tab.box("answer")["top"] < tab.box("policy")["top"] < tab.box("values")["top"]
    tab.page.set_viewport_size({"width": 1920, "height": 1080})
    assert tab.box("map")["width"] > 950 and tab.box("map")["height"] > 850

    tab.page.reload()
    assert tab.finished() == zoomed
    assert tab.control("p").input_value() == zoomed["p"]
    assert tab.colour(*IN_THE_BAND) == "#560d3a"


@pytest.mark.parametrize("source", ["keywords", "a workload", "a store"])
def test_a_simulated_view_says_so_and_a_click_gives_the_same_runs(tab, command, source):
    log = pd.DataFrame({"stage": list("aabbbbb"), "duration": [1, 3, 1, 2, 2, 4, 9]})
    workload, store = fit(log, "a", "b"), None
    workload.save(file := "workload.json" if source == "a store" else "last week.json")
    given = {"m": "1..3", "n1": "1..4"} | (
        {"cv2": 2} if source == "keywords" else {"workload": file, "runs": 50}
    )
    if source == "a store":
        store, given = run(**given), {}
    with explorer(store, given, port=0) as url:
        tab.page.goto(url)
        tab.finished()
        assert f"Simulated from {'2,000' if source == 'keywords' else 50} runs" in tab.text("caption")
        assert "too close to call" in tab.text("legend")
        hovered = tab.hover(2, 3)
        mean = json.loads(command("", *tab.clicked_command(2, 3), "--json")[1])["mean"]
        assert mean == pytest.approx(float(hovered["makespan"]), rel=1e-3)
        assert tab.text("answer").endswith(
            f"the better rule empties the system in time {hovered['makespan']}."
        )
        assert tab.picture_width("distribution") > 500


def test_the_deepest_zoom_is_drawn_and_is_the_limit(tab, url):
    edge = 0.576235065224
    tab.page.goto(f"{url}&p=0.5762350647:0.5762350657&mu1=3.9999999995:4.0000000005")
    tab.finished()
    assert [tab.colour(edge + step, 4) for step in (-1e-11, 1e-11)] == ["#d2650a", "#560d3a"]
    tab.page.mouse.move(*tab.place(edge, 4))
    for _ in range(8):
        tab.page.mouse.wheel(0, -500)
    tab.page.wait_for_url(lambda url: "0.5762350647" not in url)
    low, high = map(float, tab.finished()["p"].split(":"))
    assert 1e-10 < high - low < 1e-9


def looks_idle(box):
    return box.evaluate("box => getComputedStyle(box).borderStyle") == "dashed"


def test_the_keyboard_reaches_an_example_the_map_and_an_answer(tab, url):
    tab.page.goto(url)
    tab.finished()
    for key in ("Tab", "Tab", "Enter"):
        tab.page.keyboard.press(key)
    assert tab.finished("example=paper&x=")["k"] == "2"
    for _ in range(30):
        tab.page.keyboard.press("Tab")
        if tab.page.evaluate("document.activeElement.id") == "map":
            break
    tab.page.keyboard.press("Enter")
    assert "depends on the state" in tab.text("answer", "At p = 0.427")
    for key in ["ArrowLeft"] * 8 + ["Enter"]:
        tab.page.keyboard.press(key)
    assert "Q2 priority is optimal" in tab.text("answer", "At p = 0.424")
    tab.page.mouse.click(*tab.place(0.4245, 2))  # the keys work after a click too
    tab.page.keyboard.press("+")
    low, high = map(float, tab.finished("p=0.422")["p"].split(":"))
    assert high - low == pytest.approx(0.015 / 2, rel=0.01)


def test_a_newer_click_stops_an_older_one_and_does_not_wait_for_it(tab, url, monkeypatch):
    released, stopped = threading.Event(), Future()

    def slow_once(spec, device):
        monkeypatch.undo()
        released.wait(60)
        try:
            return clicks.solve_variables(spec, device)
        except StoppedError:
            stopped.set_result(True)
            raise

    monkeypatch.setattr(clicks, "solve_variables", slow_once)
    tab.page.goto(f"{url}&x=p&y=need2")
    tab.finished()
    assert tab.control("need1").is_visible()  # it unfolds with an axis
    tab.page.mouse.click(*tab.place(0.2, 1))
    tab.text("answer", "Solving p = 0.")
    assert tab.page.locator("aside").get_by_role("progressbar").is_visible()
    assert tab.clicked_command(0.9, 1)[:2] == ["solve", "--mu1"]
    released.set()
    assert stopped.result(60) and "Q1 priority (g*) is optimal" in tab.text("answer")


class PrefixProxy(socketserver.BaseRequestHandler):
    """As JupyterHub's, it serves only what is under its prefix, and takes that off."""

    def handle(self):
        with socket.create_connection(("127.0.0.1", self.server.behind)) as behind, suppress(OSError):
            while True:
                ready = select.select([self.request, behind], [], [])[0][0]
                data = ready.recv(2**16)
                if not data or (data.startswith(b"GET ") and not data.startswith(b"GET /user/me/")):
                    return
                if ready is behind:
                    self.request.sendall(data)
                else:
                    behind.sendall(data.replace(b"GET /user/me/", b"GET /", 1))


def test_it_works_under_a_proxys_prefix(tab):
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), PrefixProxy) as proxy:
        proxy.behind, proxy.daemon_threads = port, True
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        address = f"http://hub.localhost:{proxy.server_address[1]}/user/me"
        with explorer(None, {}, port, public_url=address) as url:
            assert url.startswith(f"{address}/?token=")
            tab.page.goto(url)
            tab.page.get_by_text("The band").click()
            assert tab.finished("example=band&x=")["p"] == "0.55:0.63" and tab.page.url.startswith(address)
        proxy.shutdown()


def test_controls_and_buttons(tab, url, tmp_path):
    tab.page.goto(f"{url}&k=zero")
    tab.finished()
    assert "k must be a whole number" in tab.text("message")
    tab.type("m", "<b>3")
    assert tab.text("message", "m must be").endswith("not '<b>3'")
    assert tab.finished()["m"] == "4" and tab.colour(0.5, 4) == "#d2650a"

    assert "soonest" in tab.text("meaning") and not tab.control("lam").is_visible()
    assert [looks_idle(tab.control(name)) for name in ("m", "deadline")] == [False, True]
    tab.type("deadline", "15")  # about a minute of work, which the next view cancels
    tab.text("progress", "%")
    assert "chance of being on time" in tab.text("meaning") and not looks_idle(tab.control("deadline"))
    tab.control("variable").select_option(label="Regret of Q1 priority (regret_q1)")
    tab.finished("variable=regret_q1")
    tab.control("y").select_option(label="Machines (m)")
    assert tab.finished("y=m&")["mu1"] == "4"
    assert tab.hover(0.3, 7)["m"] == "7" and "regret of Q1 priority" in tab.text("legend")
    assert tab.text("message") == ""

    tab.page.get_by_text("Show the sweep command").click()
    assert "--p 0:1:640 --k 3 --m 1..16" in tab.text("sweep", "makespan sweep")
    for _ in range(2):
        with tab.page.expect_download() as download:
            tab.page.get_by_text("Save the figure").click()
        assert imread(download.value.path(), format="png").shape[1] > 1000


def test_a_stores_labels_stay_text(tab, tmp_path):
    label, store = "<img/src=x/onerror=fail()>$$x^2$$", tmp_path / "<i>s"
    run(points=pd.DataFrame({"<b>site": [label, "b"], "p": [0.2, 0.8], "mu1": [2, 5]}), k=2, m=3, store=store)
    with explorer(store, {}, port=0) as url:
        tab.page.goto(url)
        tab.finished()
        assert tab.hover(0.2, 2)["<b>site"] == label
        tab.clicked_command(0.2, 2)
        assert tab.text("answer").startswith(f"At <b>site = {label}, p = 0.2, mu1 = 2:")
        assert tab.page.title() == str(store)


def test_a_bookmark_is_refused_until_it_gets_the_secret(tab, url):
    assert tab.page.goto(f"{url.partition('?')[0]}?token=stale&x=p&y=k").status == 403
    assert tab.page.evaluate("window.Bokeh") is None
    tab.page.get_by_role("textbox").fill(url)
    tab.page.get_by_role("button").click()
    assert tab.finished("mu1=")["y"] == "k"


def test_an_open_tab_does_not_spoil_the_ending(tab):
    """Nor does a setting that is left from another Bokeh server spoil the start."""
    line = [*INTERRUPTIBLE, "explore", "--no-browser", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        line, env=os.environ | {"BOKEH_ALLOW_WS_ORIGIN": "elsewhere.invalid"}, **pipes
    ) as process:
        try:
            tab.page.goto(process.stdout.readline().strip())
            tab.finished()
        finally:
            process.send_signal(signal.SIGINT)
        _, messages = process.communicate(timeout=60)
    assert (process.returncode, len(messages.splitlines())) == (130, 1), messages

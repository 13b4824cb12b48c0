"""Both pages in a real Chromium."""

import shlex
import signal
import time

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from selenium.webdriver import Keys

import ecoweave as ew
from support import cli
from viewing import CHROMIUM, DRIVER, Browser, viewer

pytestmark = [
    pytest.mark.long,
    pytest.mark.skipif(not (CHROMIUM and DRIVER), reason="needs chromium and chromedriver on PATH"),
]


@pytest.fixture
def browser(folder):
    opened = Browser(folder)
    yield opened
    opened.driver.save_screenshot(folder / "last.png")
    opened.driver.quit()


def assert_sound(browser, address):
    """No error, nothing from elsewhere, and no text of the user's has become an element or has run."""
    asked = browser.requests()
    assert (browser.complaints(), [url for url in asked if not url.startswith(address)]) == ([], [])
    assert any("bokeh" in url for url in asked)
    assert browser.script("return [window.hit, all(document).filter(e => e.tagName == 'IMG').length]") == [None, 0]


def colour_of(path):
    """An animation's frames, and the pixels of its last that are no grey."""
    with Image.open(path) as film:
        film.seek(film.n_frames - 1)
        return film.n_frames, (np.ptp(np.asarray(film.convert("RGB")), axis=2) > 20).sum()


def test_a_result_opens_on_its_risk_and_is_played_pointed_at_and_saved(field, browser, hostile):
    with viewer(field) as server, ew.open(field) as result:
        browser.open(server.address)
        assert f"{ew.analyse('viability', field)['risk']['upper'][1]:.6g}" in browser.text(".answer").splitlines()
        assert browser.is_in_view(browser.find("table")[0])
        assert browser.text(".heading").endswith(hostile)

        browser.choose("Show", "abundance")
        means = result["abundance"].values.mean(axis=1)
        browser.until(lambda: sorted(browser.columns("shown1")) == sorted(means.tolist()))
        tip = browser.point_at(3, means[0, 3])
        assert (hostile in tip, f"{means[0, 3]:g}" in tip.splitlines()) == (True, True), tip
        browser.point_at(0, 12)  # Both lines start here.
        assert len(browser.find(".bk-tooltip-content")) == 1
        browser.click_legend(0)
        assert pd.read_csv(browser.save("Values as CSV", "abundance.csv")).iloc[:, 3].tolist() == means[1].tolist()
        browser.drag(browser.find(".bk-Figure")[0], 300)
        assert ">\N{MINUS SIGN}2<" in browser.save("Figure as SVG", "abundance.svg").read_text("utf-8")
        browser.save("Values as CSV", "abundance.csv")
        browser.until(lambda: "the zoom leaves out of view" in browser.text(".message"))
        browser.click("A line for each replicate")
        browser.until(lambda: "a thin line for each" in browser.text(".note"))

        browser.click("Description")
        browser.until(lambda: browser.find("h3") and "##" not in browser.text(".description"))
        browser.click("Results")
        browser.choose("Show", "depth")
        browser.until(lambda: "year 0" in browser.text(".caption"))
        browser.find(".noUi-base")[0].click()
        browser.until(lambda: "year 3" in browser.text(".caption"))
        browser.click("Play")
        browser.until(lambda: "year 6" in browser.text(".caption"))
        browser.until(lambda: "622" in browser.point_at(4, 3).splitlines())
        frames, coloured = colour_of(browser.save("Animation as GIF", "depth.gif"))
        assert frames == 7
        browser.drag(browser.find(".bk-Figure")[0], 150)  # Part of the first map leaves its frame.
        browser.until(
            lambda: 0.3 * coloured < colour_of(browser.save("Animation as GIF", "depth.gif"))[1] < 0.95 * coloured
        )

        browser.choose("Show", "animals")
        browser.until(lambda: "with its path" in browser.text(".note"))
        browser.until(lambda: "clay" in browser.point_at(0.3, 2.3))
        browser.type("Replicates", "77")
        browser.until(lambda: "there is no replicate '77'" in browser.text(".message"))
        browser.click("Save")
        browser.until(lambda: "no figure to save" in browser.text(".message"))
        browser.click("Spec")
        browser.until(lambda: "use: correlated_walk" in browser.text(".code"))
        browser.click("Provenance")
        browser.until(lambda: f"numpy {np.__version__}" in browser.text(".code"))
        assert_sound(browser, server.address)


def test_a_model_plays_and_its_command_gives_the_same_numbers(browser):
    def step():
        return int(browser.until(lambda: browser.text(".status")).split()[1])

    with viewer("wolves_and_sheep") as server:
        browser.open(server.address)
        together = [*browser.find(".bk-Figure"), *browser.find(".play"), browser.control("wolf_breeding")]
        assert [browser.is_in_view(each) for each in together] == [True] * 6
        assert ("food chain" in browser.text(".purpose"), "grows grass" in browser.text(".help")) == (True, True)
        for text in ("0.3", "0.4"):
            browser.drag(browser.find(".noUi-handle")[0], 300)
            browser.until(lambda: "regrowth=1 " in browser.text(".code"))
            browser.type("regrowth", text)
            browser.until(lambda: f"regrowth={text} " in browser.text(".code"))  # noqa: B023
        browser.type("regrowth", "<img src=x onerror=window.hit=1>")
        browser.until(lambda: "run from before" in browser.text(".message"))
        browser.type("regrowth", "0.05")
        browser.until(lambda: "regrowth=0.05" in browser.text(".code") and not browser.text(".message"))
        browser.find(".noUi-handle")[1].send_keys(Keys.ARROW_RIGHT)
        browser.until(lambda: "grass_energy=5" in browser.text(".code"))
        browser.click("Step")
        browser.until(lambda: step() == 1)
        browser.click("Play")
        browser.until(lambda: step() >= 6)
        browser.click("Pause")
        browser.until(lambda: "Play" in browser.text(".play"))
        paused = step()
        time.sleep(1)
        assert step() == paused < 40

        assert cli(*shlex.split(browser.text(".code"))[1:], "--workers", "1").status == 0
        with ew.open("wolves_and_sheep_live.h5") as result:
            for name in ("sheep", "wolves", "grass_cover"):
                assert result[name].values[0, 0].tolist() in browser.columns("shown1")
        browser.click("Reset")
        browser.until(lambda: step() == 0)
        assert_sound(browser, server.address)

        browser.open(server.address)
        assert browser.control("regrowth").get_property("value") == "0.05"
        server.send_signal(signal.SIGSTOP)  # To the browser, this is long work.
        try:
            browser.until(lambda: "Working" in browser.text(".working"))
        finally:
            server.send_signal(signal.SIGCONT)
        browser.until(lambda: not browser.text(".working"))
        assert not browser.text(".lost")
    browser.until(lambda: "The viewer has stopped" in browser.text(".lost"))

"""Each kind of page in a real browser, with the network off."""

import contextlib
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from small_feeders import BASES, CORE, KINDS

import es_dss
from es_dss.report import style

BROWSER = shutil.which(os.environ.get("ES_DSS_BROWSER", "chromium"))
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
ODD_NAME = "<img/src/onerror/x></script>&amp"
LINES_OF_EACH_MENTION = """name => {
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), counts = [];
  while (walker.nextNode()) {
    const node = walker.currentNode, start = node.data.indexOf(name), range = new Range();
    if (start < 0 || node.parentNode.tagName === "SCRIPT") continue;
    range.setStart(node, start);
    range.setEnd(node, start + name.length);
    counts.push(range.getClientRects().length);
  }
  return counts;
}"""
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def browser():
    if "ES_DSS_BROWSER" not in os.environ:
        pytest.importorskip("playwright")
        if not BROWSER:
            pytest.skip("chromium is not installed")
    from playwright.sync_api import sync_playwright

    assert BROWSER, "ES_DSS_BROWSER names no program"
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=OFFLINE)


@pytest.fixture
def opened(browser):
    @contextlib.contextmanager
    def open_page(folder, width=1200):
        with browser.new_context(offline=True, viewport={"width": width, "height": 900}) as context:
            page, faults = context.new_page(), []
            page.on("console", lambda said: said.type == "error" and faults.append(said.text))
            page.on("pageerror", faults.append)
            page.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r))
            page.goto(Path(folder, "report.html").resolve().as_uri())
            yield page
        assert not faults

    return open_page


def find(page, name):
    page.get_by_label("Find on the map").fill(name)
    page.keyboard.press("Enter")
    return page.locator(".found").inner_text()


def drawing(page):
    return page.locator("canvas").evaluate("canvas => canvas.toDataURL()")


def assert_sorts(page):
    table = max(
        page.locator("table:has(th[tabindex])").all(), key=lambda t: t.locator("tr").count()
    )
    k = table.locator("th").evaluate_all("all => all.findIndex(th => !th.className)")

    def column():
        cells = table.locator(f"tbody tr:not(.total) td:nth-child({k + 1})").all_text_contents()
        return [float(cell.replace(",", "").rstrip("%")) for cell in cells]

    before = column()
    assert len(set(before)) > 1
    for reverse in (False, True):
        table.locator("th").nth(k).click()
        assert column() == sorted(before, reverse=reverse)


@pytest.mark.parametrize(
    "command",
    [
        "assess lv-pv --scenarios daily",
        "plan lv-pv --scenarios daily --devices statcom",
        "plan lv-pv --scenarios daily --full --devices rephase,statcom",
        "hosting lv-pv",
        "optimize lv-pv --springs 3 --scenarios daily --steps 4",
    ],
)
def test_a_page_finds_a_bus_sorts_fits_a_phone_and_prints(cli, opened, command):
    assert cli(*command.split()).status == 0
    with opened("results") as page:
        assert (
            page.locator(".map").bounding_box()["y"]
            < page.locator("table").first.bounding_box()["y"]
        )
        assert find(page, "North6.2").startswith("north6: ")
        assert find(page, "south3b").startswith("south3: ")
        assert find(page, "nowhere").startswith("Nothing here")
        page.locator("tr[data-place]").first.click()
        assert "Nothing here" not in page.locator(".found").inner_text()
        assert_sorts(page)
        links = page.locator("caption a").evaluate_all(
            "all => all.map(a => a.getAttribute('href'))"
        )
        assert links
        assert all(Path("results", name).is_file() for name in links)
        assert not page.locator(".stills").is_visible()
        page.emulate_media(media="print")
        assert page.locator(".stills img").first.is_visible()
        assert not page.locator("canvas").is_visible()
    with opened("results", width=400) as page:
        wider = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).length"
        assert page.locator("html, .wide").evaluate_all(wider) == 0


def test_a_page_of_heaters_fits_a_phone(cli, opened):
    options = "--place", 18, "--device", "back_to_back", "--samples", 4
    assert cli("simulate", "lv-pv", *options).status == 0
    with opened("results", width=400) as page:
        assert "violation falls by" in page.locator(".lead p").first.inner_text()
        assert page.locator("figure img").count() == 3
        wider = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).length"
        assert page.locator("html, .wide").evaluate_all(wider) == 0


def test_a_study_page_sorts(opened):
    es_dss.run_study({"feeders": "ieee13", "springs": [2, 1, 3]}, "study", jobs=1)
    with opened("study") as page:
        assert_sorts(page)


def test_the_worst_load_of_8500_nodes_can_be_found_and_pointed_at(cli, opened, other_feeder):
    cli("assess", other_feeder("official/IEEETestCases/8500-Node/Master-unbal.dss"))
    assert Path("results/report.html").stat().st_size < 5e6
    worst, overload = (pd.read_csv(f"results/{n}.csv").iloc[0] for n in ("violations", "loading"))
    with opened("results") as page:
        whole, canvas = drawing(page), page.locator("canvas")
        assert f"{worst.node} at {worst.lowest_pu:.4f} p.u." in find(page, worst.customers)
        canvas.hover()
        assert worst.node in page.locator(".tip").inner_text()
        find(page, overload.element)
        canvas.hover(position={"x": 5, "y": 5})
        canvas.hover()
        assert f"{overload.element} is loaded to 175%" in page.locator(".tip").inner_text()
        seen = [whole, drawing(page)]
        page.mouse.wheel(0, -100)
        page.wait_for_timeout(200)
        seen.append(drawing(page))
        page.mouse.down()
        page.mouse.move(300, 400)
        page.mouse.up()
        assert len({*seen, drawing(page)}) == 4
        assert not page.locator(".schematic").count()


def test_names_stay_text_and_a_schematic_says_so(cli, write, opened):
    text = f'New Line.odd bus1=b bus2="{ODD_NAME}" linecode=wire length=60 units=km\n'
    write(CORE + text + f'New Load.odd bus1="{ODD_NAME}" kv=12.47 kw=500\n' + BASES)
    assert cli("assess", "master.dss").status == 0
    with opened("results") as page:
        page.locator("tr[data-place]").first.click()
        assert page.locator(".found").inner_text().startswith(ODD_NAME)
        assert page.locator("img:not([alt])").count() == 0
        assert page.locator(".schematic").is_visible()
        assert page.title() == "Assessment of small (master.dss)"


def test_a_plan_that_leaves_the_band_looks_like_a_warning(cli, write, opened):
    write(CORE + KINDS["wye_wye"] + BASES)
    cli("plan", "master.dss", "--band-pu", 1.1, 1.2, "--max-cost", 10)
    with opened("results") as page:
        colour = "line => getComputedStyle(line).backgroundColor"
        warning, plain = page.locator(".lead [role=alert]"), page.locator(".lead p:not([role])")
        assert warning.first.inner_text().startswith("No design was found")
        assert warning.first.evaluate(colour) != plain.first.evaluate(colour)


def test_the_map_shows_an_undervoltage_beside_an_overvoltage(cli, write, opened):
    design = write("device,site,kva\nstatcom,north6.2,9\n", "design.csv")
    assert cli("assess", "lv-pv", "--scenarios", "daily", "--design", design).status == 0
    with opened("results") as page:
        page.locator("tr[data-place='north6.2']").first.click()
        first, *others = page.locator(".found").inner_text().splitlines()
        assert first.startswith("north6: north6.2 at 0.9354 p.u., 216.0 V, below the band")
        assert others[0].startswith("north6.1 at 1.0742 p.u., 248.1 V, above the band")
        data = json.loads(page.locator(".map script").text_content())
        halves = {data["buses"][bus]: shades for bus, *shades in data["layers"][0]["halves"]}
        pixels = page.locator("canvas").evaluate(
            "c => [...new Set(new Uint32Array("
            "c.getContext('2d').getImageData(0, 0, c.width, c.height).data.buffer))]"
        )
        drawn = {"#" + pixel.to_bytes(4, "little")[:3].hex() for pixel in pixels}
        assert {data["palette"][shade] for shade in halves["north6"]} <= drawn


def test_on_a_phone_no_name_breaks_and_a_chart_can_be_read(cli, write, opened):
    name = "mdv201_hn_2_672_c62308-1c"
    text = f"New Line.{name} bus1=b bus2={name} linecode=wire length=60 units=km normamps=5\n"
    write(CORE + text + f"New Load.{name} bus1={name} kv=12.47 kw=500\n" + BASES)
    assert cli("assess", "master.dss", "--scenarios", "envelope").status == 0
    with opened("results", width=400) as page:
        lines = page.evaluate(LINES_OF_EACH_MENTION, name)
        assert len(lines) > 5
        assert set(lines) == {1}
        shrunk = page.locator("h2 ~ figure img").first.evaluate("i => i.width / i.naturalWidth")
    smallest_points = 9
    assert smallest_points / 72 * style.canvas(3).dpi * shrunk >= 9


def test_on_a_phone_the_reason_for_a_failure_is_in_view(cli, write, opened):
    write(
        "New Circuit.c\nNew Line.l bus1=a bus2=b linecode=missing\n", "feeders/northern_one/m.dss"
    )
    assert cli("assess", "feeders", "--jobs", 1).status == 3
    with opened("results", width=400) as page:
        assert page.locator("td.long").last.evaluate("c => c.getBoundingClientRect().right") <= 400

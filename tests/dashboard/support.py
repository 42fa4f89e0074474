"""Using the dashboard as a person does, by mouse or by keyboard, and looking at it."""

import os
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

MARKUP = '<img src=x onerror="alert(1)"><a href="/x">a</a> </style></title> &amp;'
# Text that overlaps other text in the same plot.
COLLISIONS = """() => [...document.querySelectorAll("svg.plot")].flatMap((plot) => {
    const isUpright = (text) => !/rotate\\((-45|-?60)/.test(text.getAttribute("transform"));
    const texts = [...plot.querySelectorAll("text")].filter(isUpright);
    const boxes = texts.map((text) => text.getBoundingClientRect());
    const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 3;
    const collides = (_, at) => boxes.some((other, index) => index !== at && overlap(boxes[at], other));
    return texts.filter(collides).map((text) => text.textContent);
})"""
NEXT_KEY = """(control) => {
    if (!control.isConnected || control === document.activeElement) return control.isConnected ? "" : null;
    const isBehind = control.compareDocumentPosition(document.activeElement) & Node.DOCUMENT_POSITION_FOLLOWING;
    return isBehind ? "Shift+Tab" : "Tab";
}"""


def show(page, study, view=""):
    page.goto(f"{study.api.url}/#{study.path}{view}")


def button(scope, name):
    return scope.get_by_role("button", name=name, exact=True)


def click(scope, name):
    button(scope, name).click()


def choose(page, opener, item):
    click(page, opener)
    page.get_by_role("menuitem", name=item).click()


def confirm(page, name):
    click(page.get_by_role("dialog"), name)
    expect(page.get_by_role("dialog")).to_have_count(0)


def cell(page, outcome, trial):
    return page.get_by_label(f"{outcome} of trial {trial}", exact=True)


def paste(page, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.keyboard.press("ControlOrMeta+V")


def drop(page, name, content):
    script = """([name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, list(content)])


class Keyboard:
    """Reaches each control with Tab alone."""

    def __init__(self, page):
        self.page = page

    def reach(self, control):
        expect(control).to_be_visible()
        handle = control.element_handle()
        for _ in range(150):
            if (key := handle.evaluate(NEXT_KEY)) == "":
                return
            if key is None:  # it was drawn anew
                handle = control.element_handle()
            else:
                self.page.keyboard.press(key)
        raise AssertionError(f"Tab does not reach {control}")

    def press(self, control, key="Enter"):
        self.reach(button(self.page, control) if isinstance(control, str) else control)
        self.page.keyboard.press(key)

    def type(self, control, text):
        self.press(control, "ControlOrMeta+A")
        self.page.keyboard.insert_text(text)

    def confirm(self, name):
        self.press(button(self.page.get_by_role("dialog"), name))
        expect(self.page.get_by_role("dialog")).to_have_count(0)

    def open(self, view):
        self.press(self.page.get_by_role("navigation", name="Views").get_by_role("link", name=view))


def look(page, name):
    """At 1280 and 390 pixels, light and dark: nothing sticks out or collides, and axe-core finds nothing serious.

    With ASKTELL_SCREENSHOTS set to a folder, the four pictures go there.
    """
    folder = os.environ.get("ASKTELL_SCREENSHOTS")
    for width, scheme in ((390, "light"), (390, "dark"), (1280, "dark"), (1280, "light")):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(color_scheme=scheme)
        page.evaluate(
            "async () => { for (let frame = 0; frame < 4; frame++) await new Promise(requestAnimationFrame); }"
        )
        if folder:
            is_whole = not page.get_by_role("dialog").count()
            page.evaluate("scrollTo(0, 0)")
            page.screenshot(path=Path(folder) / f"{name}-{width}-{scheme}.png", full_page=is_whole)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, f"{name} is wider than {width}"
        assert not (colliding := page.evaluate(COLLISIONS)), colliding
        if (width, scheme) in ((390, "dark"), (1280, "light")):
            found = Axe().run(page).response["violations"]
            serious = [each["nodes"][0] for each in found if each["impact"] in ("serious", "critical")]
            assert not serious, [(each["html"], each["failureSummary"]) for each in serious]

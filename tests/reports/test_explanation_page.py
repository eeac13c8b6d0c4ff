"""The pages of `explain` and `paper`, in a real browser."""

import pytest

import rationing

LOADED = "images => images.map(image => image.naturalWidth > 0)"


@pytest.mark.slow
def test_names_stay_text_and_every_picture_loads(browser_page, tmp_path):
    name, regular = "<script>alert(1)</script>", "<img src=x onerror=alert(2)>$\\a$"
    changes = {"name": name, "description": "</p><b>bold", "demand.regular.name": regular}
    found = rationing.explain(rationing.load("paper").replace(changes), out=tmp_path / "a.html")
    browser_page.set_viewport_size({"width": 375, "height": 700})
    browser_page.goto(found.path.as_uri())
    assert browser_page.inner_text("h1") == name and browser_page.title().startswith(name)
    assert browser_page.inner_text(".rule") == f"{regular}: serve from stock 5 up"
    assert browser_page.locator("script, b").count() == 0
    assert browser_page.eval_on_selector_all("img", LOADED) == [True] * 3
    assert browser_page.evaluate("document.documentElement.scrollWidth") <= 375

    browser_page.goto(rationing.paper(out=tmp_path / "paper").paths[0].as_uri())
    assert browser_page.eval_on_selector_all("img", LOADED) == [True] * 5
    assert browser_page.inner_text("body").count("22.3\t21.094173") == 2


@pytest.mark.parametrize(
    ("name", "changes", "present", "absent"),
    [
        ("assembly", {}, "heat map", "penalty index"),
        ("deadlock", {}, "black triangle", "would change"),
        (
            "paper",
            {"demand.regular.low_stock": None, "demand.regular.penalty": None},
            "nothing to decide",
            "margin",
        ),
    ],
)
def test_a_page_has_only_what_applies(tmp_path, name, changes, present, absent):
    found = rationing.explain(rationing.load(name).replace(changes), out=tmp_path / "a.html")
    page = found.path.read_text().split("<main>")[1]
    assert present in page and absent not in page

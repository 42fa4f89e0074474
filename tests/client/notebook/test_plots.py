import json

import pytest

from asktell_client import AsktellError
from tests.support import ROOT

pytestmark = pytest.mark.slow


def named(figure, name):
    return next(each for each in figure.data if each.name == name)


@pytest.mark.parametrize("plot", ["progress", "profiler", "contour", "heatmap", "importance", "validation", "parallel"])
def test_markup_in_names_stays_text(screen, plot):
    drawn = json.dumps(json.loads(getattr(screen.plot, plot)().to_json()))
    assert "&lt;u&gt;yield" in drawn and not any(each in drawn for each in ("<b>", "<u>", "<i>", "<img"))
    assert "$a$" not in drawn or plot == "parallel"  # whose ticks are plain text


def test_the_best_so_far_is_within_the_limits(screen):
    figure, trials = screen.plot.progress(), screen.trials("completed")
    assert named(figure, "best so far").y[-1] == max(each.value for each in trials if each.feasible)
    assert list(named(figure, "outside a limit").x) == [each.id for each in trials if not each.feasible]
    assert list(named(figure, "failed").x) == [15]


def test_the_profiler_has_one_scale_for_each_outcome_and_shades_what_is_not_allowed(screen):
    layout = screen.plot.profiler({"temp": 40}, along=["temp", "dose"]).layout
    assert layout.yaxis.range == layout.yaxis2.range != layout.yaxis3.range == layout.yaxis4.range
    assert layout.xaxis4.ticktext == ("0.001", "0.01", "0.1", "1", "10")
    along_temp = {each.type: each for each in layout.shapes if each.xref == "x"}
    assert (along_temp["rect"].x0, along_temp["rect"].x1, along_temp["line"].x0) == (pytest.approx(71, abs=1), 80, 40)
    assert [each.y0 for each in layout.shapes if each.yref in ("y3", "y4")] == [2, 2]


def test_a_contour_covers_what_a_rule_or_a_limit_forbids(screen):
    covers = [each for each in screen.plot.contour("temp", "dose").data if getattr(each, "fill", None)]
    past_the_limit, not_allowed = (min(filter(None, each.x)) for each in covers)
    assert past_the_limit == pytest.approx(45 * 2 ** (1 / 3), abs=5) and not_allowed == pytest.approx(70, abs=1)


def test_a_plot_that_cannot_be_made_says_why(screen):
    for plot, words in (
        (screen.plot.ternary, "three parts of one mixture"),
        (screen.plot.front, "two objectives"),
        (lambda: screen.plot.contour("tmp"), "Did you mean 'temp'"),
    ):
        with pytest.raises(AsktellError, match=words):
            plot()


def test_the_example_notebook_runs(tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "coating.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    shown = {cell.source: cell.outputs[-1].data for cell in notebook.cells if cell.cell_type == "code"}
    assert all("application/vnd.plotly.v1+json" in data for code, data in shown.items() if "study.plot" in code)
    assert "95% interval" in shown["study.best()"]["text/html"]
    assert "(12, 0)" in [data.get("text/plain") for data in shown.values()]
    ternary = shown["study.plot.ternary()"]["application/vnd.plotly.v1+json"]["data"]
    assert {"not allowed", "expected past a limit", "recommended"} <= {each.get("name") for each in ternary}

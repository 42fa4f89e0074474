import pickle
import subprocess
import sys
from xml.etree import ElementTree

import pandas
import pytest

from tests.client.notebook.conftest import MARKUP


def text_of(shown):
    root = ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>")
    assert {each.tag for each in root.iter()} <= {"div", "table", "thead", "tbody", "tr", "th", "td", "p", "code"}
    return " ".join(root.itertext())


def test_displays_have_names_and_units_and_keep_markup_as_text(screen):
    trials = screen.trials()
    for shown in (screen, trials, trials[0], trials[-1], screen.best(), screen.front(), screen.front()[0]):
        assert MARKUP in text_of(shown) and "°C" in text_of(shown) and "<i>M" in text_of(shown)
    assert "at most 2 ppm" in text_of(screen) and "impurity (ppm)" in text_of(trials)
    assert "Expected <u>yield" in text_of(screen.predict([trials[0].parameters])[0])
    copy = pickle.loads(pickle.dumps(trials[0]))
    assert copy == trials[0] and "_study" not in vars(trials[0]) and "Trial 1" in text_of(copy)


def test_a_long_list_is_cut_and_an_outage_does_not_hang(study, network):
    study.import_records({"x": index / 20, "value": index} for index in range(130))
    assert "30 of 130 are not shown" in text_of(study.trials())
    network.down = True
    assert "last seen" in text_of(study)


def test_the_bare_client_loads_neither_pandas_nor_plotly_and_names_the_extra():
    code = """
import sys
sys.modules.update(pandas=None, plotly=None)
from asktell_client import Trial
assert "Trial 1" in Trial(id=1, state="pending", parameters={})._repr_html_()
import asktell_client.notebook.plots
"""
    assert "extra `notebook`" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


@pytest.mark.parametrize(
    "reshape",
    [
        lambda frame: frame,
        lambda frame: frame.reset_index(),
        lambda frame: frame.reset_index(drop=True),
        lambda frame: frame.drop(columns="study_id").iloc[::-1],
        lambda frame: frame.convert_dtypes().reset_index(drop=True).drop(columns=["study_id", "state"]),
    ],
)
def test_a_frame_of_the_study_adds_nothing_to_it(screen, reshape):
    report = screen.import_frame(reshape(screen.to_frame()))
    assert (report["added"], report["completed"], report["unchanged"]) == (0, 0, 15)


def test_a_frame_completes_trials_and_adds_new_rows_once(client):
    parameters = {"count": range(1, 9), "lot": [1, "b"], "rate": {"low": 0, "high": 1, "when": 'lot == "b"'}}
    study = client.create_study(parameters, solver="random", seed=1)
    asked = study.ask_many(4)
    study.tell(asked[0], [1, 2, 4], metrics={"note": 7})
    frame = study.to_frame()
    frame.loc[[2, 3], "value"] = 5.0
    frame = pandas.concat([frame, pandas.DataFrame([{"parameter:count": 3, "lot": 1, "value": 9.0}] * 2)], sort=False)
    frame["trial_id"] = [1, 2, 3, 4, None, None]
    reports = [study.import_frame(frame) for _ in range(2)]
    assert [(each["completed"], each["added"]) for each in reports] == [(2, 2), (0, 0)]
    assert list(study.to_frame("completed")["value"]) == [7 / 3, 5, 5, 9, 9]
    other = client.create_study(parameters, solver="random")
    assert [other.import_frame(study.to_frame())["added"] for _ in range(2)] == [5, 0]
    assert other.trials()[0].values == [1, 2, 4] and other.trials()[0].metrics == {"note": 7}

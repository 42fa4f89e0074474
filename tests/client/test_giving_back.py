import pytest


@pytest.mark.parametrize(("verb", "outcome"), [("release", "released"), ("decline", "declined")])
def test_a_refused_trial_does_not_hold_up_the_others(study, command, verb, outcome):
    study.ask_many(2)
    assert command(verb, study.id, 1, 99, 2, "--json", status=1) == {outcome: [1, 2]}
    assert study.trials("pending") == []


def test_a_worker_that_stops_shows_the_budget_and_what_it_gave_back(study, capsys):
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study.optimize(interrupted)
    printed = capsys.readouterr().err
    assert "0/8" in printed and "given back: 1 of 1" in printed

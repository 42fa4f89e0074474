"""Commands that take trials, queue them and give them back."""

import shlex
import signal
from collections.abc import Callable
from functools import partial
from typing import Annotated

import typer

from asktell_client.cli.answers import print_best, with_the_rest_recommended
from asktell_client.cli.options import (
    AsJson,
    Encoding,
    Fixed,
    Lease,
    PointsFile,
    StudyName,
    Url,
    Worker,
    connect,
    naming_points,
    read_fixed,
    read_settings,
)
from asktell_client.cli.output import complain, print_json, print_table, say
from asktell_client.cli.study_file import read_table
from asktell_client.client import DEFAULT_URL, Client
from asktell_client.connection import is_unknown_feature
from asktell_client.errors import AsktellError, Refused
from asktell_client.models import Trial
from asktell_client.signals import STOP_SIGNALS, watching_interrupts
from asktell_client.wording import tables
from asktell_client.wording.labels import Labels
from asktell_client.worker.executors import Threads
from asktell_client.worker.measuring import names_in_trials, objective_names
from asktell_client.worker.program import Program
from asktell_client.worker.trial_source import default_worker, narrowing


def ask(
    study: StudyName,
    count: Annotated[int, typer.Option("--count", "-n", help="The most trials to take.")] = 1,
    fixed: Fixed = None,
    same: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A setting that the trials share.")] = None,
    worker: Worker = None,
    lease: Lease = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Take the next settings to measure, with digits that can be weighed out. Under --json they have all digits."""
    request = {"count": count, "worker": worker or default_worker(), "lease_seconds": lease}
    found = connect(url).study(study)
    request |= narrowing(read_fixed(fixed, found), same or ())
    try:
        reply = found._ask(request | ({} if as_json else {"rounded": True})).body
    except Refused as error:
        if as_json or not is_unknown_feature(error):
            raise
        reply = found._ask(request).body  # an older server cannot round
    if as_json:
        print_json(reply)
    elif trials := [Trial._from(each, found.id) for each in reply["trials"]]:
        print_table(*tables.of_trials(trials, Labels(found._body, exact=True), with_status=False))
    else:
        say(f"{'Finished' if reply['status'] == 'finished' else 'Nothing to measure yet'}. {reply['reason']}")


def queue(
    study: StudyName,
    settings: Annotated[list[str] | None, typer.Argument(metavar="[NAME=VALUE]...", help="What to measure.")] = None,
    best: Annotated[bool, typer.Option("--best", help="Those left out are as recommended.")] = False,
    file: PointsFile = None,
    times: Annotated[int, typer.Option(min=1, max=1000, help="How often to measure each.")] = 1,
    encoding: Encoding = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Have your own settings handed out next.

    To confirm the recommendation: asktell queue STUDY --best --times 3
    """
    if bool(settings or best) == bool(file):
        raise AsktellError("Give either settings, as in `queue STUDY temp=60 dose=2`, or --best, or else --file FILE.")
    found = (client := connect(url)).study(study)
    points = [read_settings(settings, "The setting", found)]
    if file:
        points = read_table(client, file, encoding).candidates(found._body["parameters"])
    elif best:
        points = [with_the_rest_recommended(found, points[0])]
    with naming_points(len(points), times):
        queued = found.queue(each for each in points for _ in range(times))
    if as_json:
        print_json({"trials": list(map(vars, queued))})
    else:
        print_table(*tables.of_trials(queued, Labels(found._body, exact=True)))
        say(f"Take {'them' if queued[1:] else 'it'} with: asktell ask {shlex.quote(study)} --count {len(queued)}")


def release(
    study: StudyName,
    trials: Annotated[list[int], typer.Argument(metavar="TRIAL...", help="The ids that ask printed.")],
    interrupted: Annotated[bool, typer.Option("--interrupted", help="Do not count it against the point.")] = False,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Give trials back unmeasured. Their budget returns, and their points are reissued."""
    _give_back(trials, partial(connect(url).study(study).release, interrupted=interrupted), "released", as_json)


def decline(
    study: StudyName,
    trials: Annotated[list[int], typer.Argument(metavar="TRIAL...", help="The ids that ask printed.")],
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Drop suggestions unmeasured. They cost nothing, are not reissued, and say nothing of their points."""
    _give_back(trials, connect(url).study(study).decline, "declined", as_json)


def _give_back(trials: list[int], send: Callable[[int], None], outcome: str, as_json: bool) -> None:
    """One refusal does not hold up the other trials."""
    done = []
    for trial in trials:
        try:
            send(trial)
        except Refused as error:
            complain("Error", f"Trial {trial} is not {outcome}. {error}")
            continue
        done.append(trial)
        if not as_json:
            say(f"Trial {trial} is {outcome}.")
    if as_json:
        print_json({outcome: done})
    if done != trials:
        raise typer.Exit(1)


def work(
    study: StudyName,
    command: Annotated[list[str], typer.Argument(help="After --: the program, with {name} for each setting.")],
    workers: Annotated[int, typer.Option(min=1, help="How many to run at once.")] = 1,
    timeout: Annotated[float | None, typer.Option(metavar="SECONDS", min=0.001, help="Fail a longer run.")] = None,
    max_trials: Annotated[int | None, typer.Option(min=1, help="Stop after this many trials.")] = None,
    timed: Annotated[bool, typer.Option("--timed", help="Tell each run's seconds as its cost.")] = False,
    fixed: Fixed = None,
    worker: Worker = None,
    lease: Lease = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Run a program for each trial until the study is finished. Its last line of output is the result.

    A line such as `progress 3 0.41` gives a step and the value so far. A trial that is stopped early gets SIGTERM.

    Example: asktell work yield --workers 4 -- ./simulate {temp} {dose}
    """
    found = Client(url).study(study)
    held = read_fixed(fixed, found)
    names, tracking = names_in_trials(found._body["parameters"], held), found._tracking(timed)
    program = Program(command, names, timeout, objective_names(found._body), tracking)
    loop = found._loop(
        found._body,
        workers=workers,
        max_trials=max_trials,
        lease_seconds=lease,
        worker=worker,
        progress=True,
        fixed=held,
    )
    for number in STOP_SIGNALS:  # each ends the command as Ctrl-C does
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    with watching_interrupts() as interrupts:
        try:
            loop.run(partial(Threads().submit, program), interrupts, isolated=True)
        finally:
            program.stop()
    print_best(found, held, as_json)

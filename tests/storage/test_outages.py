"""A sick database gives 503, starves nobody and is used again once it is well. A slow one is waited for.

Each fault lasts until its requests are answered, so a request that waited for the database would fail its test.
"""

import shutil
import sqlite3
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psycopg
import pytest

from asktell.embedded import serve
from asktell.storage import engines, migrate, postgresql
from tests.storage.servers import Relay, nginx, pgbouncer, postgres_server
from tests.support import Api, at_once, eventually, ok, refused

pytestmark = pytest.mark.slow

# Longer than any silence or wait for a lock that a request puts up with.
LONG_SECONDS = max(engines.WAIT_SECONDS, 2 * postgresql.SILENT_SECONDS) + 1


@pytest.fixture(scope="module")
def primary():
    with postgres_server() as server:
        yield server


@pytest.fixture
def name(primary):
    """Of an empty database."""
    primary.run(f"CREATE DATABASE {(name := f'test_{uuid.uuid4().hex}')}")
    return name


@pytest.fixture(params=["direct", "pgbouncer"])
def port(request, primary):
    if request.param == "direct":
        yield primary.port
    else:
        with pgbouncer(primary) as port:
            yield port


def url_of(port, name, user="postgres"):
    return f"postgresql://{user}@127.0.0.1:{port}/{name}"


@contextmanager
def deployed(url, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    with serve(url, token=token) as server, nginx(server.url) as address, Api(address, headers=headers) as api:
        yield api


def tell(study, key=None):
    return study.post("/tell", {"parameters": {"x": 1}, "value": 1}, key)


def unavailable(*replies):
    for reply in replies:
        assert "database" in refused(reply, 503) and reply.headers["retry-after"]


def waiting_for_locks(primary):
    return primary.run("SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock'")[0][0]


def test_a_frozen_server_gives_a_crowd_503(primary, name, port):
    with deployed(url_of(port, name), token="secret") as api:
        studies = [api.create() for _ in range(12)]
        viewer = {"Authorization": f"Bearer {ok(api.post('/tokens', json={'role': 'viewer'}), 201)['token']}"}
        requests = [
            tell,
            lambda study: study.post("/ask"),
            lambda study: study.get("/export"),
            lambda study: api.get(study.path, headers=viewer),
            lambda _: api.get("/health"),
        ]
        with primary.frozen():
            unavailable(*at_once(90, lambda index: requests[index % 5](studies[index % 12])))
            ok(api.get("/solvers"))
        eventually(lambda: api.get("/health").is_success)
        for study in studies:
            study.tell(study.take(), value=1)
            assert study.counts() == {"completed": 1}


def test_a_server_that_freezes_in_mid_query_gives_503(primary, name, port):
    with deployed(url_of(port, name)) as api, ThreadPoolExecutor() as pool:
        study = api.create()
        with psycopg.connect(primary.url(name)) as other:
            other.execute("SELECT FROM studies FOR UPDATE")
            telling = pool.submit(tell, study)
            eventually(lambda: waiting_for_locks(primary))
            with primary.frozen():
                unavailable(telling.result())
        eventually(lambda: tell(study, "again").is_success)
        assert study.counts() == {"completed": 1}


def test_a_connection_that_falls_silent_does_not_keep_its_study_locked(name, port):
    with closing(Relay(port)) as relay, deployed(url_of(relay.port, name)) as api:
        study = api.create()
        relay.silence_after = b"INSERT INTO trials"
        unavailable(tell(study))
        ok(tell(study))
        assert study.counts() == {"completed": 1}


def test_a_commit_whose_answer_is_lost_is_neither_denied_nor_repeated(name, port):
    with closing(Relay(port)) as relay, deployed(url_of(relay.port, name)) as api:
        study = api.create()
        relay.silence_after = b"COMMIT\0"
        assert "may or may not be stored" in refused(tell(study, "once"), 503)
        assert study.counts() == {"completed": 1}
        ok(tell(study, "once"))
        assert study.counts() == {"completed": 1}

        relay.silence_after = b"COMMIT\0"
        replies = at_once(12, lambda _: tell(study))
        possibly_stored = [reply for reply in replies if reply.is_success or "may or may not" in refused(reply, 503)]
        assert study.counts() == {"completed": 1 + len(possibly_stored)}


def test_a_commit_that_waits_for_a_missing_standby_is_unconfirmed(primary, name):
    def require_standby(names):
        primary.run(f"ALTER SYSTEM SET synchronous_standby_names = '{names}'")
        primary.run("SELECT pg_reload_conf()")
        eventually(lambda: primary.run("SHOW synchronous_standby_names") == [(names,)])

    with deployed(primary.url(name)) as api:
        study = api.create()
        require_standby("absent")
        try:
            reply = eventually(lambda: (reply := tell(study)).is_error and reply)
            assert "may or may not be stored" in refused(reply, 503)
            unavailable(api.get("/health"))
        finally:
            require_standby("")
        eventually(lambda: api.get("/health").is_success)
        ok(tell(study))


def test_a_read_only_database_can_be_read_and_is_not_healthy(primary, name):
    with deployed(primary.url(name)) as api:
        study = api.create()
        study.tell(study.take(), value=1)
        primary.run(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        primary.run(f"SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = '{name}'")
        assert study.counts() == {"completed": 1}  # a connection that was closed while idle fails no request
        unavailable(tell(study), study.post("/ask"), api.get("/health"), api.delete(study.path))
        assert study.counts() == {"completed": 1}
        primary.run(f"ALTER DATABASE {name} RESET default_transaction_read_only")
        eventually(lambda: api.get("/health").is_success)
        ok(tell(study))


def test_of_several_hosts_the_primary_is_used_also_after_a_failover():
    with postgres_server() as first, postgres_server(standby_of=first) as second:
        url = f"postgresql://postgres@/postgres?host=127.0.0.1:{second.port}&host=127.0.0.1:{first.port}"
        with deployed(url) as api:
            study = api.create()
            trial = study.take()
            with_trial = "SELECT 1 FROM pg_stat_user_tables WHERE relname = 'trials'"
            eventually(lambda: second.run(with_trial) and second.run("SELECT id FROM trials"))
            with first.frozen():
                unavailable(api.get("/health"))
                second.run("SELECT pg_promote()")
                eventually(lambda: api.get("/health").is_success)
                study.tell(trial, value=1)
            assert second.run("SELECT value FROM trials") == [(1,)]


def test_an_address_that_moves_from_a_standby_to_the_primary_is_followed(primary, name):
    with deployed(primary.url(name)) as api:
        study = api.create()
    with (
        postgres_server(standby_of=primary) as standby,
        closing(Relay(standby.port)) as relay,
        deployed(url_of(relay.port, name)) as api,
    ):
        study = study.through(api)
        unavailable(tell(study), api.get("/health"))
        assert study.counts() == {}
        relay.target = primary.port
        eventually(lambda: tell(study, "once").is_success)
        assert study.counts() == {"completed": 1}


def test_out_of_connections_gives_503_and_cuts_off_no_import(primary, name):
    primary.run(f"CREATE ROLE {name} LOGIN PASSWORD 'secret' CONNECTION LIMIT 1")
    primary.run(f"ALTER DATABASE {name} OWNER TO {name}")
    with deployed(url_of(primary.port, name, f"{name}:secret")) as api, ThreadPoolExecutor() as pool:
        study, other = api.create(), api.create()
        slow_down_inserts(primary, name)
        importing = pool.submit(study.upload, "x,value\n1,2\n")
        eventually(lambda: primary.run("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"))
        unavailable(other.post("/ask"), api.get("/health"))
        ok(importing.result())
        ok(api.get("/health"))


def test_a_locked_study_starves_no_other(primary, name, port, monkeypatch):
    monkeypatch.setattr(engines, "WAIT_SECONDS", 600)  # the test ends the first wait, however slow the machine
    with deployed(url_of(port, name)) as api, ThreadPoolExecutor(90) as pool:
        locked, other = api.create(), api.create()
        trial = locked.take()
        requests = [
            lambda: tell(locked),
            lambda: locked.post("/ask"),
            lambda: locked.post(f"/trials/{trial['id']}/heartbeat"),
            lambda: locked.upload("x,value\n1,2\n"),
            lambda: api.delete(locked.path),
        ]
        with psycopg.connect(primary.url(name)) as connection:
            connection.execute("SELECT FROM studies WHERE id = %s FOR UPDATE", [locked.id])
            crowd = [pool.submit(requests[index % 5]) for index in range(90)]
            eventually(lambda: waiting_for_locks(primary))
            for _ in range(10):
                other.tell(other.take(), value=1)
            ok(other.upload("x,value\n1,2\n"))
            ok(api.get("/health"))
            assert locked.counts() == {"pending": 1} and waiting_for_locks(primary) == 1
            assert not any(each.done() for each in crowd)
            monkeypatch.setattr(engines, "WAIT_SECONDS", 1)
            primary.run("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event_type = 'Lock'")
            unavailable(*(each.result() for each in crowd))
        locked.tell(trial, value=1)
        assert locked.counts() == {"completed": 1}


def test_a_locked_sqlite_file_gives_503_and_can_be_read(tmp_path):
    with deployed(f"sqlite:///{tmp_path}/a.db") as api:
        study = api.create()
        with closing(sqlite3.connect(tmp_path / "a.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            unavailable(*at_once(60, lambda _: tell(study)))
            assert study.counts() == {}
        ok(tell(study))


def slow_down_inserts(primary, name):
    primary.run(
        f"CREATE FUNCTION pause() RETURNS trigger AS 'BEGIN PERFORM pg_sleep({LONG_SECONDS}); RETURN NULL; END' "
        "LANGUAGE plpgsql; CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON trials INITIALLY DEFERRED "
        "FOR EACH ROW EXECUTE FUNCTION pause()",
        name,
    )


def test_a_long_import_and_a_long_export_are_not_cut_off(primary, name, port):
    with deployed(url_of(port, name)) as api:
        study = api.create()
        slow_down_inserts(primary, name)
        ok(study.upload("x,value\n1,2.5\n"))
        primary.run(
            "ALTER TABLE turns RENAME TO stored; "
            f"CREATE VIEW turns AS SELECT stored.* FROM stored, pg_sleep({LONG_SECONDS})",
            name,
        )
        reply = study.get("/export", format="json")
        assert ok(reply)["trials"][0]["value"] == 2.5 and reply.elapsed.total_seconds() >= LONG_SECONDS


def test_a_long_migration_is_not_cut_off_and_a_second_replica_waits_for_it(primary, name, port, tmp_path, monkeypatch):
    serve(url_of(port, name)).stop()
    ((head,),) = primary.run("SELECT * FROM alembic_version", name)
    later = shutil.copytree(migrate.MIGRATIONS, tmp_path / "migrations")
    (later / "versions" / "later.py").write_text(
        f"from alembic import op\nrevision, down_revision = 'later', '{head}'\n"
        f"def upgrade(): op.execute('CREATE TABLE later AS SELECT 1 AS runs FROM pg_sleep({LONG_SECONDS})')"
    )
    monkeypatch.setattr(migrate, "MIGRATIONS", later)
    for server in at_once(2, lambda _: serve(url_of(port, name))):
        with server:
            assert server._app.state.service.database._migrated
    assert primary.run("SELECT * FROM later", name) == [(1,)]


def test_behind_pgbouncer_no_request_fails_and_floats_stay_exact(primary, name):
    primary.run(f"ALTER DATABASE {name} SET extra_float_digits = 0")
    with pgbouncer(primary) as port, deployed(url_of(port, name)) as api:
        studies = [api.create() for _ in range(8)]

        def work(index):
            for _ in range(25):
                studies[index].tell(studies[index].take(), value=0.1 + 0.2)

        at_once(8, work)
        assert [trial["value"] for study in studies for trial in study.trials()] == [0.1 + 0.2] * 200
        with psycopg.connect(url_of(port, name)) as next_client:
            assert next_client.execute("SHOW lock_timeout").fetchone() == ("0",)


def test_a_password_with_an_at_sign_logs_in(primary, name):
    primary.run(f"CREATE ROLE {name} LOGIN SUPERUSER PASSWORD 'p@ss@word'")
    with deployed(url_of(primary.port, name, f"{name}:p@ss@word")) as api:
        ok(api.get("/health"))
    with deployed(url_of(primary.port, name, f"{name}:wrong")) as api:
        unavailable(api.get("/health"))

import gc
import inspect
import os
import shutil
import uuid

import pytest
from hypothesis import HealthCheck, settings
from sqlalchemy import create_engine

from db.database import postgresql_url
from jobs import backups
from tests.support import Desk

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

SERVER_URL = os.environ.get("RECONCILE_TEST_POSTGRESQL")


def pytest_addoption(parser):
    parser.addoption("--both-engines", action="store_true", help="run every test of a book on PostgreSQL too")
    parser.addoption("--slow", action="store_true", help="also run the tests that take minutes")


def pytest_collection_modifyitems(config, items):
    items.sort(key=lambda item: not item.get_closest_marker("slow"))  # Begun first, they run beside the others.
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip("it takes minutes: add --slow"))


def pytest_collection_finish():
    """By now every library is loaded. Searching all of them for garbage, time after time, would slow the whole run."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_generate_tests(metafunc):
    wanted = metafunc.config.getoption("--both-engines") or "engine" in inspect.signature(metafunc.function).parameters
    if wanted and "engine" in metafunc.fixturenames and not metafunc.definition.get_closest_marker("sqlite_only"):
        metafunc.parametrize("engine", ["sqlite", "postgresql"], indirect=True)


@pytest.fixture(scope="session", autouse=True)
def plain_environment():
    """No test may reach the developer's own book, and an unexpected error shows its traceback."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("RECONCILE_BOOK", "RECONCILE_DATABASE_URL", "RECONCILE_TOKEN"):
            patch.delenv(name, raising=False)
        for name in [name for name in os.environ if name.startswith(("RECONCILE_OIDC_", "RECONCILE_SMTP_"))]:
            patch.delenv(name)
        patch.setenv("RECONCILE_FRED_URL", "no test may reach FRED")
        patch.setattr("jobs.microsoft.LOGIN_ADDRESS", "no test may reach Microsoft")
        patch.setenv("RECONCILE_TRACEBACK", "1")
        yield


@pytest.fixture
def backing_up(_real_backup_job, monkeypatch):
    """For a test of the scheduler's backups."""
    monkeypatch.setattr(backups, "back_up_if_due", _real_backup_job)


@pytest.fixture(scope="session", autouse=True)
def _real_backup_job():
    """Other passes in this process make no backup, which would take longer than all their other work."""
    real = backups.back_up_if_due
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backups, "back_up_if_due", lambda *_: None)
        yield real


@pytest.fixture
def desk(engine, tmp_path):
    return Desk(tmp_path)


@pytest.fixture(scope="session")
def worked_folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RECONCILE_DATABASE_URL", raising=False)
        return Desk(tmp_path_factory.mktemp("worked")).load_worked_example().folder


@pytest.fixture
def worked(desk, engine, worked_folder):
    """The worked example, ready to close."""
    if engine != "sqlite":
        return desk.load_worked_example()
    shutil.copytree(worked_folder, desk.folder, dirs_exist_ok=True)
    return desk


@pytest.fixture
def new_database():
    """Makes empty databases on the PostgreSQL server, and gives their URLs."""
    if not SERVER_URL:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("RECONCILE_TEST_POSTGRESQL names no server")
    url, names = postgresql_url(SERVER_URL), []
    server = create_engine(url, isolation_level="AUTOCOMMIT")
    with server.connect() as connection:

        def make():
            names.append(f"reconcile_test_{uuid.uuid4().hex}")
            connection.exec_driver_sql(f"CREATE DATABASE {names[-1]}")
            return url.set(database=names[-1]).render_as_string(hide_password=False)

        yield make
        for name in names:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    server.dispose()


@pytest.fixture
def engine(request, monkeypatch):
    """The database of the test's book. A test that names it runs on each; with --both-engines, so does every other."""
    name = getattr(request, "param", "sqlite")
    if name == "postgresql":
        monkeypatch.setenv("RECONCILE_DATABASE_URL", request.getfixturevalue("new_database")())
    return name

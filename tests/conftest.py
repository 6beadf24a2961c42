import pytest
from hypothesis import settings

pytest_plugins = ["tests.sampling"]
pytest.register_assert_rewrite(
    "tests.host.card_suite", "tests.host.recovery_suite", "tests.support"
)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _apart_from_the_user(monkeypatch, tmp_path_factory):
    """No test may reach a real reader or the user's own journal."""
    for name in ("READER", "JOURNAL", "CREATE_JOURNAL", "TILL", "TOKEN"):
        monkeypatch.delenv(f"CARDWIRE_{name}", raising=False)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.getbasetemp() / "data"))
    monkeypatch.setenv("PCSCLITE_CSOCK_NAME", str(tmp_path_factory.getbasetemp() / "no-pcscd"))

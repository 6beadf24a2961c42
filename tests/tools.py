"""Tests that need outside programs skip without them, except in CI."""

import os

import pytest


def require(what: str, available: bool) -> None:
    """Skip unless `available`. With CARDWIRE_REQUIRE_TOOLS=1, fail instead."""
    if available:
        return
    if os.environ.get("CARDWIRE_REQUIRE_TOOLS") == "1":
        pytest.fail(f"needs {what}, and CARDWIRE_REQUIRE_TOOLS=1 forbids skipping", pytrace=False)
    pytest.skip(f"needs {what}")

"""`make test` runs a seeded sample of each long matrix, and CARDWIRE_WHOLE=1 runs all of it.

`@pytest.mark.sampled(n)` keeps n cases of a test. As a module's `pytestmark`, it keeps n of the
module's. Cases that are asked for by name, or by -k, are sampled only if they are more than n.
"""

import os
import random
from collections import defaultdict

import pytest

WHOLE = bool(os.environ.get("CARDWIRE_WHOLE"))


def sample(cases, count, seed=0):
    """For cases that one test goes through by itself."""
    cases = list(cases)
    return cases if WHOLE or len(cases) <= count else random.Random(seed).sample(cases, count)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    matrices = defaultdict(list)
    for item in items:
        for owner, mark in item.iter_markers_with_node("sampled"):
            matrices[owner.nodeid.partition("[")[0], *mark.args].append(item)
            break  # the closest
    left_out = set()
    for (name, count), cases in matrices.items():
        left_out |= {*cases} - {*sample(cases, count, seed=name)}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """The matrices keep a core busy. Without them, most of the time goes in waiting on programs."""
    return None if WHOLE else (os.cpu_count() or 1) + 2

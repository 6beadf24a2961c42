"""`make soak`: many seeded runs of the simulation, for the wallet and for a naive client."""

import argparse
import multiprocessing
import sys
import time
from collections import Counter
from functools import partial

from tests.wallet.simulation import NaiveClient, Violation, WalletClient, run

RUN_LENGTH = 100


def one_run(client, seed):
    tally = Counter(runs=1)
    try:
        run(seed, RUN_LENGTH, client(), tally)
    except Violation as violation:
        tally[f"VIOLATION, {violation.kind}"] += 1
        return tally, f"seed {seed}: {violation}"
    except Exception as error:
        tally["VIOLATION, unexpected exception"] += 1
        return tally, f"seed {seed}: {error!r}"
    return tally, None


def soak(client, seeds):
    total, failures, began = Counter(), [], time.monotonic()
    with multiprocessing.Pool() as pool:
        for tally, failure in pool.imap(partial(one_run, client), seeds, chunksize=10):
            total += tally
            failures += [failure] if failure else []
    print(f"{client.__name__}, seeds {seeds[0]} to {seeds[-1]}, {time.monotonic() - began:.0f} s")
    for name, count in sorted(total.items()):
        print(f"  {name:40}{count:>10,}")
    print(f"  {'runs that failed':40}{len(failures):>10,}", flush=True)
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--transactions", type=int, default=1_000_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--replay", type=int, metavar="SEED", help="run this one seed")
    options = parser.parse_args()
    if options.replay is not None:
        print(dict(run(options.replay, RUN_LENGTH)))
        return 0
    seeds = range(
        options.first_seed, options.first_seed + max(1, options.transactions // RUN_LENGTH)
    )
    failures = soak(WalletClient, seeds)
    for failure in failures[:10]:
        print(failure)
    if failures:
        print("Replay one with: make soak ARGS='--replay SEED'")
    caught = soak(NaiveClient, seeds)
    if not caught:
        print("The checker found nothing wrong with the naive client, so it proves nothing.")
    return 1 if failures or not caught else 0


if __name__ == "__main__":
    sys.exit(main())

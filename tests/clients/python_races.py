"""Races redis-py's locks, or the limiters of `limits`, while the first node is killed.

usage: python_races.py locks|limiters HOST:PORT...

It prints a line when it is time to kill that node, and notices the death by itself.
"""

import collections
import contextlib
import sys
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from random import Random

import redis
from redis.exceptions import LockNotOwnedError

URLS = [f"redis://{address}" for address in sys.argv[2:]]
# Enough keys that the node which dies all but surely owns some.
LANES = range(12)
PATIENCE = 60


class Locks:
    """Some locks change hands all the time. Others have one holder from start to end."""

    # In seconds. A lock whose taker died, or never heard that it won, stays shut for this long.
    LEASE = 2
    # The part of a lease that is not relied on, since the nodes' clocks may differ.
    MARGIN = 0.2

    def __init__(self):
        self.clients = [redis.from_url(url) for url in URLS]
        self.tenures = [[] for _ in LANES]
        self.kept = [self.clients[-1].lock(f"kept:{lane}", timeout=1000) for lane in LANES]
        for lock in self.kept:
            assert lock.acquire(blocking=False)

    def progress(self, lane):
        return len(self.tenures[lane]) // 5

    def step(self, node, lane):
        client = self.clients[node]
        assert not client.lock(f"kept:{lane}").acquire(blocking=False), f"kept:{lane} has two holders"
        lock = client.lock(f"passed:{lane}", timeout=self.LEASE)
        safe_until = time.monotonic() + self.LEASE - self.MARGIN
        if not lock.acquire(blocking=False):
            return
        start = time.monotonic()
        try:
            owned = lock.owned()
        finally:
            if start < safe_until:
                self.tenures[lane].append((start, min(time.monotonic(), safe_until)))
        try:
            lock.release()
        except LockNotOwnedError:
            owned = False
        assert owned or time.monotonic() > safe_until, f"passed:{lane} was lost within its lease"

    def check(self):
        for lane, tenures in enumerate(map(sorted, self.tenures)):
            for (_, end), (start, _) in zip(tenures, tenures[1:]):
                assert end <= start, f"passed:{lane} had two holders for {end - start} s"
        for lock in self.kept:
            lock.release()


class Limiters:
    """Each lane uses up one quota after another, so the kill finds some quotas half used."""

    def __init__(self):
        from limits import parse
        from limits.storage import storage_from_string
        from limits.strategies import STRATEGIES

        self.limit = parse("10/hour")
        # A limiter does not keep its storage alive.
        self.storages = [storage_from_string(url) for url in URLS]
        self.limiters = [[strategy(each) for strategy in STRATEGIES.values()] for each in self.storages]
        self.used_up = [0 for _ in LANES]
        self.outcomes = []

    def progress(self, lane):
        return self.used_up[lane]

    def hit(self, node, lane, quota):
        strategies = self.limiters[node]
        return strategies[lane % len(strategies)].hit(self.limit, str(lane), str(quota))

    def step(self, node, lane):
        quota, granted = self.used_up[lane], None
        try:
            granted = self.hit(node, lane, quota)
        finally:
            self.outcomes.append((lane, quota, granted))
        if not granted:
            self.used_up[lane] = max(self.used_up[lane], quota + 1)

    def check(self):
        counts = collections.Counter(self.outcomes)
        for lane, quota in {outcome[:2] for outcome in counts}:
            granted, unknown = counts[lane, quota, True], counts[lane, quota, None]
            story = f"quota {quota} of lane {lane}: {granted} granted, {unknown} unknown"
            assert granted <= self.limit.amount, story
            if counts[lane, quota, False]:
                assert granted + unknown >= self.limit.amount, f"{story}, and yet one refused"
                assert not self.hit(-1, lane, quota), f"{story}, and open again"


def race(subject):
    may_fail, dead, done = threading.Event(), threading.Event(), threading.Event()

    def work(seed):
        random, node = Random(seed), seed % len(URLS)
        while not done.is_set():
            try:
                subject.step(node, random.choice(LANES))
            except redis.RedisError as error:
                if not may_fail.is_set():
                    raise
                print(f"through node {node}: {error!r}")
                if isinstance(error, redis.ConnectionError):
                    assert node == 0, "a node that was not killed hung up"
                    dead.set()
                    node = random.randrange(1, len(URLS))

    def wait_until(condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, f"waited in vain for {what}"
            for failed in wait(workers, 0.01, FIRST_EXCEPTION).done:
                failed.result()

    def wait_for_progress(when):
        goals = [subject.progress(lane) + 2 for lane in LANES]
        wait_until(lambda: all(subject.progress(lane) >= goals[lane] for lane in LANES),
                   f"progress {when} the kill")

    with ThreadPoolExecutor(3 * len(URLS)) as threads, contextlib.ExitStack() as ending:
        ending.callback(done.set)
        workers = [threads.submit(work, seed) for seed in range(3 * len(URLS))]
        wait_for_progress("before")
        may_fail.set()
        print("kill the first node now", flush=True)
        wait_until(dead.is_set, "the kill")
        wait_for_progress("after")
    for worker in workers:
        worker.result()
    subject.check()


redis.from_url(URLS[0]).flushall()
race({"locks": Locks, "limiters": Limiters}[sys.argv[1]]())

"""Locks, limiters and caches built on Python's redis, with their default settings.

usage: python_libraries.py Lock|Django|Limits|Celery HOST:PORT...
"""

import contextlib
import multiprocessing
import sys
import threading
import time
import unittest
from concurrent.futures import ThreadPoolExecutor

import redis
from redis.exceptions import LockNotOwnedError

URLS = [f"redis://{address}" for address in sys.argv[2:]]
PATIENCE = 30


def together(work, items):
    with ThreadPoolExecutor(len(items)) as threads:
        return list(threads.map(work, items))


class LibraryTest(unittest.TestCase):
    def setUp(self):
        self.clients = [redis.from_url(url) for url in URLS]
        self.clients[0].flushall()

    def wait_until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.01)


class Lock(LibraryTest):
    def test_only_the_holder_extends_and_releases(self):
        mine, theirs = (self.clients[n].lock("door", timeout=100) for n in (0, -1))
        self.assertTrue(mine.acquire(blocking=False))
        self.assertFalse(theirs.acquire(blocking=False))
        self.assertEqual((mine.owned(), theirs.owned(), theirs.locked()), (True, False, True))
        mine.extend(1000)
        self.assertAlmostEqual(self.clients[-1].ttl("door"), 1100, delta=PATIENCE)
        mine.reacquire()
        self.assertAlmostEqual(self.clients[-1].ttl("door"), 100, delta=PATIENCE)
        mine.release()
        self.assertTrue(theirs.acquire(blocking=False))

    def test_a_holder_whose_time_is_up_cannot_release_the_next(self):
        late, following = self.clients[0].lock("door", timeout=0.05), self.clients[-1].lock("door")
        self.assertTrue(late.acquire())
        self.assertTrue(following.acquire(blocking_timeout=PATIENCE))
        self.assertRaises(LockNotOwnedError, late.extend, 1)
        self.assertRaises(LockNotOwnedError, late.release)
        self.assertTrue(following.owned())

    def test_no_update_under_the_lock_is_lost(self):
        def work(client):
            for _ in range(15):
                with client.lock("door", blocking_timeout=PATIENCE):
                    client.set("count", int(client.get("count") or 0) + 1)

        together(work, self.clients * 2)
        self.assertEqual(int(self.clients[0].get("count")), 30 * len(URLS))


def django_cache(node):
    from django.conf import settings
    from django.core.cache import caches

    if not settings.configured:
        settings.configure(CACHES={str(n): {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": url}
                                   for n, url in enumerate(URLS)})
    return caches[str(node % len(URLS))]


def count_visits(node):
    return [django_cache(node).incr("visits") for _ in range(250)]


class Django(LibraryTest):
    def test_cache_operations(self):
        one, other = django_cache(0), django_cache(1)
        one.set("user:1", {"name": "Ada"}, 1000)
        self.assertFalse(other.add("user:1", "other"))
        one.set_many({"user:2": [2], "page": "é"})
        self.assertEqual(other.get_many(["user:1", "user:2", "none"]),
                         {"user:1": {"name": "Ada"}, "user:2": [2]})
        self.assertAlmostEqual(other.ttl("user:1"), 1000, delta=PATIENCE)
        self.assertRaises(ValueError, other.incr, "none")
        self.assertEqual(other.delete_pattern("user:*"), 2)
        self.assertEqual(one.keys("*"), ["page"])

    def test_incr_from_eight_processes(self):
        django_cache(0).set("visits", 0)
        with multiprocessing.get_context("fork").Pool(8) as processes:
            counts = processes.map(count_visits, range(8), chunksize=1)
        self.assertEqual(sorted(sum(counts, [])), list(range(1, 2001)))
        self.assertEqual(django_cache(1).get("visits"), 2000)

    def test_lock(self):
        def work(node):
            cache = django_cache(node)
            for _ in range(10):
                with cache.lock("door", blocking_timeout=PATIENCE):
                    cache.set("guests", cache.get("guests", []) + [node])

        django_cache(0).clear()
        together(work, range(6))
        self.assertEqual(sorted(django_cache(0).get("guests")), sorted([*range(6)] * 10))


class Limits(LibraryTest):
    def strategies(self):
        """The name of each strategy, and a limiter of that kind through each node."""
        from limits.storage import storage_from_string
        from limits.strategies import STRATEGIES

        self.assertGreaterEqual(len(STRATEGIES), 3)
        # A limiter does not keep its storage alive.
        self.storages = [storage_from_string(url) for url in URLS]
        return [(name, list(map(strategy, self.storages))) for name, strategy in STRATEGIES.items()]

    def test_exactly_the_limit_is_let_through(self):
        from limits import parse

        limit = parse("50/hour")
        for name, limiters in self.strategies():
            with self.subTest(name):
                granted = together(lambda each: sum(each.hit(limit, name) for _ in range(30)),
                                   limiters * 2)
                self.assertEqual(sum(granted), 50)
                self.assertFalse(limiters[-1].test(limit, name))
                reset, remaining = limiters[-1].get_window_stats(limit, name)
                self.assertAlmostEqual(reset, time.time() + 3600, delta=2 * PATIENCE)
                self.assertEqual(remaining, 0)

                limiters[0].clear(limit, name)
                # In limits 4, `clear` misses this strategy's keys, on Redis too.
                if name == "sliding-window-counter":
                    self.storages[0].reset()
                self.assertTrue(limiters[-1].hit(limit, name, cost=20))
                self.assertEqual(limiters[0].get_window_stats(limit, name)[1], 30)

    def test_reset_clears_every_limit(self):
        from limits import parse

        limit, strategies = parse("1/hour"), self.strategies()
        for name, limiters in strategies:
            self.assertTrue(limiters[0].hit(limit, "reset", name))
        self.assertGreaterEqual(self.storages[-1].reset(), len(strategies))
        for name, limiters in strategies:
            self.assertTrue(limiters[0].hit(limit, "reset", name))

    def test_a_window_ends(self):
        from limits import parse

        limit, strategies = parse("1/second"), self.strategies()
        for name, limiters in strategies:
            self.assertTrue(limiters[0].hit(limit, name))
        for name, limiters in strategies:
            self.wait_until(lambda: limiters[-1].test(limit, name))
            self.assertTrue(limiters[-1].hit(limit, name))


class Celery(unittest.TestCase):
    """A worker stores results through one node, and the caller waits for them through another."""

    @classmethod
    def setUpClass(cls):
        import celery
        from celery.contrib.testing.worker import start_worker

        def application(url):
            # The broker needs blocking pops, so the tasks travel in this process's memory.
            return celery.Celery(backend=url, broker="memory://", set_as_current=False,
                                 changes={"broker_transport_options": {"polling_interval": 0.01},
                                          "worker_prefetch_multiplier": 0})

        worker, cls.caller = application(URLS[0]), application(URLS[-1])
        cls.caller_waits = threading.Event()

        @worker.task(name="total")
        def total(numbers):
            return sum(numbers)

        @worker.task(name="divide")
        def divide(one, other):
            return one // other

        @worker.task(name="slow")
        def slow():
            return cls.caller_waits.wait(PATIENCE)

        running = contextlib.ExitStack()
        running.enter_context(start_worker(worker, perform_ping_check=False))
        cls.addClassCleanup(running.close)

    def task(self, name, *arguments):
        return self.caller.signature(name, arguments)

    def test_a_result_is_kept_until_it_is_forgotten(self):
        result = self.task("total", [1, 2]).delay()
        self.assertEqual(result.get(PATIENCE), 3)
        self.assertEqual(self.caller.backend.get_state(result.id), "SUCCESS")
        result.forget()
        self.assertEqual(self.caller.backend.get_state(result.id), "PENDING")

    def test_a_result_reaches_a_caller_that_already_waits(self):
        result = self.task("slow").delay()
        self.assertIs(result.get(PATIENCE, on_interval=self.caller_waits.set), True)

    def test_a_failure_reaches_the_caller(self):
        self.assertRaises(ZeroDivisionError, self.task("divide", 1, 0).delay().get, PATIENCE)

    def test_a_group_and_a_chord(self):
        from celery import chord, group

        def halves():
            return group([self.task("divide", 2 * n, 2) for n in range(20)], app=self.caller)

        self.assertEqual(halves().delay().get(PATIENCE), list(range(20)))
        self.assertEqual(chord(halves(), self.task("total"), app=self.caller).delay().get(PATIENCE), 190)


unittest.main(argv=sys.argv[:2])

"""Python's redis, with its default settings. Usage: python_client.py HOST:PORT..."""

import asyncio
import sys
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import redis
import redis.asyncio

URLS = [f"redis://{address}" for address in sys.argv[1:]]


class PythonClient(unittest.TestCase):
    def setUp(self):
        self.cache = self.connect(URLS[0])
        self.assertTrue(self.cache.flushall())

    def connect(self, url, **options):
        client = redis.from_url(url, **options)
        self.addCleanup(client.connection_pool.disconnect)
        return client

    def wait_until(self, condition):
        deadline = time.monotonic() + 20
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.01)

    def test_cache_operations(self):
        cache, blob = self.cache, bytes(range(256)) * 4096
        self.assertIsNone(cache.get("page"))
        self.assertTrue(cache.set("page", blob, ex=timedelta(hours=1)))
        self.assertIsNone(cache.set("page", "other", nx=True))
        self.assertEqual(cache.get("page"), blob)
        self.assertAlmostEqual(cache.ttl("page"), 3600, delta=60)
        self.assertEqual(cache.getex("page", persist=True), blob)
        self.assertEqual(cache.ttl("page"), -1)
        self.assertTrue(cache.mset({"a": 1, b"\xff": "é"}))
        self.assertEqual(cache.mget("a", "none", b"\xff"), [b"1", None, "é".encode()])
        self.assertEqual(cache.incr("a", 4), 5)
        self.assertEqual(cache.incrbyfloat("a", 0.5), 5.5)
        self.assertEqual(cache.delete("a", "none", "page"), 2)

    def test_an_entry_expires(self):
        self.cache.set("brief", 1, px=50)
        self.wait_until(lambda: self.cache.get("brief") is None)
        self.assertEqual((self.cache.ttl("brief"), self.cache.keys()), (-2, []))

    def test_every_node_comes_to_see_a_write(self):
        self.cache.set("shared", "tea")
        for other in map(self.connect, URLS):
            self.wait_until(lambda: other.get("shared") == b"tea")

    def test_pipelines(self):
        for transaction in (True, False):
            pipe = self.cache.pipeline(transaction)
            for n in range(500):
                pipe.set(f"n:{n}", n).incr(f"n:{n}").get(f"n:{n}")
            self.assertEqual(pipe.execute(),
                             [each for n in range(500) for each in (True, n + 1, b"%d" % (n + 1))])

    def test_scan_and_clear(self):
        users = {b"user:%d" % n for n in range(300)}
        self.cache.mset(dict.fromkeys([*users, "other"], 1))
        self.assertEqual(set(self.cache.scan_iter("user:*")), users)
        for key in self.cache.scan_iter("user:*"):
            self.cache.unlink(key)
        self.assertEqual(self.cache.keys(), [b"other"])
        self.assertTrue(self.cache.flushdb())
        self.assertEqual(self.cache.dbsize(), 0)

    def test_optimistic_transactions_lose_no_update(self):
        def add_one(pipe):
            count = int(pipe.get("count") or 0)
            pipe.multi()
            pipe.set("count", count + 1)

        def work(client):
            for _ in range(30):
                client.transaction(add_one, "count")

        with ThreadPoolExecutor(6) as threads:
            list(threads.map(work, map(self.connect, URLS * 2)))
        self.assertEqual(self.cache.incr("count", 0), 60 * len(URLS))

    def test_a_transaction_on_one_key_is_atomic(self):
        def work(client):
            return [client.pipeline().incr("n").get("n").decr("n").execute() for _ in range(50)]

        with ThreadPoolExecutor(6) as threads:
            for replies in threads.map(work, map(self.connect, URLS * 2)):
                self.assertEqual(replies, [[1, b"1", 0]] * 50)

    def test_a_database_number_and_a_name(self):
        other = self.connect(f"{URLS[0]}/2", client_name="worker")
        other.set("only", "here")
        self.assertEqual((other.get("only"), self.cache.get("only")), (b"here", None))
        self.assertEqual(other.client_getname(), "worker")
        self.assertEqual(other.client_info()["name"], "worker")
        self.assertIn("worker", [each["name"] for each in other.client_list()])

    def test_the_library_parses_what_describes_the_server(self):
        self.assertRegex(self.cache.info()["redis_version"], r"^7\.\d+\.\d+$")
        self.assertTrue(self.cache.config_get("maxmemory")["maxmemory"].isdigit())
        self.assertEqual(self.cache.command()["get"]["arity"], 2)

    def test_an_unknown_command_leaves_the_connection_usable(self):
        with self.cache.client() as held:
            with self.assertRaisesRegex(redis.ResponseError, "unknown command"):
                held.execute_command("NOSUCH", "x")
            self.assertTrue(held.ping())

    def test_asyncio(self):
        async def count():
            async with redis.asyncio.from_url(URLS[-1]) as client:
                counts = await asyncio.gather(*(client.incr("tasks") for _ in range(20)))
                await client.connection_pool.disconnect()
                return sorted(counts)

        self.assertEqual(asyncio.run(count()), list(range(1, 21)))


unittest.main(argv=sys.argv[:1])

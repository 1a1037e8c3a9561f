"""Commands and scripts of the kinds that libraries for Java, PHP and .NET send.

The scripts are our own. They use the same commands, key layouts and Lua features as the libraries,
which are not run here.

usage: library_shapes.py HOST:PORT...
"""

import hashlib
import itertools
import struct
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor

import redis

URLS = [f"redis://{address}" for address in sys.argv[1:]]
PATIENCE = 30


class Shapes(unittest.TestCase):
    def setUp(self):
        self.turns = itertools.cycle([redis.from_url(url) for url in URLS])
        self.node.flushall()

    @property
    def node(self):
        """A client of the next node."""
        return next(self.turns)

    def run_script(self, script, keys, *arguments):
        return self.node.eval(script, len(keys), *keys, *arguments)

    def listen(self, channel, how="subscribe"):
        """Returns a function that waits for the next message."""
        listener = self.node.pubsub()
        self.addCleanup(listener.close)
        getattr(listener, how)(channel)
        self.assertEqual(listener.get_message(timeout=PATIENCE)["type"], how)
        return lambda: listener.get_message(timeout=PATIENCE)["data"]


class Redisson(Shapes):
    def test_a_script_is_tried_by_digest_then_loaded_and_tried_once_more(self):
        script, client = b"return redis.call('hexists', KEYS[1], ARGV[1])", self.node
        call = ["EVALSHA_RO", hashlib.sha1(script).hexdigest(), 1, "lock", "me"]
        client.script_flush()
        self.assertRaises(redis.exceptions.NoScriptError, client.execute_command, *call)
        client.script_load(script)
        self.assertEqual(client.execute_command(*call), 0)

    def test_a_reentrant_lock_wakes_waiters_through_a_channel(self):
        take = """local lock, me = KEYS[1], ARGV[1]
            if redis.call('exists', lock) > redis.call('hexists', lock, me) then
              return redis.call('pttl', lock)
            end
            redis.call('hincrby', lock, me, 1)
            redis.call('pexpire', lock, 600000)"""
        give_back = """local depth = redis.call('hincrby', KEYS[1], ARGV[1], -1)
            redis.call('set', KEYS[3], depth, 'px', 10000)
            if depth == 0 then
              redis.call('del', KEYS[1])
              redis.call(ARGV[2], KEYS[2], 'free')
            end
            return depth"""
        woken = self.listen("channel:{lock}")
        self.assertEqual([self.run_script(take, ["lock"], "me") for _ in "ab"], [None, None])
        self.assertGreater(self.run_script(take, ["lock"], "you"), 500_000)
        keys = ["lock", "channel:{lock}", "latch:{lock}"]
        self.assertEqual([self.run_script(give_back, keys, "me", "PUBLISH") for _ in "ab"], [1, 0])
        self.assertEqual(woken(), b"free")
        self.assertIsNone(self.run_script(take, ["lock"], "you"))

    def test_a_fair_lock_drops_waiters_whose_time_is_up(self):
        first_in_line = """local head = redis.call('lindex', KEYS[1], 0)
            while head and tonumber(redis.call('zscore', KEYS[2], head)) <= tonumber(ARGV[1]) do
              redis.call('zrem', KEYS[2], redis.call('lpop', KEYS[1]))
              head = redis.call('lindex', KEYS[1], 0)
            end
            return head"""
        self.node.rpush("line", "a", "b", "c")
        self.node.zadd("patience", {"a": 1798761600001, "b": 1798761600002, "c": 1798761600003})
        self.assertEqual(self.run_script(first_in_line, ["line", "patience"], 1798761600002), b"c")
        self.assertEqual(self.node.zrange("patience", 0, -1), [b"c"])

    def test_a_read_lock_names_its_keys_after_a_hashs_fields(self):
        longest = """local most = 0
            for _, reader in ipairs(redis.call('hkeys', KEYS[1])) do
              most = math.max(most, redis.call('pttl', KEYS[1] .. ':' .. reader))
            end
            return redis.call('pexpire', KEYS[1], most)"""
        for n in range(1, 11):
            self.node.pipeline().hset("lock", n, 1).set(f"lock:{n}", 1, ex=100 * n).execute()
        self.assertEqual(self.run_script(longest, ["lock"]), 1)
        self.assertAlmostEqual(self.node.ttl("lock"), 1000, delta=PATIENCE)

    def test_a_rate_limiter_packs_permits_into_a_sorted_set(self):
        take = """local left = assert(tonumber(redis.call('hget', KEYS[1], 'rate')), 'no rate')
            for _, grant in ipairs(redis.call('zrangebyscore', KEYS[2], 0, '+inf')) do
              left = left - select(2, struct.unpack('Bc0I', grant))
            end
            return left >= tonumber(ARGV[2]) and
              redis.call('zadd', KEYS[2], 1, struct.pack('Bc0I', #ARGV[1], ARGV[1], ARGV[2]))"""
        keys = ["limiter", "{limiter}:permits"]
        self.assertRaisesRegex(redis.ResponseError, "no rate", self.run_script, take, keys, "id", 1)
        self.node.hsetnx("limiter", "rate", 41)
        with ThreadPoolExecutor(6) as threads:
            granted = threads.map(lambda n: self.run_script(take, keys, bytes([0, n]), 2), range(60))
        self.assertEqual(list(granted).count(1), 20)

    def test_a_map_cache_publishes_packed_events(self):
        put = """redis.call('hset', KEYS[1], ARGV[1], struct.pack('dLc0', 0, #ARGV[2], ARGV[2]))
            local _, stored = struct.unpack('dLc0', redis.call('hget', KEYS[1], ARGV[1]))
            redis.call('publish', KEYS[2], struct.pack('Lc0Lc0', #ARGV[1], ARGV[1], #stored, stored))"""
        event = self.listen("created:{map}")
        self.run_script(put, ["map", "created:{map}"], "id", "Ada")
        self.assertEqual(event(), struct.pack("<Q2sQ3s", 2, b"id", 3, b"Ada"))
        # Without this field, Redisson reads those lengths as four bytes.
        self.assertRegex(self.node.info("server").get("os", ""), "^Linux")


class Laravel(Shapes):
    def test_a_concurrency_limiter_takes_the_first_free_slot(self):
        take = """local holders = redis.call('mget', unpack(KEYS))
            for slot = 1, #KEYS do
              if holders[slot] == false then
                return redis.call('set', KEYS[slot], ARGV[1], 'EX', 600) and slot
              end
            end"""
        slots = [f"slot{n}" for n in range(5)]
        with ThreadPoolExecutor(6) as threads:
            taken = threads.map(lambda n: self.run_script(take, slots, n), range(30))
        self.assertEqual(sorted(filter(None, taken)), [1, 2, 3, 4, 5])


class Symfony(Shapes):
    def test_a_lock_takes_its_deadline_from_the_servers_clock(self):
        take = """if redis.call('TYPE', KEYS[1]).ok ~= 'none' then return false end
            local clock = redis.call('TIME')
            redis.call('ZADD', KEYS[1], (clock[1] + 600) * 1000 + math.floor(clock[2] / 1000), 'me')
            return redis.call('PEXPIREAT', KEYS[1], redis.call('ZREVRANGE', KEYS[1], 0, 0, 'WITHSCORES')[2])"""
        self.assertEqual([self.run_script(take, ["lock"]) for _ in "ab"], [1, None])
        self.assertAlmostEqual(self.node.ttl("lock"), 600, delta=PATIENCE)

    def test_a_semaphore_intersects_undeclared_keys(self):
        holders = """local weights, deadlines = KEYS[1] .. ':weight', KEYS[1] .. ':time'
            redis.call('ZREMRANGEBYSCORE', deadlines, '-inf', ARGV[1])
            redis.call('ZINTERSTORE', weights, 2, weights, deadlines, 'WEIGHTS', 1, 0)
            return redis.call('ZRANGE', weights, 0, -1, 'WITHSCORES')"""
        self.node.zadd("{pool}:weight", {"old": 2, "new": 3})
        self.node.zadd("{pool}:time", {"old": 10, "new": 20})
        self.assertEqual(self.run_script(holders, ["{pool}"], 15.5), [b"new", b"3"])

    def test_one_script_deletes_every_key_of_a_tag(self):
        invalidate = """redis.replicate_commands()
            local deleted, page = 0, {'0'}
            repeat
              page = redis.call('SSCAN', KEYS[1], page[1], 'COUNT', 5000)
              for _, key in ipairs(page[2]) do
                deleted = deleted + select(2, pcall(redis.call, 'DEL', key))
              end
              redis.pcall('SREM', KEYS[1], unpack(page[2]))
            until page[1] == '0'
            return {deleted, redis.call('SUNIONSTORE', KEYS[1] .. ':rest', KEYS[1])}"""
        pages = [f"page:{n}" for n in range(300)]
        self.node.mset(dict.fromkeys([*pages, "untagged"], 1))
        self.node.sadd("tag", *pages)
        self.assertEqual(self.run_script(invalidate, ["tag"]), [300, 0])
        self.assertEqual(self.node.keys(), [b"untagged"])


class SpringSession(Shapes):
    def test_a_session_is_announced_and_changes_its_id(self):
        created = self.listen("event:0:created:*", "psubscribe")
        self.node.hset("sessions:1", mapping={"user": b"\xac\xed\0\5"})
        self.node.publish("event:0:created:1", b"\xac\xed\0\5")
        self.assertEqual(created(), b"\xac\xed\0\5")
        self.node.append("expires:1", "")
        self.assertTrue(self.node.expire("expires:1", 1800))
        self.node.rename("expires:1", "expires:2")
        self.assertAlmostEqual(self.node.ttl("expires:2"), 1800, delta=PATIENCE)
        self.assertRaisesRegex(redis.ResponseError, "^no such key", self.node.rename, "expires:1", "x")


class AspNet(Shapes):
    def test_the_handshake_finds_a_lone_primary(self):
        handshake = self.node.pipeline(transaction=False)
        for line in ("CLIENT SETNAME web", "CONFIG GET replica-read-only", "SENTINEL MASTERS",
                     "CLUSTER NODES", "GET tiebreak", "ECHO tracer"):
            handshake.execute_command(*line.split())
        replies = handshake.execute(raise_on_error=False)
        self.assertEqual([isinstance(each, redis.ResponseError) for each in replies],
                         [False, False, True, True, False, False])
        self.assertEqual(self.node.info("replication")["role"], "master")
        self.assertEqual(self.node.info("server")["redis_mode"], "standalone")


unittest.main(argv=sys.argv[:1])

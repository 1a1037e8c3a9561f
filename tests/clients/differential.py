"""Sends the same bytes to a cluster and to redis-server, and compares the replies.

usage: differential.py [--seed N] [--rounds N] [--part commands|scripts|channels] REDIS-SERVER HOST:PORT...

It empties the cluster.
"""

import argparse
import contextlib
import hashlib
import itertools
import os
import shlex
import subprocess
import sys
import tempfile
import time
from random import Random

import channel_commands
import collection_commands
import script_commands
from collection_commands import UNORDERED, WHOLE_READS, CollectionCommands
from commands import DURATION_STEP, FAR_FUTURE, GLOBS, KEYS, MANY_KEYS, ONE_KEY, Commands
from wire import Connection, as_array, as_inline, words

# Each line runs on new connections, with new keys for `k` and `j`.
SCENARIOS = """
WATCH k; SET k 1; MULTI; SET k 2; EXEC; GET k
SET k 1; WATCH k; SET k 1; MULTI; GET k; EXEC
SET k 1; WATCH k; DEL k; SET k 1; MULTI; INCR k; EXEC
SET k 1; WATCH k; INCR k; MULTI; EXEC
SET k 1; WATCH k; INCR k; WATCH k; MULTI; INCR k; EXEC
SET k 1; WATCH k k; MULTI; INCR k; EXEC
SET k 1; WATCH k; INCR k; UNWATCH; MULTI; INCR k; INCR j; EXEC
SET k 1; WATCH k; INCR k; MULTI; DISCARD; MULTI; INCR k; EXEC
SET k 1; WATCH k; INCR k; MULTI; UNWATCH; INCR k; EXEC
SET k 1; WATCH k; FLUSHDB; MULTI; INCR k; EXEC
SET k 1; WATCH k; INCR k; RESET; MULTI; INCR k; EXEC
WATCH k j; DEL k j; MULTI; INCR k; INCR j; EXEC
WATCH k j; SET j 1; MULTI; INCR k; EXEC; GET k
SET k 1; WATCH k; MULTI; INCR j; FLUSHDB; EXEC
SET k 1 EX 1000; MULTI; INCR k; RENAME k j; RENAME k j; INCR j; COPY j k; APPEND k 0; EXEC; MGET k j; TTL k
SET k 1 EX 1000; SET j 2; RENAME j k; TTL k; RENAME k k; RENAMENX k k; COPY k k; COPY k j DB -1; COPY k j DB x; COPY k j DB
EXEC; DISCARD; MULTI; MULTI; SET k 1; EXEC; EXEC
MULTI; WATCH k; SET k 1; EXEC
MULTI; SET k 1; NOSUCH; EXEC; GET k
MULTI; SET k 1; GET; EXEC; GET k
MULTI; SET k 1; EXEC now; EXEC; GET k
MULTI; SET k x; INCR k; APPEND k y; EXEC; GET k
MULTI; SET k 1; RESET; EXEC; GET k
MULTI; SET k 1; SELECT 1; SET k 2; GET k; EXEC; GET k; DEL k; SELECT 0; GET k
FLUSHALL; MULTI; MSET k 1 j 2; DBSIZE; KEYS *; FLUSHDB; DBSIZE; GET k; SET j 3; EXEC; MGET k j
SET k 0; SELECT 3; GET k; SET k 3; FLUSHDB; GET k; SELECT 0; GET k
SELECT 3; SET k 3; SELECT 0; FLUSHALL; SELECT 3; GET k; DBSIZE
SELECT 3; SET k 3; CLIENT SETNAME me; RESET; GET k; CLIENT GETNAME; SELECT 3; DEL k
SELECT -1; SELECT; SELECT 1 2
FLUSHDB ASYNC; FLUSHDB sync; FLUSHALL ASYNC; FLUSHALL SYNC; FLUSHDB now; FLUSHALL ASYNC SYNC
SCAN x; SCAN 0 COUNT 0; SCAN 0 COUNT -1; SCAN 0 COUNT x; SCAN 0 MATCH; SCAN 0 BOGUS 1
SET k 1; EXPIRE k 9223372036854775807; PEXPIRE k 9223372036854775807; TTL k
SET k 1 PX 9223372036854775807; PSETEX k 9223372036854775807 1; GET k
SET k 1 EX 1000; INCR k; APPEND k 0; SETRANGE k 0 3; INCRBYFLOAT k 1; TTL k; GETSET k 1; TTL k
SETRANGE k 5 ''; EXISTS k; APPEND k ''; EXISTS k; GET k; INCR k
CLIENT GETNAME; CLIENT SETNAME me; CLIENT GETNAME; CLIENT SETNAME ''; CLIENT GETNAME
CLIENT SETNAME 'two words'; CLIENT SETNAME; CLIENT GETNAME x; CLIENT ID x; CLIENT NOSUCH; CLIENT
HELLO 1; HELLO 4; HELLO x; HELLO 3 BOGUS; HELLO 3 SETNAME; GET k
CONFIG GET nosuch; CONFIG GET; CONFIG; CONFIG NOSUCH
COMMAND INFO nosuch; COMMAND NOSUCH; COMMAND COUNT x; INFO nosuch
HSET k b 1 a 2 c 3; HDEL k a; HSET k a 4; HKEYS k; TYPE k; GET k; MGET k; SET k 1 GET; SETNX k 1; SET k 1; HGET k a
HSET k a 1; EXPIRE k 1000; HSET k b 2; TTL k; HDEL k a b; EXISTS k; HSET k a 1; TTL k
RPUSH k a; EXPIRE k 1000; LMOVE k k LEFT RIGHT; TTL k; RENAME k j; TTL j; SUNIONSTORE j k; EXISTS j
SADD k a; WATCH k; SADD k a; SREM k b; MULTI; SCARD k; EXEC; WATCH k; SADD k b; MULTI; SCARD k; EXEC
HSET k a 1; WATCH k; HSET k a 1; MULTI; HLEN k; EXEC
ZADD k 0.1 a 1e100 b 3.0e-5 c -inf d 1e17 e; ZRANGE k 0 -1 WITHSCORES; ZINCRBY k 0.2 a; ZINCRBY k inf d
SADD k a; SPOP k; SPOP k; SADD k a; SRANDMEMBER k; SRANDMEMBER k -3; SRANDMEMBER k -9223372036854775808; SPOP k -1
HSET k a 1; HRANDFIELD k; HRANDFIELD k -2 WITHVALUES; HRANDFIELD k -4611686018427387904 WITHVALUES; HRANDFIELD j; HRANDFIELD j 1
ZADD k 1 a; ZRANDMEMBER k; ZRANDMEMBER k -2 WITHSCORES; ZRANDMEMBER j; ZSCAN k 0; ZSCAN k 0 MATCH b
HSCAN k 0 BOGUS; HSCAN k x; HSET k a 1; HSCAN k 0; HSCAN k 0 BOGUS; HSCAN k 0 COUNT 0; HSCAN k 0 TYPE hash; SSCAN k 0
RPUSH k 3 1 2.5 -7; SORT k; SORT_RO k DESC LIMIT 1 2; SORT k BY nosort DESC; SORT k STORE j; LRANGE j 0 -1; SORT_RO k STORE j
FLUSHALL; RANDOMKEY; SADD k a; RANDOMKEY; SUBSTR k 0 1; MEMORY USAGE j; MEMORY USAGE k SAMPLES; MEMORY NOSUCH
SADD k a; EXPIRE k 1000; MOVE k 0; MOVE k x; MOVE k 3; MOVE k 3; SET k 1; MOVE k 3; SELECT 3; TTL k; SPOP k
SET k 1; WATCH k; SELECT 3; SET k 2; DEL k; SELECT 0; MULTI; PING; EXEC
ZADD k 1 a 2 b 3 c 4 d; ZRANGEBYLEX k [b [c; ZRANGE k (d - BYLEX REV; ZLEXCOUNT k (a +; ZREMRANGEBYLEX k - (c
NOSUCH; nosuch a 'b c'; ''; PING
"""

# After each of these the server hangs up.
LAST_WORDS = [b"QUIT\r\nPING\r\n", b"MULTI\r\nQUIT\r\n", b"PING\r\n*x\r\n", b"*1\r\n$x\r\n",
              b"*1\r\n$-1\r\n", b"*1\r\n:1\r\n", b'GET "k\r\n', b"GET 'k'x\r\n",
              b"*0\r\n*-1\r\n\r\n \r\nQUIT\r\n", b'ECHO "\\n\\r\\t\\b\\a\\\\\\"\\q\\x4"\nQUIT\n']

SCRIPTS_AND_CHANNELS = "EVAL EVALSHA EVAL_RO EVALSHA_RO SCRIPT PUBLISH PUBSUB".split()

differences = []


def report(where, command, expected, actual):
    differences.append(where)
    print(f"{where}: {command!r:.300}\n  Redis:   {expected!r:.300}\n  keyward: {actual!r:.300}")


def expect(where, command, expected, actual):
    if expected != actual:
        report(where, command, expected, actual)


def agree(command, expected, actual, queued=()):
    """Whether the replies are the same but for the clock, and for the order of keys."""
    name = command[0].upper()
    if expected.raw == actual.raw:
        return True
    if expected.kind != actual.kind or None in (expected.value, actual.value):
        return False
    if name == b"EXEC" and expected.kind == b"*":
        return len(expected.value) == len(actual.value) and all(
            map(agree, queued, expected.value, actual.value))
    if isinstance(command, script_commands.Batch) and expected.kind == b"*":
        return len(expected.value) == len(actual.value) and all(
            map(agree, command.commands, expected.value, actual.value))
    if name == b"KEYS" and expected.kind == b"*":
        return sorted(expected.value) == sorted(actual.value)
    if name in UNORDERED and expected.kind in b"*~%":
        def items(reply, width=UNORDERED[name]):
            return sorted(zip(*[iter(element.raw for element in reply.value)] * width))
        return items(expected) == items(actual)
    if name in (b"TTL", b"PTTL", b"EXPIRETIME", b"PEXPIRETIME") and expected.kind == b":":
        scale = 1000 if name.startswith(b"P") else 1
        one, other = int(expected.value) / scale, int(actual.value) / scale
        return 0 < one < FAR_FUTURE and abs(one - other) < DURATION_STEP / 4
    return False


class Pair(contextlib.AbstractContextManager):
    """One connection to each server."""

    def __init__(self, redis, node, protocol, where):
        self.redis, self.keyward = self.both = Connection(redis), Connection(node)
        self.where = f"{where}, RESP{protocol}"
        if protocol == 3:
            self.call("HELLO", 3)

    def __exit__(self, *_):
        for connection in self.both:
            connection.close()

    def call(self, *command):
        return [connection.call(*command) for connection in self.both]

    def compare(self, commands, random=None):
        """Runs one pipeline. With `random`, some of it is inline, and it is sent in pieces."""
        data = b"".join(as_inline(each, random) if random and random.random() < 0.2
                        else as_array(each) for each in commands)
        self.redis.send(data)
        self.keyward.send(data, random.choices(range(len(data)), k=8) if random else ())
        replies = [(self.redis.read(), self.keyward.read()) for _ in commands]
        queued = []
        for index, (command, (expected, actual)) in enumerate(zip(commands, replies)):
            if not agree(command, expected, actual, queued):
                report(self.where, command, expected.raw, actual.raw)
                for earlier, (reply, _) in list(zip(commands, replies))[:index][-8:]:
                    print(f"    earlier: {earlier!r:.150} -> {reply.raw!r:.60}")
                # What follows would differ as a consequence.
                return False
            if expected.raw == b"+QUEUED\r\n":
                queued.append(command)
            elif command[0] == b"MULTI" and expected.kind == b"+":
                queued = []
        return True

    def compare_key(self, key):
        """Compares all that is stored under `key`, and returns its type."""
        kind = self.redis.call("TYPE", key).value
        name, *rest = WHOLE_READS[kind]
        self.compare([words("TYPE", key), words(name, key, *rest), words("PEXPIRETIME", key)])
        return kind

    def compare_views(self, view, *command):
        """For replies that have Redis's shape but other contents."""
        expect(self.where, command, *(reply.raw if reply.kind == b"-" else view(reply)
                                      for reply in self.call(*command)))


def check_scenarios(connect, protocol, scenarios=SCENARIOS, prefix=""):
    for number, line in enumerate(scenarios.strip().splitlines()):
        keys = {key: f"{prefix}{key}{protocol}.{number}" for key in "kj"}
        with connect(protocol, "scenario") as pair:
            pair.compare([words(*(keys.get(word, word) for word in shlex.split(command)))
                          for command in line.split(";")])


def check_argument_counts(connect, protocol):
    with connect(protocol, "argument counts") as pair:
        for name in (ONE_KEY + MANY_KEYS + collection_commands.ALL + SCRIPTS_AND_CHANNELS +
                     "PING ECHO KEYS DBSIZE UNWATCH DISCARD".split()):
            for count in range(6):
                pair.compare([words(name, *["x"] * count), words("DEL", "x")])
        pair.compare([words("WATCH"), words("SCAN"), words("MULTI", "x"), words("RESET", "x")])


def check_shapes(connect, protocol):
    def kinds(reply):
        return reply.kind, [element.kind for element in reply.value]

    def greeting(reply):
        fields = dict(zip((name.value for name in reply.value[::2]), reply.value[1::2]))
        return kinds(reply), list(fields), fields[b"proto"].raw

    def description(reply):
        fields = reply.value[0].value
        return kinds(reply.value[0]), [fields[index].raw for index in (0, 1, 3, 4, 5)]

    with connect(protocol, "shapes") as pair:
        pair.compare_views(greeting, "HELLO")
        for command in ("INFO", "INFO server", "CLIENT ID", "CLIENT INFO", "CLIENT LIST", "COMMAND",
                        "COMMAND COUNT", "COMMAND DOCS"):
            pair.compare_views(lambda reply: reply.kind, *command.split())
        for setting in ("maxmemory", "save", "appendonly"):
            pair.compare_views(kinds, "CONFIG", "GET", setting)
        for name in (ONE_KEY + MANY_KEYS + collection_commands.ALL + SCRIPTS_AND_CHANNELS +
                     "SUBSCRIBE PSUBSCRIBE UNSUBSCRIBE PUNSUBSCRIBE".split()):
            pair.compare_views(description, "COMMAND", "INFO", name)
        pair.compare_views(greeting, "HELLO", 5 - protocol, "SETNAME", "me")
        pair.compare([words("CLIENT", "GETNAME"), words("GET", "unset")])


def check_scans(connect, protocol):
    def scan(connection, options):
        cursor, found = b"0", set()
        while True:
            cursor, page = connection.call("SCAN", cursor, *options).value
            # Many clients keep the cursor in a number, and some in a double.
            cursor = b"%d" % float(cursor.value)
            found |= {key.raw for key in page.value}
            if cursor == b"0":
                return sorted(found)

    with connect(protocol, "scans") as pair:
        keys = KEYS + words(*(f"item:{n}" for n in range(300)))
        pair.compare([words("FLUSHALL"), *(words("SET", key, 1) for key in keys),
                      words("HSET", "item:h", 1, 1), words("SADD", "item:s", *range(2000)),
                      words("DBSIZE")])
        globs = GLOBS[protocol % 2::2]  # Each walks the whole cluster, so share them out.
        for glob in globs:
            pair.compare([words("KEYS", glob)])
        for options in ([], ["COUNT", 1], ["TYPE", "string"], ["type", "STRING"], ["TYPE", "hash"],
                        ["TYPE", "set"], *(["MATCH", glob, "COUNT", 1000] for glob in globs[::3])):
            expect(pair.where, ["SCAN", *options], *(scan(each, options) for each in pair.both))


def check_last_words(connect, protocol):
    for data in LAST_WORDS:
        with connect(protocol, "last words") as pair:
            for connection in pair.both:
                connection.send(data)
            expect(pair.where, data, *(connection.input.read() for connection in pair.both))


def check_valkey_commands(connect, protocol):
    """Redis 7 lacks these, so the replies are written out."""
    ok, null = b"+OK\r\n", b"_\r\n" if protocol == 3 else b"$-1\r\n"
    syntax = b"-ERR syntax error\r\n"
    wrong_type = b"-WRONGTYPE Operation against a key holding the wrong kind of value\r\n"
    with connect(protocol, "Valkey's commands") as pair:
        pair.keyward.call("DEL", "v", "w")
        for line, expected in [
            ("SET v a IFEQ a", null), ("SET v a IFEQ ''", null), ("DELIFEQ v ''", b":0\r\n"),
            ("SET v a", ok), ("SET v b IFEQ x", null), ("SET v b ifeq a", ok),
            ("SET v c IFEQ x GET", b"$1\r\nb\r\n"), ("SET v c GET IFEQ b", b"$1\r\nb\r\n"),
            ("SET v 1 IFEQ c EXAT 8000000000", ok), ("SET v 2 IFEQ 1.0", null),
            ("SET v 2 IFEQ 1 KEEPTTL", ok), ("EXPIRETIME v", b":8000000000\r\n"),
            ("SET v \xff IFEQ 2", ok), ("TTL v", b":-1\r\n"),
            ("SET v 3 IFEQ 2 NX", syntax), ("SET v 3 XX IFEQ 2", syntax), ("SET v 3 IFEQ", syntax),
            ("DELIFEQ v", b"-ERR wrong number of arguments for 'delifeq' command\r\n"),
            ("DELIFEQ v \xfe", b":0\r\n"), ("DELIFEQ v \xff", b":1\r\n"), ("GET v", null),
            ("DELEX v", b":0\r\n"), ("DELEX v IFNE a", b":0\r\n"), ("DELEX v IFNO a", b":0\r\n"),
            ("SET v a", ok), ("DELEX v IFEQ b", b":0\r\n"), ("DELEX v ifne a", b":0\r\n"),
            ("DELEX v IFNO a", b"-ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE\r\n"),
            ("DELEX v IFEQ", b"-ERR wrong number of arguments for 'delex' command\r\n"),
            ("DELEX v IFNE b", b":1\r\n"), ("SET v a", ok), ("DELEX v IFEQ a", b":1\r\n"),
            ("SET v a", ok), ("DELEX v", b":1\r\n"), ("GET v", null),
            ("SET v a IFNE a", ok), ("SET v b IFNE a", null), ("SET v b IFNE c GET", b"$1\r\na\r\n"),
            ("SET v c IFNE a IFEQ b", syntax), ("MSETEX 2 v 1 w 2 NX", b":0\r\n"),
            ("MSETEX 2 v 1 w 2 XX", b":0\r\n"), ("MSETEX 2 v 1 w 2 EXAT 8000000000", b":1\r\n"),
            ("MSETEX 2 v 3 w 4 XX KEEPTTL", b":1\r\n"), ("EXPIRETIME w", b":8000000000\r\n"),
            ("MSETEX 1 w 5 NX", b":0\r\n"), ("GET w", b"$1\r\n4\r\n"), ("MSETEX 1 w 5 GET", syntax),
            ("MSETEX 0 v 1", b"-ERR invalid numkeys value\r\n"),
            ("MSETEX 2 v 1 w", b"-ERR wrong number of key-value pairs\r\n"),
            ("MSETEX 1 v 1 EX 0", b"-ERR invalid expire time in 'msetex' command\r\n"),
            ("DEL v w", b":2\r\n"), ("HSET v f 1", b":1\r\n"), ("SET v a IFNE a", wrong_type),
            ("HSCAN v 0 NOVALUES", b"*2\r\n$1\r\n0\r\n*1\r\n$1\r\nf\r\n"), ("DELEX v", b":1\r\n"),
        ]:
            command = [word.encode("latin-1") for word in shlex.split(line)]
            expect(pair.where, line, expected, pair.keyward.call(*command).raw)


def check_random_round(connect, seed):
    random = Random(seed)
    make = Commands(random)
    keys = random.sample(KEYS, random.choice([1, 2, 4, len(KEYS)]))
    with connect(random.choice([2, 3]), f"--seed {seed} --rounds 1") as pair:
        pair.compare([words("FLUSHALL")])
        for length in (1, 1, 1, 5, 20, 150):
            if not pair.compare(make.pipeline(keys, length), random):
                return
        pair.compare([words(name, key) for key in keys for name in ("GET", "PEXPIRETIME")])


def scan_elements(connection, command, key, *options):
    cursor, found = b"0", set()
    while True:
        cursor, page = connection.call(command, key, cursor, *options).value
        cursor = b"%d" % float(cursor.value)
        found |= set(zip(*[iter(each.raw for each in page.value)] * (1 if command == "SSCAN" else 2)))
        if cursor == b"0":
            return sorted(found)


def check_collection_round(connect, seed):
    random = Random(seed)
    make = CollectionCommands(random, random.choice([4, 30, 150, 400, 1500]))
    letters = random.choice(["h", "s", "z", "l", "e", "sz", "hszle"])
    keys = [key for key in collection_commands.KEYS if chr(key[0]) in letters]
    with connect(random.choice([2, 3]), f"collections, --seed {seed} --rounds 1") as pair:
        pair.compare([words("FLUSHALL")])
        for length in (1, 1, 5, 20, 100, 1, 1, 100):
            if not pair.compare(make.pipeline(keys, length), random):
                return
        for key in keys:
            kind = pair.compare_key(key)
            if kind in (b"hash", b"set", b"zset"):
                scan = [kind.decode()[0].upper() + "SCAN", key, *make.maybe("MATCH", "*1*")]
                expect(pair.where, scan, *(scan_elements(each, *scan) for each in pair.both))


def check_script_scenarios(connect, protocol):
    check_scenarios(connect, protocol, script_commands.SCENARIOS, "script.")


def check_scripts(connect, protocol):
    keys = ["text", "hash", "scores", "absent"]
    for script in script_commands.SCRIPTS:
        writes = script in script_commands.WRITES.splitlines() or script.startswith("#!")
        for name in ["EVAL", "EVAL_RO"] if writes else ["EVAL"]:
            with connect(protocol, f"{name} {script!r:.100}") as pair:
                if pair.compare([words("DEL", *keys, "other"), words("SET", "text", 7),
                                 words("HSET", "hash", "f", 1), words("ZADD", "scores", 1.5, "a", 2, "b"),
                                 words(name, script, len(keys), *keys, 12, "tea", b"\xff\0\r\n")]):
                    for key in [*keys, "other"]:
                        pair.compare_key(key)


def check_script_store(connect, protocol):
    """Each line goes through the next node."""
    count, look = "return redis.call('INCR', KEYS[1])", "return redis.call('GET', KEYS[1])"
    counts, looks = (hashlib.sha1(each.encode()).hexdigest() for each in (count, look))
    exist = ["SCRIPT", "EXISTS", counts, looks, counts.upper(), "f" * 40]
    for commands in [
        [["SCRIPT", "FLUSH"], ["DEL", "n"], exist, ["EVALSHA", counts, 1, "n"]],
        [["SCRIPT", "LOAD", count], ["SCRIPT", "LOAD", count], ["EVALSHA", counts, 1, "n"]],
        [exist, ["EVALSHA", counts.upper(), 1, "n"], ["EVALSHA_RO", counts, 1, "n"]],
        [["FLUSHALL"], ["MULTI"], ["EVALSHA", counts, 1, "n"], ["EVALSHA", counts, 2], ["EXEC"]],
        [["EVAL", look, 1, "n"], ["EVALSHA_RO", looks, 1, "n"], exist],
        [["SCRIPT", "FLUSH"], exist],
        [exist, ["EVALSHA", counts, 1, "n"]],
        [exist, ["EVALSHA", looks, 1, "n"]],
    ]:
        with connect(protocol, "script store") as pair:
            pair.compare([words(*command) for command in commands])


def check_script_round(connect, seed):
    random = Random(seed)
    if seed % 2:
        make, keys = Commands(random), KEYS
    else:
        make, keys = CollectionCommands(random, random.choice([4, 30, 400])), collection_commands.KEYS
    keys = random.sample(keys, random.choice([1, 2, 4, len(keys)]))
    with connect(random.choice([2, 3]), f"scripts, --seed {seed} --rounds 1") as pair:
        pair.compare([words("FLUSHALL")])
        for length in (1, 1, 5, 40):
            if not pair.compare(script_commands.pipeline(make, keys, length)):
                return
        for key in keys:
            pair.compare_key(key)


def read_all(connection, at_least=0):
    """What has come, up to the reply to a PING that is sent once `at_least` replies are in."""
    replies = [connection.read() for _ in range(at_least)]
    connection.send(as_array(words("PING", "that is all")))
    while not (reply := connection.read()).raw.endswith(b"that is all\r\n"):
        replies.append(reply)
    return replies


def in_defined_order(replies):
    """The messages and the other replies, apart, and sorted wherever Redis defines no order."""
    def label(reply):
        return reply.value[0].value if reply.kind in b"*>" and reply.value else None

    def run_of(reply):
        return label(reply), reply.value[2:] if label(reply) == b"pmessage" else None

    messages, others = [], []
    for (name, _), run in itertools.groupby(replies, run_of):
        run = list(run)
        if name == b"pmessage":
            messages += sorted(each.raw for each in run)
        elif name == b"message":
            messages += [each.raw for each in run]
        elif name in (b"unsubscribe", b"punsubscribe"):
            names = sorted(each.value[1].raw for each in run)
            others += [(each.kind, name, left, each.value[2].raw) for each, left in zip(run, names)]
        else:
            # Only PUBSUB CHANNELS gives an array of nothing but strings, apart from PING.
            others += [(each.kind, sorted(element.raw for element in each.value))
                       if name not in (None, b"pong") and {e.kind for e in each.value} == {b"$"}
                       else each.raw for each in run]
    return messages + others


def compare_steps(connect, protocols, where, steps):
    """After each step, compares what all three connections have received."""
    with contextlib.ExitStack() as stack:
        pairs = {name: stack.enter_context(connect(protocol, f"{where}, connection {name}"))
                 for name, protocol in zip("abc", protocols)}
        # A server notices in its own time that earlier connections have closed.
        for connection in pairs["c"].both:
            deadline = time.monotonic() + 20
            while (connection.call("PUBSUB", "CHANNELS").value or
                   connection.call("PUBSUB", "NUMPAT").value != b"0"):
                if time.monotonic() > deadline:
                    sys.exit(f"{where}: closed connections are still subscribed")
                time.sleep(0.005)
        for name, commands in steps:
            for connection in pairs[name].both:
                connection.send(b"".join(map(as_array, commands)))
            for pair in sorted(pairs.values(), key=lambda each: each is not pairs[name]):
                expected = read_all(pair.redis)
                try:
                    # A message from another node may still be on its way, so wait for as many.
                    actual = in_defined_order(read_all(pair.keyward, len(expected)))
                except TimeoutError:
                    actual = ["too few replies"]
                for one, other in itertools.zip_longest(in_defined_order(expected), actual):
                    if one != other:
                        report(pair.where, commands, one, other)
                        return


def check_channels(connect, protocol):
    for steps in channel_commands.scenarios():
        compare_steps(connect, [protocol] * 3, "channels", steps)


def check_channel_round(connect, seed):
    random = Random(seed)
    make = channel_commands.ChannelCommands(random)
    compare_steps(connect, random.choices([2, 3], k=3), f"channels, --seed {seed} --rounds 1",
                  [make.step() for _ in range(20)])


@contextlib.contextmanager
def redis_server(program):
    with tempfile.TemporaryDirectory() as directory:
        path = f"{directory}/socket"
        server = subprocess.Popen([program, "--port", "0", "--unixsocket", path, "--save", "",
                                   "--dir", directory], stdout=subprocess.DEVNULL,
                                  env={**os.environ, "LC_ALL": "C"})
        try:
            while True:
                with contextlib.suppress(FileNotFoundError, ConnectionRefusedError):
                    Connection(path).close()
                    break
                if server.poll() is not None:
                    sys.exit(f"{program} did not start")
                time.sleep(0.01)
            yield path
        finally:
            server.kill()
            server.wait()


# The checks to run in each protocol, and those to run with each seed.
PARTS = {
    "commands": ([check_scenarios, check_argument_counts, check_shapes, check_scans, check_last_words,
                  check_valkey_commands], [check_random_round, check_collection_round]),
    "scripts": ([check_script_scenarios, check_scripts, check_script_store], [check_script_round]),
    "channels": ([check_channels], [check_channel_round]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=30)
    parser.add_argument("--part", choices=PARTS, help="run only this part")
    parser.add_argument("redis_server")
    parser.add_argument("nodes", nargs="+")
    options = parser.parse_args()
    nodes = itertools.cycle(options.nodes)

    with redis_server(options.redis_server) as redis:
        def connect(protocol, where):
            return Pair(redis, next(nodes), protocol, where)

        # First, since a watch on an absent key may abort once other keys are being deleted.
        with connect(2, "absent key") as pair:
            pair.compare([words("WATCH", "w"), [b"MULTI"], words("SET", "w", 1), [b"EXEC"]])
        for part in [options.part] if options.part else PARTS:
            fixed, seeded = PARTS[part]
            for check, protocol in itertools.product(fixed, (2, 3)):
                check(connect, protocol)
            for seed in range(options.seed, options.seed + options.rounds):
                for check in seeded:
                    check(connect, seed)
    if differences:
        sys.exit(f"{len(differences)} differences")


if __name__ == "__main__":
    main()

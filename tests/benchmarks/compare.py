"""Measures keyward beside Redis and others, and prints a table. docs/performance.md has the method."""

import argparse
import concurrent.futures
import contextlib
import json
import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

from servers import Etcd, Failure, Keyward, Kvrocks, Redis, Valkey, addresses, run, succeeds, wait_until

MILLION = 1_000_000
FULL_CACHE_BYTES = 32 << 20
ACCOUNTS = 10_000
KEY = "key:__rand_int__"
GET, SET = ("get", KEY), ("set", KEY, "x" * 100)
ELEMENT = "element:__rand_int__"
# What follows the key.
COLLECTION_COMMANDS = {"hset": (ELEMENT, "x" * 20), "hget": (ELEMENT,), "sadd": (ELEMENT,),
                       "zadd": ("__rand_int__", ELEMENT), "lpush": (ELEMENT,)}
LIMITER = """local used = redis.call('incrby', KEYS[1], ARGV[1])
if used == tonumber(ARGV[1]) then redis.call('pexpire', KEYS[1], ARGV[2]) end
return {used, redis.call('pttl', KEYS[1])}"""
TWO_KEYS = "return redis.call('incr', KEYS[1]) + redis.call('decr', KEYS[2])"
CPU = {"cpu": "… CPU µs each"}
CPU_AND_TAIL = {**CPU, "p999": "… p99.9 ms"}

# Those of Redis's rivals that are installed.
RIVALS = [each for each in (Valkey, Kvrocks) if shutil.which(each.program)]


def figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def spread(numbers):
    """The median, and then the least and the greatest."""
    if len(numbers) == 1:
        return figure(numbers[0])
    return f"{figure(statistics.median(numbers))} ({figure(min(numbers))}–{figure(max(numbers))})"


def print_row(work, ours, theirs=(), *rivals):
    """Each ratio is between runs of one round."""
    ratios = [[a / b for a, b in zip(ours, each)] for each in (theirs, *rivals)]
    columns = [ours, theirs, *ratios, *[()] * (len(RIVALS) - len(rivals))]
    print("|", " | ".join([work, *(spread(each) if each else "" for each in columns)]), "|", flush=True)


def print_rows(labels, *contestants):
    for field, work in labels.items():
        print_row(work, *([each[field] for each in runs] for runs in contestants))


class Comparison:
    def __init__(self, given, cleanup):
        self.given, self.cleanup = given, cleanup
        self.loaded_servers = None

    def keyward(self, size=1, flags=()):
        return Keyward(self.given.data, self.given.program, size, flags)

    def bench(self, cluster, work, **options):
        options = {"duration": f"{self.given.seconds}s", "keys": MILLION, "namespace": "0", **options}
        flags = [word for name, value in options.items() for word in ("--" + name.replace("_", "-"), value)]
        return json.loads(run(self.given.program, "bench", work, "--json",
                              "--node", addresses(cluster.ports if isinstance(cluster, Keyward) else cluster.ports[:1]), *flags))

    def fill(self, cluster, keys=MILLION):
        self.bench(cluster, "fill", keys=keys, pipeline=16)
        cluster.wait_until_quiet()

    def loaded(self):
        """A keyward node, a Redis and its rivals, each with a million keys."""
        if not self.loaded_servers:
            servers = [self.keyward(), *(each(self.given.data) for each in (Redis, *RIVALS))]
            self.loaded_servers = [self.cleanup.enter_context(each) for each in servers]
            for each in self.loaded_servers:
                self.fill(each)
        return self.loaded_servers

    def redis_benchmark(self, command, pipeline=1, keys=MILLION, connections=50, database=0):
        """Returns a function that runs it against a server for about the time asked."""

        def once(cluster, requests):
            report = run("redis-benchmark", "-h", "127.0.0.1", "-p", cluster.ports[0], "--dbnum", database,
                         "-c", connections, "-P", pipeline, "-r", keys, "-n", requests, *command)
            latencies = re.findall(r"([\d.]+)% <= ([\d.]+) milliseconds", report)
            return {"operations": requests,
                    "rate": float(re.search(r"throughput summary: ([\d.]+)", report)[1]),
                    "p999": next(float(ms) for share, ms in latencies if float(share) >= 99.9)}

        rates = {}

        def measure(cluster):
            if cluster not in rates:
                rates[cluster] = once(cluster, max(1000, 100 * connections * pipeline))["rate"]
                cluster.wait_until_quiet()
            # Writes of many keys run for longer, so that several rounds of folds count against them.
            seconds = self.given.seconds * (3 if command[0] == "set" and connections > 1 else 1)
            result = with_cpu(cluster, lambda: once(cluster, int(rates[cluster] * seconds)))
            rates[cluster] = result["rate"]
            return result

        return measure

    def alternate(self, *runs):
        """Runs each in turn, in an order that rotates, and returns the results of each."""
        results = [[] for _ in runs]
        for pair in range(self.given.pairs):
            for step in range(len(runs)):
                which = (pair + step) % len(runs)
                results[which].append(runs[which]())
        return results

    def compare(self, work, servers, measure, details=CPU):
        results = self.alternate(*(lambda each=each: measure(each) for each in servers))
        print_rows({"rate": work, **details}, *results)

    # The rows.

    def memory(self):
        ours, *others = self.loaded()
        with self.keyward(flags=("--max-bytes", "256MiB")) as evicting:
            self.fill(evicting)
            # Until the last writes are folded, and their memory is given back.
            time.sleep(12)
            for work, node, field in (("Anonymous MB at a million keys", ours, "RssAnon"),
                                      ("… with a policy running", evicting, "RssAnon"),
                                      ("… mapped MB", ours, "RssFile")):
                print_row(work, [node.megabytes(field)], *([each.megabytes(field)] for each in others))
        before = ours.cpu_seconds()
        time.sleep(20)
        print_row("Idle, % of a core", [(ours.cpu_seconds() - before) / 20 * 100])

    def get(self):
        servers = self.loaded()
        self.compare("GET/s", servers, self.redis_benchmark(GET))
        self.compare("GET/s, pipeline of 16", servers, self.redis_benchmark(GET, 16), CPU_AND_TAIL)
        self.compare("The same, with 3 keys in 4 absent", servers, self.redis_benchmark(GET, 16, 4 * MILLION))
        self.compare("MGET/s of 20 keys", servers, self.redis_benchmark(("mget", *[KEY] * 20)))

    def set(self):
        servers = self.loaded()
        self.compare("SET/s, pipeline of 16", servers, self.redis_benchmark(SET, 16), CPU_AND_TAIL)
        self.compare("SET/s", servers, self.redis_benchmark(SET), CPU_AND_TAIL)
        self.compare("SET/s from one connection", servers, self.redis_benchmark(SET, connections=1), CPU_AND_TAIL)

    def incr(self):
        self.compare("INCR/s of one key, pipeline of 16", self.loaded(), self.redis_benchmark(("incr", "hot"), 16))

    def collections(self):
        for names in (("hset", "hget"), ("sadd",), ("zadd",), ("lpush",)):
            with self.keyward() as ours, Redis(self.given.data) as redis:
                for name in names:
                    rest = COLLECTION_COMMANDS[name]
                    # A small hash has one field. The other keys gain an element with each command.
                    small = (KEY, "field", *rest[1:]) if name[0] == "h" else (KEY, *rest)
                    for work, command, pipeline in ((f"{name.upper()}/s on 100,000 small keys", small, 1),
                                                    ("… pipeline of 16", small, 16),
                                                    ("… on one large key, pipeline of 16", ("large", *rest), 16)):
                        self.compare(work, (ours, redis), self.redis_benchmark((name, *command), pipeline, 100_000))

    def elements(self):
        filling = {"hash": ("hset", "{0}", "x" * 20), "set": ("sadd", "{0}"), "zset": ("zadd", "{1}", "{0}"),
                   "list": ("rpush", "{0}")}
        with self.keyward() as node:
            for size in (100_000, 1000):
                subprocess.run(["redis-cli", "-p", str(node.ports[0]), "--pipe"], check=True, capture_output=True,
                               input="".join(" ".join([name, f"{kind}{size}", *rest]).format(f"element:{n:012}", n) + "\r\n"
                                             for kind, (name, *rest) in filling.items() for n in range(size)).encode())
            for name, kind, *rest in (("hset", "hash", ELEMENT, "__rand_int__"), ("hget", "hash", ELEMENT),
                                      ("sismember", "set", ELEMENT), ("zadd", "zset", "__rand_int__", ELEMENT),
                                      ("zrank", "zset", ELEMENT), ("lindex", "list", "{}"),
                                      ("lset", "list", "{}", ELEMENT)):
                many, few = (self.redis_benchmark((name, f"{kind}{size}", *(word.format(size // 2) for word in rest)),
                                                  16, size) for size in (100_000, 1000))
                print_rows({"cpu": f"CPU µs for {name.upper()} among 100,000 elements, and among 1,000"},
                           *self.alternate(lambda: many(node), lambda: few(node)))

    def scripts(self):
        with self.keyward() as ours, Redis(self.given.data) as redis:
            def loaded(source):
                return [run("redis-cli", "-p", each.ports[0], "script", "load", source) for each in (ours, redis)][0].strip()

            limit = ("evalsha", loaded(LIMITER), 1)
            for work, command, pipeline in (
                    ("A limiter's script/s, on 100,000 keys", (*limit, KEY, 1, 600_000), 1),
                    ("… pipeline of 16", (*limit, KEY, 1, 600_000), 16),
                    ("… on one key", (*limit, "hot", 1, 600_000), 1),
                    ("… on one key, pipeline of 16", (*limit, "hot", 1, 600_000), 16),
                    ("Scripts/s that write two keys", ("evalsha", loaded(TWO_KEYS), 2, KEY, "other:__rand_int__"), 1),
                    ("PUBLISH/s with no subscriber", ("publish", "news", "x" * 100), 1)):
                self.compare(work, (ours, redis), self.redis_benchmark(command, pipeline, 100_000))

    def disk(self):
        # Each write is alone in its sync, and the wait takes in their fold.
        writes = 200
        kilobytes = []
        for each in self.loaded():
            time.sleep(11 if isinstance(each, Keyward) else 0)
            before = each.bytes_written()
            self.bench(each, "set", connections=1, rate=50, duration=f"{writes // 50}s")
            time.sleep(11 if isinstance(each, Keyward) else 0)
            kilobytes.append([(each.bytes_written() - before) / writes / 1000])
        print_row("kB on disk for a lone SET", *kilobytes)

    def full(self):
        with self.keyward(flags=("--max-bytes", FULL_CACHE_BYTES)) as ours, \
                Redis(self.given.data, max_bytes=FULL_CACHE_BYTES) as redis:
            for each in (ours, redis):
                self.fill(each)
            self.compare("Full cache: SET/s with EX, pipeline of 16", (ours, redis),
                         self.redis_benchmark((*SET, "ex", 1000), 16))
            self.compare("Full cache: GET/s, pipeline of 16", (ours, redis), self.redis_benchmark(GET, 16))

    def cluster(self):
        with self.keyward(3) as ours, Redis(self.given.data, 3) as redis:
            for each in (ours, redis):
                self.fill(each)
            self.compare("Three nodes: SET/s, pipeline of 16", (ours, redis), self.redis_benchmark(SET, 16))
            self.compare("Three nodes: SET/s", (ours, redis), self.redis_benchmark(SET))

    def fresh(self):
        with self.keyward(3, ("--namespaces", "{'1': {reads: 'recent'}}")) as cluster:
            for name in "01":
                self.bench(cluster, "fill", keys=MILLION // 2, pipeline=16, namespace=name)
            cluster.wait_until_quiet()
            for work, pipeline in (("Three nodes: fresh GET/s, pipeline of 16, and recent", 16), ("… no pipeline", 1)):
                fresh, recent = (self.redis_benchmark(GET, pipeline, MILLION // 2, database=each) for each in (0, 1))
                print_rows({"rate": work, **CPU}, *self.alternate(lambda: fresh(cluster), lambda: recent(cluster)))

    def multi(self):
        def compare(where, cluster):
            for who, connections in (("50 connections", 50), ("one connection", 1)):
                runs = (lambda work=work: with_cpu(cluster, lambda: self.bench(
                    cluster, work, pipeline=100, connections=connections)) for work in ("multi", "set"))
                print_rows({"rate": f"{where}, {who}: SET/s by 100 in MULTI, and outside", **CPU},
                           *self.alternate(*runs))

        compare("One node", self.loaded()[0])
        with self.keyward(3) as cluster:
            self.fill(cluster)
            compare("Three nodes", cluster)

    def transfer(self):
        def measure(cluster):
            if isinstance(cluster, Etcd):
                # Debian's packages are for Debian's Python.
                return with_cpu(cluster, lambda: json.loads(run(
                    "/usr/bin/python3", "-B", Path(__file__).with_name("etcd_transfers.py"),
                    self.given.seconds, 50, ACCOUNTS, *cluster.ports)))
            return with_cpu(cluster, lambda: self.bench(cluster, "transfer", keys=ACCOUNTS))

        self.compare("Transfers/s between two keys", self.loaded(), measure)
        with self.keyward(3) as ours, Etcd(self.given.data, 3) as etcd:
            self.compare("The same on three nodes, and etcd", (ours, etcd), measure)

    def contention(self):
        ours, redis, *_ = self.loaded()

        def counting(cluster, work, **options):
            def measure():
                result = with_cpu(cluster, lambda: self.bench(cluster, work, **options))
                counted = int(run("redis-cli", "-p", cluster.ports[0], "get", "counter"))
                if counted != result["operations"]:
                    raise Failure(f"{result['operations']} updates came to {counted}")
                return {**result, "tries": result["tries"] / result["operations"]}

            return measure

        turns, apart, shared, theirs = self.alternate(
            counting(ours, "turns"), counting(ours, "update"), counting(ours, "update", connections=1, pipeline=50),
            counting(redis, "transaction"))
        details = {"cpu": "… CPU µs each", "tries": "… tries each", "slowest_share": "… slowest client ÷ mean"}
        print_rows({"rate": "Updates/s of one key, 50 connections", **details}, turns, theirs)
        print_rows({"rate": "The same from 50 C++ clients", **details}, apart, theirs)
        print_rows({"rate": "The same 50 on one client actor"}, shared, theirs)

    def near(self):
        ours, redis, *_ = self.loaded()
        measure = self.redis_benchmark(GET, 16, keys=10_000)

        def embedded():
            report = json.loads(run(self.given.micro, "--benchmark_filter=^embedded_read", "--benchmark_format=json"))
            return {"rate": report["benchmarks"][0]["items_per_second"]}

        follower, inside, theirs = self.alternate(
            lambda: self.bench(ours, "follower", keys=10_000), embedded, lambda: measure(redis))
        print_rows({"rate": "Reads/s of 10,000 keys, follower"}, follower, theirs)
        print_rows({"rate": "… embedded node"}, inside, theirs)

    def large(self):
        small = self.loaded()[0]
        with self.keyward(flags=("--max-bytes", "4GiB")) as large:
            self.fill(large, 10 * MILLION)
            for test in (GET, SET):
                many, few = self.redis_benchmark(test, 16, 10 * MILLION), self.redis_benchmark(test, 16)
                results = self.alternate(lambda: many(large), lambda: few(small))
                print_rows({"rate": f"{test[0].upper()}/s at ten million keys, and at one"}, *results)
            time.sleep(12)
            for field, work in (("RssAnon", "… anonymous MB"), ("RssFile", "… mapped MB")):
                print_row(work, [large.megabytes(field)], [small.megabytes(field)])
            # So that the restart has a journal to replay.
            self.bench(large, "set", keys=10 * MILLION, pipeline=16)
            large.kill()
            began = time.monotonic()
            large.start()
            wait_until("a read", lambda: succeeds(self.given.program, "get", "key:000009999999",
                                                  "--node", addresses(large.ports)))
            print_row("… seconds from a crash to a read", [time.monotonic() - began])

    def etcd(self):
        # `--load=xl` has 1000 clients write new keys of these sizes for a minute.
        def ours():
            with self.keyward(3) as cluster:
                return with_cpu(cluster, lambda: self.bench(
                    cluster, "set", connections=1000, keys=10**12, key_size=276, value_size=1024, duration="60s"))

        def theirs():
            with Etcd(self.given.data, 3) as cluster:
                return with_cpu(cluster, lambda: check_perf(cluster))

        print_rows({"rate": "Writes/s on three nodes, and etcd", "cpu": "… CPU µs each"},
                   *self.alternate(ours, theirs))

    def visibility(self):
        with self.keyward(5) as cluster, concurrent.futures.ThreadPoolExecutor() as background:
            self.fill(cluster)
            top = self.bench(cluster, "set", pipeline=16)["rate"]
            cluster.wait_until_quiet()
            delays = []
            for _ in range(self.given.pairs):
                load = background.submit(self.bench, cluster, "set", rate=int(top / 10))
                delays.append(self.bench(cluster, "visibility", rate=200)["p99_microseconds"] / 1000)
                load.result()
            print_row("SET/s on five nodes, pipeline of 16", [top])
            print_row("… p99 ms until visible on all, at a tenth of that", delays)


def with_cpu(cluster, measure):
    before = cluster.cpu_seconds()
    result = measure()
    cluster.wait_until_quiet()
    return {**result, "cpu": (cluster.cpu_seconds() - before) / result["operations"] * 1e6}


def check_perf(cluster):
    # It fails whenever etcd is slower than it would like, and prints the rate all the same.
    report = subprocess.run(["etcdctl", "--endpoints", addresses(cluster.ports), "--command-timeout", "60s",
                             "check", "perf", "--load=xl"], capture_output=True, text=True, timeout=600)
    rate = re.search(r"Throughput.* (\d+) writes/s", report.stdout)
    if not rate:
        raise Failure(f"etcdctl gave no rate: {report.stderr.strip()}")
    return {"rate": int(rate[1]), "operations": 60 * int(rate[1])}


ROWS = ("memory", "get", "set", "incr", "collections", "elements", "scripts", "disk", "full", "cluster", "fresh",
        "multi", "transfer", "contention", "near", "large", "etcd", "visibility")


def positive(text):
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def main():
    build = Path(__file__).resolve().parents[2] / "build"
    parser = argparse.ArgumentParser(prog="./dev bench", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; by default all")
    parser.add_argument("--pairs", type=positive, default=5, help="how often each run is repeated")
    parser.add_argument("--seconds", type=positive, default=4, help="the length of a run")
    parser.add_argument("--data", type=Path, default=build, help="a directory on the disk to measure")
    parser.add_argument("--program", type=Path, default=build / "keyward", help="another build to measure")
    given = parser.parse_args()
    given.micro = build / "tests/benchmarks/micro"
    if unknown := [each for each in given.rows if each not in ROWS]:
        parser.error(f"{unknown[0]!r} is not one of {', '.join(ROWS)}")

    # Variables that are meant for a real cluster must not reach these servers or their clients.
    for name in [each for each in os.environ if each.startswith(("KEYWARD_", "ETCD", "REDISCLI_"))]:
        del os.environ[name]
    # As an exception, so that the servers are stopped.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    print(f"{len(os.sched_getaffinity(0))} cores; medians of {given.pairs} runs, with the range.\n")
    headings = ["Work", "keyward", "Peer", "Ratio", *(f"To {each.__name__}" for each in RIVALS)]
    print("|", " | ".join(headings), "|\n|" + " --- |" * len(headings), flush=True)
    try:
        with contextlib.ExitStack() as cleanup:
            comparison = Comparison(given, cleanup)
            for row in ROWS:
                if row in (given.rows or ROWS):
                    getattr(comparison, row)()
    except (Failure, OSError) as cause:
        sys.exit(f"./dev bench: {cause}")


if __name__ == "__main__":
    main()

"""Measures keyward beside Redis and etcd, and prints a table. docs/performance.md has the method."""

import argparse
import concurrent.futures
import contextlib
import json
import os
import re
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

from servers import Etcd, Failure, Keyward, Redis, addresses, run, succeeds, wait_until

MILLION = 1_000_000


def figure(number):
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def spread(numbers):
    """The median, and then the least and the greatest."""
    if len(numbers) == 1:
        return figure(numbers[0])
    return f"{figure(statistics.median(numbers))} ({figure(min(numbers))}–{figure(max(numbers))})"


def print_row(work, ours, theirs=(), again=()):
    """Each ratio is between runs that followed each other."""
    columns = [ours, theirs, [a / b for a, b in zip(ours, theirs)], [a / b for a, b in zip(again, theirs)]]
    print("|", " | ".join([work, *(spread(each) if each else "" for each in columns)]), "|", flush=True)


def print_rows(labels, *contestants):
    for field, work in labels.items():
        print_row(work, *([each[field] for each in runs] for runs in contestants))


class Comparison:
    def __init__(self, given, cleanup):
        self.given, self.cleanup = given, cleanup
        self.loaded_pair = None

    def keyward(self, size=1, flags=()):
        return Keyward(self.given.data, self.given.program, size, flags)

    def bench(self, cluster, work, **options):
        options = {"duration": f"{self.given.seconds}s", "keys": MILLION, **options}
        flags = [word for name, value in options.items() for word in ("--" + name.replace("_", "-"), value)]
        return json.loads(run(self.given.program, "bench", work, "--json", "--namespace", "0",
                              "--node", addresses(cluster.ports), *flags))

    def fill(self, cluster, keys=MILLION):
        self.bench(cluster, "fill", keys=keys, pipeline=16)
        cluster.wait_until_quiet()

    def loaded(self):
        """A keyward node and a Redis, each with a million keys."""
        if not self.loaded_pair:
            self.loaded_pair = [self.cleanup.enter_context(each)
                                for each in (self.keyward(), Redis(self.given.data))]
            for each in self.loaded_pair:
                self.fill(each)
        return self.loaded_pair

    def redis_benchmark(self, test, pipeline, keys=MILLION):
        """Returns a function that runs it against a server for about the time asked."""

        def once(cluster, requests):
            report = run("redis-benchmark", "-h", "127.0.0.1", "-p", cluster.ports[0], "-t", test,
                         "-c", 50, "-P", pipeline, "-d", 100, "-r", keys, "-n", requests)
            latencies = re.findall(r"([\d.]+)% <= ([\d.]+) milliseconds", report)
            return {"operations": requests,
                    "rate": float(re.search(r"throughput summary: ([\d.]+)", report)[1]),
                    "p999": next(float(ms) for share, ms in latencies if float(share) >= 99.9)}

        rates = {}

        def measure(cluster):
            rates[cluster] = rates.get(cluster) or once(cluster, 20_000 * pipeline)["rate"]
            cluster.wait_until_quiet()
            # Writes run for twice as long, so that folds of the journal count against them.
            seconds = self.given.seconds * (2 if test == "set" else 1)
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

    def beside_redis(self, test, labels):
        ours, redis = self.loaded()
        for pipeline in (1, 16):
            measure = self.redis_benchmark(test, pipeline)
            results = self.alternate(lambda: measure(ours), lambda: measure(redis), lambda: measure(redis))
            print_rows({"rate": f"{test.upper()}/s, pipeline of {pipeline}", **labels}, *results)

    # The rows.

    def memory(self):
        ours, redis = self.loaded()
        # Until the last writes are folded, and the allocator has given their memory back.
        time.sleep(12)
        print_row("Anonymous MB at a million keys", [ours.megabytes("RssAnon")], [redis.megabytes("RssAnon")])
        print_row("… mapped MB", [ours.megabytes("RssFile")], [redis.megabytes("RssFile")])
        before = ours.cpu_seconds()
        time.sleep(20)
        print_row("Idle, % of a core", [(ours.cpu_seconds() - before) / 20 * 100])

    def get(self):
        # The steady state. The first read of a key is slower, until the node has a hint of its row.
        for each in self.loaded():
            self.bench(each, "get", pipeline=64, duration="10s")
        self.beside_redis("get", {"cpu": "… CPU µs each"})

    def set(self):
        self.beside_redis("set", {"cpu": "… CPU µs each", "p999": "… p99.9 ms"})

    def contention(self):
        ours, redis = self.loaded()

        def counting(cluster, work, **options):
            def measure():
                result = with_cpu(cluster, lambda: self.bench(cluster, work, **options))
                counted = int(run("redis-cli", "-p", cluster.ports[0], "get", "counter"))
                if counted != result["operations"]:
                    raise Failure(f"{result['operations']} updates came to {counted}")
                return {**result, "tries": result["tries"] / result["operations"]}

            return measure

        turns, apart, shared, theirs, again = self.alternate(
            counting(ours, "turns"), counting(ours, "update"), counting(ours, "update", connections=1, pipeline=50),
            counting(redis, "transaction"), counting(redis, "transaction"))
        details = {"cpu": "… CPU µs each", "tries": "… tries each", "slowest_share": "… slowest client ÷ mean"}
        print_rows({"rate": "Updates/s of one key, 50 connections", **details}, turns, theirs, again)
        print_rows({"rate": "The same from 50 C++ clients", **details}, apart, theirs, again)
        print_rows({"rate": "The same 50 on one client actor"}, shared, theirs, again)

    def near(self):
        ours, redis = self.loaded()
        measure = self.redis_benchmark("get", 16, keys=10_000)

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
            for test in ("get", "set"):
                many, few = self.redis_benchmark(test, 16, 10 * MILLION), self.redis_benchmark(test, 16)
                results = self.alternate(lambda: many(large), lambda: few(small))
                print_rows({"rate": f"{test.upper()}/s at ten million keys, and at one"}, *results)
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


ROWS = ("memory", "get", "set", "contention", "near", "large", "etcd", "visibility")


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
    print("| Work | keyward | Peer | Ratio | Peer ÷ itself |\n| --- | --- | --- | --- | --- |", flush=True)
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

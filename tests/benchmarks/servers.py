"""Starts the servers under comparison on loopback, and reads what they use of the machine."""

import contextlib
import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path


class Failure(Exception):
    """The comparison cannot go on."""


def run(*words):
    done = subprocess.run([str(each) for each in words], capture_output=True, text=True, timeout=1800)
    if done.returncode != 0:
        raise Failure(f"{' '.join(done.args)} ended with {done.returncode}: {done.stderr.strip()}")
    return done.stdout


def wait_until(what, condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise Failure(f"waited {seconds} s for {what}")
        time.sleep(0.02)


def succeeds(*words):
    return subprocess.run([str(each) for each in words], capture_output=True, timeout=60).returncode == 0


def free_ports(count):
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


def addresses(ports):
    return ",".join(f"127.0.0.1:{port}" for port in ports)


class Cluster:
    """One or more processes, with their data in a directory that goes with them."""

    def __init__(self, scratch, size):
        self.folder = Path(tempfile.mkdtemp(dir=scratch))
        ports = free_ports(2 * size)
        self.ports, self.peer_ports = ports[:size], ports[size:]
        self.processes = []

    def __enter__(self):
        try:
            self.start()
            wait_until(f"{type(self).__name__} to start", self.is_ready)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder)

    def start(self):
        for node in range(len(self.ports)):
            with open(self.folder / f"{node}.log", "ab") as log:
                words = [str(each) for each in self.command(node)]
                self.processes.append(subprocess.Popen(words, stdout=log, stderr=log))

    def kill(self):
        while self.processes:
            process = self.processes.pop()
            process.kill()
            process.wait()

    def cpu_seconds(self):
        """In the kernel too, and in children such as the one that rewrites Redis's log."""
        ticks = 0
        for process in self.processes:
            fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
            ticks += sum(int(each) for each in fields[11:15])
        return ticks / os.sysconf("SC_CLK_TCK")

    def megabytes(self, field):
        for line in Path(f"/proc/{self.processes[0].pid}/status").read_text().splitlines():
            if line.startswith(field + ":"):
                return int(line.split()[1]) * 1024 / 1e6
        raise Failure(f"the kernel does not report {field}")

    def bytes_written(self):
        """To the disk, as the kernel counts it."""
        return int(re.search(r"^write_bytes: (\d+)", Path(f"/proc/{self.processes[0].pid}/io").read_text(), re.M)[1])

    def wait_until_quiet(self):
        """So that background work counts against its own server, and not against the next run."""

        def is_quiet():
            before = self.cpu_seconds()
            time.sleep(0.3)
            return self.cpu_seconds() - before < 0.025 * len(self.ports) and not self.is_rewriting()

        wait_until(f"{type(self).__name__} to be idle", is_quiet, 300)

    def is_rewriting(self):
        return False


class Keyward(Cluster):
    def __init__(self, scratch, program, size=1, flags=()):
        super().__init__(scratch, size)
        self.program, self.flags = program, flags

    def command(self, node):
        return [self.program, "serve", "--data", self.folder / str(node),
                "--listen", addresses([self.ports[node]]), "--peer", addresses([self.peer_ports[node]]),
                "--join", addresses(self.peer_ports), *self.flags]

    def is_ready(self):
        try:
            states = [json.loads(run(self.program, "status", "--json", "--node", addresses([port])))
                      for port in self.ports]
        except Failure:
            return False
        return all(each["ready"] and each["settled"] for each in states)


class Redis(Cluster):
    """With more than one node, the others are replicas of the first, and sync as it does."""

    program = "redis-server"

    def __init__(self, scratch, size=1, max_bytes=None):
        super().__init__(scratch, size)
        self.bound = ["--maxmemory", max_bytes, "--maxmemory-policy", "allkeys-lfu"] if max_bytes else []

    def command(self, node):
        (self.folder / str(node)).mkdir(exist_ok=True)
        return [self.program, "--bind", "127.0.0.1", "--port", self.ports[node], "--dir", self.folder / str(node),
                "--save", "", "--appendonly", "yes", "--appendfsync", "always", *self.bound,
                *(["--replicaof", "127.0.0.1", self.ports[0]] if node > 0 else [])]

    def is_ready(self):
        return all(succeeds("redis-cli", "-e", "-p", port, "ping") for port in self.ports) and all(
            "master_link_status:up" in run("redis-cli", "-p", port, "info") for port in self.ports[1:])

    def is_rewriting(self):
        return any("aof_rewrite_in_progress:1" in run("redis-cli", "-p", port, "info", "persistence")
                   for port in self.ports)


class Valkey(Redis):
    program = "valkey-server"


class Kvrocks(Cluster):
    program = "kvrocks"

    def __init__(self, scratch):
        super().__init__(scratch, 1)

    def command(self, node):
        return [self.program, "--bind", "127.0.0.1", "--port", self.ports[node], "--dir", self.folder,
                "--rocksdb.write_options.sync", "yes"]

    def is_ready(self):
        return succeeds("redis-cli", "-e", "-p", self.ports[0], "ping")


class Etcd(Cluster):
    def command(self, node):
        client, peer = (f"http://127.0.0.1:{ports[node]}" for ports in (self.ports, self.peer_ports))
        members = ",".join(f"n{i}=http://127.0.0.1:{port}" for i, port in enumerate(self.peer_ports))
        return ["etcd", "--name", f"n{node}", "--data-dir", self.folder / str(node),
                "--listen-client-urls", client, "--advertise-client-urls", client,
                "--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer,
                "--initial-cluster", members, "--quota-backend-bytes", 8 << 30]

    def is_ready(self):
        return succeeds("etcdctl", "--endpoints", addresses(self.ports), "endpoint", "health")

"""Starts the servers under comparison on loopback, and reads what they use of the machine."""

import contextlib
import json
import os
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
    def __init__(self, scratch):
        super().__init__(scratch, 1)

    def command(self, node):
        return ["redis-server", "--bind", "127.0.0.1", "--port", self.ports[node], "--dir", self.folder,
                "--save", "", "--appendonly", "yes", "--appendfsync", "always"]

    def is_ready(self):
        return succeeds("redis-cli", "-e", "-p", self.ports[0], "ping")

    def is_rewriting(self):
        return "aof_rewrite_in_progress:1" in run("redis-cli", "-p", self.ports[0], "info", "persistence")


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

"""Runs what the Containerfile describes, in namespaces, where there is no container engine.

A test first moves into namespaces of its own, with a bridge and a name server and no way out. The
kernel ends every process and mount in them when the test ends, however it ends.
"""

import base64
import dataclasses
import http.client
import itertools
import json
import os
import re
import shlex
import shutil
import signal
import socket
import ssl
import struct
import subprocess
import sys
import threading
from pathlib import Path

from support import PASSWORD, SKIPPED, SOURCE, run, wait_until

CONFIG = SOURCE / "config/containers"
GATEWAY = "10.73.79.1"
PATH = "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
# What the probes and hooks may use of debian:12-slim. It has no curl or wget.
BASE_PROGRAMS = ["sh", "grep", "sleep", "setpriv"]


def isolate():
    """Starts this script again as process 1 of new namespaces, or skips it."""
    if os.getpid() == 1 and "CONTAINER_TEST_ISOLATED" in os.environ:
        # For `ip netns`, which keeps its names in /run.
        run("mount", "-t", "tmpfs", "tmpfs", "/run")
        return
    os.environ.update(PATH=f"{os.environ['PATH']}:{PATH}", CONTAINER_TEST_ISOLATED="1")
    unshare = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    trial = "ip link add type bridge && ip link add type veth"
    if os.geteuid() != 0 or subprocess.run([*unshare, "sh", "-c", trial]).returncode != 0:
        print("Skipped: this needs root, and leave to make namespaces, bridges and veth pairs")
        sys.exit(SKIPPED)
    os.execvp("unshare", [*unshare, sys.executable, "-B", *sys.argv])


def only_known(settings, known):
    """A setting that is neither applied nor knowingly passed over would go untested in silence."""
    unknown = set(settings) - set(known.split())
    assert not unknown, f"the tests do not know what to do with {sorted(unknown)}"


def stages():
    """The Containerfile, as the (instruction, argument) pairs of each stage by name."""
    text = re.sub(r"(?m)^#.*\n", "", (CONFIG / "Containerfile").read_text()).replace("\\\n", "")
    found = {}
    for line in filter(None, text.splitlines()):
        instruction, argument = line.split(" ", 1)
        if instruction == "FROM":
            stage = found[argument.split(" AS ")[1]] = []
        stage.append((instruction, argument))
    return found


class Image:
    """One stage's files and defaults. This machine's programs stand in for those of packages."""

    def __init__(self, stage, root, program):
        self.root, self.user = root, "0:0"
        self.environment, self.entrypoint, self.command, self.ports = {}, [], [], []
        for folder in ["proc", "dev", "etc", "run", "usr/bin"]:
            (root / folder).mkdir(parents=True)
        for name in BASE_PROGRAMS:
            self.add_program(shutil.which(name), name)
        for instruction, argument in stages()[stage]:
            only_known([instruction], "FROM COPY RUN ENV USER VOLUME EXPOSE ENTRYPOINT CMD")
            words = shlex.split(argument)
            if instruction == "RUN" and words[0] == "install":
                run(*words[:-1], self.path(words[-1]))
            elif instruction == "RUN":
                package = re.search(r"--no-install-recommends (\S+)", argument)[1]
                name = {"/tmp/keyward_*.deb": "keyward", "haproxy": "haproxy"}[package]
                self.add_program(program if name == "keyward" else shutil.which(name), name)
            elif instruction == "COPY" and not words[0].startswith("--from="):
                self.add_file(SOURCE / words[0], words[1])
            elif instruction == "ENV":
                self.environment.update(word.split("=", 1) for word in words)
            elif instruction == "USER":
                self.user = argument
            elif instruction == "EXPOSE":
                self.ports = [int(word) for word in words]
            elif instruction == "ENTRYPOINT":
                self.entrypoint = json.loads(argument)
            elif instruction == "CMD":
                self.command = json.loads(argument)

    def path(self, inside):
        return self.root / inside.lstrip("/")

    def add_file(self, source, inside):
        self.path(inside).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, self.path(inside))

    def add_program(self, source, name):
        libraries = re.findall(r"(/\S+) \(0x", run("ldd", source))
        for file, inside in [(source, f"/usr/bin/{name}"), *zip(libraries, libraries)]:
            if not self.path(inside).exists():
                self.add_file(file, inside)
                self.path(inside).chmod(0o755)


def address_of(host_number):
    return f"{GATEWAY.rsplit('.', 1)[0]}.{host_number}"


class Network:
    """A bridge, and a name server that answers from `names`."""

    def __init__(self):
        self.names = {}
        self.unknown_names_asked = set()
        self.hosts = itertools.count(2)
        run("ip", "link", "set", "lo", "up")
        # A bridge otherwise takes the lowest address of its ports, and changes as they come and go.
        run("ip", "link", "add", "bridge0", "address", "02:00:00:00:00:01", "type", "bridge")
        run("ip", "address", "add", f"{GATEWAY}/24", "dev", "bridge0")
        run("ip", "link", "set", "bridge0", "up")
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((GATEWAY, 53))
        threading.Thread(target=self.serve_names, daemon=True).start()

    def attach(self):
        """Makes a network namespace at an address never used before, and gives both."""
        number = next(self.hosts)
        link, address = f"host{number}", address_of(number)
        run("ip", "netns", "add", link)
        run("ip", "link", "add", link, "type", "veth", "peer", "name", "eth0", "netns", link)
        run("ip", "link", "set", link, "master", "bridge0", "up")
        run("ip", "-n", link, "address", "add", f"{address}/24", "dev", "eth0")
        run("ip", "-n", link, "link", "set", "eth0", "up")
        run("ip", "-n", link, "link", "set", "lo", "up")
        return link, address

    def serve_names(self):
        while True:
            query, asker = self.socket.recvfrom(1500)
            labels, end = [], 12
            while size := query[end]:
                labels.append(query[end + 1 : end + 1 + size].decode().lower())
                end += 1 + size
            name, wants_ipv4 = ".".join(labels), query[end + 1 : end + 3] == b"\0\1"
            address, answer = self.names.get(name), b""
            if address is None:
                self.unknown_names_asked.add(name)
            elif wants_ipv4:
                answer = struct.pack("!HHHIH", 0xC00C, 1, 1, 1, 4) + socket.inet_aton(address)
            no_such_name = 3 if address is None else 0
            header = struct.pack("!5H", 0x8580 | no_such_name, 1, int(bool(answer)), 0, 0)
            self.socket.sendto(query[:2] + header + query[12 : end + 5] + answer, asker)


@dataclasses.dataclass
class Spec:
    """What a Compose service or a pod adds to its image."""

    name: str
    image: Image
    environment: dict = dataclasses.field(default_factory=dict)
    mounts: list = dataclasses.field(default_factory=list)  # (outside, inside, "ro" or "rw")
    user: str = ""
    groups: list = dataclasses.field(default_factory=list)
    read_only: bool = False
    drops_capabilities: bool = False
    no_new_privileges: bool = False
    search_domains: list = dataclasses.field(default_factory=list)


class Container:
    """The image's command as process 1, with a root, a host name and an address of its own."""

    def __init__(self, spec, network, folder):
        self.spec = spec
        self.link, self.address = network.attach()
        self.log_file = folder / f"{spec.name}.{self.link}.log"
        resolver = folder / f"{self.link}.resolv.conf"
        search = f"search {' '.join(spec.search_domains)}\noptions ndots:5\n"
        resolver.write_text(f"nameserver {GATEWAY}\n{search if spec.search_domains else ''}")

        root = spec.image.root
        steps = [["hostname", spec.name], ["mount", "--bind", root, root]]
        devices = [(Path(each), each, "rw") for each in ["/dev/null", "/dev/urandom"]]
        for outside, inside, mode in [(resolver, "/etc/resolv.conf", "ro"), *devices, *spec.mounts]:
            point = spec.image.path(inside)
            point.parent.mkdir(parents=True, exist_ok=True)
            point.mkdir(exist_ok=True) if outside.is_dir() else point.touch()
            steps.append(["mount", "--bind", "-o", mode, outside, point])
        steps.append(["mount", "-t", "proc", "proc", root / "proc"])
        if spec.read_only:
            steps.append(["mount", "-o", "remount,bind,ro", root])
        steps.append(["exec", *self.confined(["chroot", root], spec.image.entrypoint),
                      *spec.image.command])
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(
                ["nsenter", f"--net=/run/netns/{self.link}", "unshare", "--pid", "--fork",
                 "--mount", "--uts", "--ipc", "sh", "-c", script],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def confined(self, way_in, command):
        spec = self.spec
        user, group = (spec.user or spec.image.user).split(":")
        sanitizers = {name: value for name, value in os.environ.items() if "SAN_OPTIONS" in name}
        environment = {"PATH": PATH, **sanitizers, **spec.image.environment, **spec.environment}
        return [
            "env", "-i", *(f"{name}={value}" for name, value in environment.items()),
            *way_in, "setpriv", f"--reuid={user}", f"--regid={group}",
            f"--groups={','.join(map(str, [group, *spec.groups]))}",
            *(["--bounding-set=-all"] if spec.drops_capabilities else []),
            *(["--no-new-privs"] if spec.no_new_privileges else []),
            *command,
        ]

    @property
    def pid(self):
        def child():
            assert self.process.poll() is None, f"{self.spec.name} has exited"
            return subprocess.run(["pgrep", "-P", str(self.process.pid)], text=True,
                                  stdout=subprocess.PIPE).stdout

        return int(wait_until(f"{self.spec.name} has a process", child))

    def execute(self, *command):
        """As `docker exec` and `kubectl exec` do."""
        way_in = ["nsenter", f"--target={self.pid}", "--all", "--root", "--wd"]
        return subprocess.run(self.confined(way_in, command), capture_output=True, text=True,
                              timeout=40)

    def keyward(self, *words):
        done = self.execute("keyward", *words)
        assert done.returncode == 0, f"keyward {words} in {self.spec.name}: {done}"
        return done.stdout.strip()

    def status(self):
        return json.loads(self.keyward("status", "--json"))

    def get(self, port, path, timeout=5, scheme="HTTP", logs_in=False):
        """The status and the body of an HTTP reply; a status of 0 if there is none."""
        login = {"Authorization": "Basic " + base64.b64encode(f":{PASSWORD}".encode()).decode()}
        connection = http.client.HTTPConnection(self.address, port, timeout=timeout)
        if scheme == "HTTPS":
            # As the kubelet's probes do, this checks no certificate.
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            connection = http.client.HTTPSConnection(self.address, port, timeout=timeout,
                                                     context=context)
        try:
            connection.request("GET", path, headers=login if logs_in else {})
            reply = connection.getresponse()
            return reply.status, reply.read().decode()
        except (OSError, http.client.HTTPException):
            return 0, ""
        finally:
            connection.close()

    def log(self):
        return self.log_file.read_text()

    def send(self, number):
        os.kill(self.pid, number)

    def stop(self, number=signal.SIGTERM):
        """Gives the exit status. The address is dead afterwards, and drops what is sent to it."""
        self.send(number)
        status = self.process.wait(30)
        run("ip", "link", "delete", self.link)
        return status

    def lose_route_to(self, other):
        run("ip", "-n", self.link, "route", "add", "blackhole", other.address)

    def assert_is_confined(self):
        status = Path(f"/proc/{self.pid}/status").read_text()
        for line in [r"Uid:\t[1-9]", r"CapBnd:\t0+$", r"NoNewPrivs:\t1", r"NSpid:.*\t1$"]:
            assert re.search(f"(?m)^{line}", status), f"no {line} in {status}"
        refusal = self.execute("sh", "-c", ": > /etc/written").stderr
        assert "Read-only file system" in refusal, refusal

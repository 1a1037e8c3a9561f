"""The services of compose.yaml, and a stock client that knows only the proxy's address."""

import re
import signal
import threading
import time

from engine import CONFIG, Container, Image, Network, Spec, address_of, isolate, only_known, stages
from support import PASSWORD, SECRETS, SOURCE, make_certificates, need, run, run_test, wait_until

need(programs=["haproxy", "ip", "openssl", "pgrep"], modules=["redis", "yaml"])

import redis
import yaml
from redis.backoff import NoBackoff
from redis.retry import Retry


class Project:
    """Does for compose.yaml what `docker compose` would."""

    def __init__(self, program, folder):
        self.file = yaml.safe_load((CONFIG / "compose.yaml").read_text())
        self.services = self.file["services"]
        self.nodes = [name for name, each in self.services.items() if each["image"] == "keyward"]
        self.folder, self.network, self.running, self.images = folder, Network(), {}, {}
        for service in self.services.values():
            if build := service.get("build"):
                context = (CONFIG / build["context"]).resolve()
                assert context == SOURCE
                assert context / build["dockerfile"] == CONFIG / "Containerfile"
                stage = build["target"]
                self.images[service["image"]] = Image(stage, folder / stage, program)

    def start(self, name):
        service = self.services[name]
        only_known(service, "image build environment volumes secrets read_only cap_drop "
                   "security_opt healthcheck ports "
                   # These are for the engine alone.
                   "pull_policy restart mem_limit stop_grace_period")
        image, mounts = self.images[service["image"]], []
        for volume, inside in (each.split(":") for each in service.get("volumes", [])):
            assert volume in self.file["volumes"]
            if not (self.folder / volume).exists():
                run("cp", "-a", image.path(inside), self.folder / volume)
            mounts.append((self.folder / volume, inside, "rw"))
        for secret in service.get("secrets", []):
            # Compose mounts the file as it is, so with the owner and mode that the manual gives it.
            file = self.folder / (CONFIG / self.file["secrets"][secret]["file"]).name
            if not file.exists():
                file.write_text(SECRETS[file.name])
            run("chown", image.user.split(":")[0], file)
            file.chmod(0o640)
            mounts.append((file, f"/run/secrets/{secret}", "ro"))
        spec = Spec(name, image, service.get("environment", {}), mounts,
                    read_only=service["read_only"],
                    drops_capabilities=service["cap_drop"] == ["ALL"],
                    no_new_privileges="no-new-privileges:true" in service["security_opt"])
        self.running[name] = Container(spec, self.network, self.folder)
        self.network.names[name] = self.running[name].address

    def stop(self, name, number=signal.SIGTERM):
        status = self.running.pop(name).stop(number)
        del self.network.names[name]
        return status

    def is_healthy(self, name):
        kind, command = self.services[name]["healthcheck"]["test"]
        assert kind == "CMD-SHELL"
        container = self.running[name]
        # Until the node logs, its root may not be in place.
        return container.log() and container.execute("sh", "-c", command).returncode == 0

    def wait_until_proxied(self, names):
        def proxied():
            log = self.running["proxy"].log()
            changes = re.findall(r"(?m)^Server keyward/(\S+) .*?(UP|DOWN)", log)
            return {name for name, state in dict(changes).items() if state == "UP"}

        wait_until(f"the proxy uses {names}", lambda: proxied() == set(names))

    def up(self):
        # The proxy first, while the nodes' names are unknown. Nothing orders them.
        self.start("proxy")
        for name in self.nodes:
            self.start(name)
        self.wait_until_whole()
        return self

    def wait_until_whole(self):
        for name in self.nodes:
            wait_until(f"{name} is healthy", lambda: self.is_healthy(name))
        self.wait_until_proxied(self.nodes)
        # The proxy counts a node as up before any check, but then drops it at the first failure.
        for name in self.nodes:
            wait_until(f"{name} has passed a check", lambda: re.search(
                f"server keyward/{name} succeeded.* 3/3 UP", self.running["proxy"].log()))

    def client(self, **options):
        port = int(self.services["proxy"]["ports"][0].rsplit(":", 1)[1])
        return redis.Redis(self.running["proxy"].address, port, password=PASSWORD, **options)

    def connections_to(self, name):
        metrics = self.running[name].get(9379, "/metrics", logs_in=True)[1]
        return int(re.search(r"(?m)^keyward_connections (\d+)", metrics)[1])


class Counters:
    """Clients that each count on a key of their own. They have no timeout, so only the proxy can
    free one from a silent node."""

    def __init__(self, project, count=6):
        self.project, self.stopping = project, False
        self.acknowledged, self.failed = [0] * count, [0] * count
        self.threads = [threading.Thread(target=self.count, args=[i], daemon=True)
                        for i in range(count)]
        for thread in self.threads:
            thread.start()
        self.wait_for_progress()

    def count(self, i):
        # From version 6, redis-py by default sends a command again, and so may count twice.
        client = self.project.client(retry=Retry(NoBackoff(), 0))
        while not self.stopping:
            try:
                client.incr(f"count:{i}")
                self.acknowledged[i] += 1
            except redis.RedisError:
                self.failed[i] += 1
            # Leaves the cores to the nodes.
            time.sleep(0.01)
        client.connection_pool.disconnect()

    def wait_for_progress(self):
        before = list(self.acknowledged)
        wait_until("every client has counted on",
                   lambda: all(now >= then + 20 for now, then in zip(self.acknowledged, before)))

    def assert_none_was_lost(self):
        self.stopping = True
        wait_until("the clients end", lambda: not any(each.is_alive() for each in self.threads))
        for i, (acknowledged, failed) in enumerate(zip(self.acknowledged, self.failed)):
            stored = int(self.project.client().get(f"count:{i}"))
            assert acknowledged <= stored <= acknowledged + failed, (acknowledged, stored, failed)


def test_the_build_stage_copies_all_that_a_package_needs(_program, _folder):
    copied = {source for instruction, argument in stages()["build"] if instruction == "COPY"
              for source in argument.split()[:-1]}
    dev = (SOURCE / "dev").read_text()
    archived = re.search(r'(?m)^ +(\.ci .*) "\$\{code\[@\]\}"$', dev)[1].split()
    assert copied == {*archived, *re.search(r"(?m)^code=\((.*)\)", dev)[1].split()}, copied
    assert list(stages())[-1] == "node"


def test_the_image_refuses_to_start_without_secrets(program, folder):
    node = Container(Spec("bare", Image("node", folder / "node", program)), Network(), folder)
    assert node.process.wait(30) == 2
    assert "password" in node.log() or "secret" in node.log(), node.log()


def test_the_cluster_forms_confined_and_outlives_its_containers(program, folder):
    project = Project(program, folder).up()
    for container in project.running.values():
        container.assert_is_confined()
    first = project.running["keyward-1"]
    status = first.status()
    assert (len(status["members"]), status["warnings"]) == (3, []), status
    assert " warning: " not in first.log(), first.log()
    assert project.client().incr("visits") == 1
    assert first.keyward("incr", "stock", "5", "--namespace", "durable") == "5"
    try:
        redis.Redis(project.running["proxy"].address, 7379).get("visits")
        raise AssertionError("a client with no password was served")
    except redis.AuthenticationError:
        pass

    # As `down` and `up` do: every container comes back at a new address.
    assert project.stop("proxy") in (0, 128 + signal.SIGTERM)
    assert [project.stop(name) for name in project.nodes[1:]] == [0, 0]
    wait_until("the last node is unhealthy", lambda: not project.is_healthy("keyward-1"))
    assert project.stop("keyward-1") == 0
    last = project.up().running["keyward-3"]
    assert last.status()["cluster"] == status["cluster"]
    assert project.client().incr("visits") == 2
    assert last.keyward("incr", "stock", "--namespace", "durable") == "6"


def test_clients_move_from_a_killed_node_and_use_it_again_at_its_new_address(program, folder):
    project = Project(program, folder).up()
    counters = Counters(project)

    def wait_until_all_are_on(names):
        wait_until(f"every client is on one of {names}",
                   lambda: sum(map(project.connections_to, names)) == len(counters.threads))

    wait_until_all_are_on(project.nodes)
    assert project.connections_to("keyward-1") > 0
    project.stop("keyward-1", signal.SIGKILL)
    counters.wait_for_progress()
    project.wait_until_proxied(["keyward-2", "keyward-3"])
    wait_until_all_are_on(["keyward-2", "keyward-3"])
    # Even the node's own clients see no error, if it died between two of their commands.
    assert 0 in counters.failed, counters.failed

    project.start("keyward-1")
    project.wait_until_whole()
    # Without it there is now no majority.
    assert project.stop("keyward-2") == 0
    project.wait_until_proxied(["keyward-1", "keyward-3"])
    counters.wait_for_progress()
    # The others have had no cause to move if they are all on keyward-3.
    newcomer = project.client()
    assert newcomer.incr("newcomers") == 1
    assert project.connections_to("keyward-1") > 0
    counters.assert_none_was_lost()


def test_clients_move_from_a_frozen_node(program, folder):
    project = Project(program, folder).up()
    counters = Counters(project)
    assert project.connections_to("keyward-2") > 0
    project.running["keyward-2"].send(signal.SIGSTOP)
    project.wait_until_proxied(["keyward-1", "keyward-3"])
    counters.wait_for_progress()
    project.running["keyward-2"].send(signal.SIGCONT)
    project.wait_until_whole()
    counters.assert_none_was_lost()


def test_clients_move_from_a_node_that_is_cut_off_but_still_answers(program, folder):
    project = Project(program, folder).up()
    counters = Counters(project)
    assert project.connections_to("keyward-3") > 0
    cut_off = project.running["keyward-3"]
    for name in ["keyward-1", "keyward-2"]:
        cut_off.lose_route_to(project.running[name])
    project.wait_until_proxied(["keyward-1", "keyward-2"])
    counters.wait_for_progress()
    assert redis.Redis(cut_off.address, 7379, password=PASSWORD).ping()
    counters.assert_none_was_lost()


def test_the_client_in_the_manual_sees_no_error_as_each_node_is_killed(program, folder):
    project = Project(program, folder).up()
    example = re.search(r"(?s)```python\n(.*?)```", (SOURCE / "docs/containers.md").read_text())[1]
    names = {"password": PASSWORD}
    exec(example.replace("127.0.0.1", project.running["proxy"].address), names)
    for name in project.nodes:
        names["cache"].set("last", name)
        project.stop(name, signal.SIGKILL)
        assert names["cache"].get("last") == name.encode()
        project.wait_until_proxied(set(project.nodes) - {name})
        project.start(name)
        project.wait_until_whole()


def test_tls_passes_through_the_proxy_with_the_changes_that_the_manual_gives(program, folder):
    project = Project(program, folder)
    # The client knows the proxy, which is the first to get an address.
    names = [f"DNS:{name}" for name in project.nodes] + ["IP:127.0.0.1", f"IP:{address_of(2)}"]
    for variable, file in make_certificates(folder, ",".join(names)).items():
        project.file["secrets"][file.name] = {"file": file.name}
        for name in project.services if variable == "KEYWARD_TLS_CA" else project.nodes:
            service = project.services[name]
            service["secrets"] = [*service.get("secrets", []), file.name]
            service.setdefault("environment", {})[variable] = f"/run/secrets/{file.name}"
    project.up()
    # The checks must also fail when they should, so see a node go and come back.
    project.running["keyward-1"].send(signal.SIGSTOP)
    project.wait_until_proxied(["keyward-2", "keyward-3"])
    project.running["keyward-1"].send(signal.SIGCONT)
    project.wait_until_whole()
    assert project.client(ssl=True, ssl_ca_certs=folder / "ca.crt").incr("visits") == 1


if __name__ == "__main__":
    isolate()
    run_test(globals())

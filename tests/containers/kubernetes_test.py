"""The pods of kubernetes.yaml, started, probed and stopped as Kubernetes documents that it does."""

import os
import re
import shutil
import signal

from engine import CONFIG, Container, Image, Network, Spec, isolate, only_known
from support import PASSWORD, SECRETS, make_certificates, need, run_test, wait_until

need(programs=["ip", "openssl", "pgrep"], modules=["redis", "yaml"])

import redis
import yaml

DOMAINS = ["shop.svc.cluster.local", "svc.cluster.local", "cluster.local"]
OBJECTS = {(each["kind"], each["metadata"]["name"]): each
           for each in yaml.safe_load_all((CONFIG / "kubernetes.yaml").read_text())}
SET = OBJECTS["StatefulSet", "keyward"]["spec"]
POD = SET["template"]["spec"]
(CONTAINER,) = POD["containers"]
PORTS = {each["name"]: each["containerPort"] for each in CONTAINER["ports"]}
PEERS = OBJECTS["Service", SET["serviceName"]]["spec"]
CLIENTS = OBJECTS["Service", "keyward"]["spec"]


def environment_of(pod):
    found = {}
    for each in CONTAINER["env"]:
        if "value" in each:
            # A variable can name only those above it.
            found[each["name"]] = re.sub(r"\$\((\w+)\)", lambda name: found[name[1]], each["value"])
        else:
            fields = {"metadata.name": pod, "metadata.namespace": "shop"}
            found[each["name"]] = fields[each["valueFrom"]["fieldRef"]["fieldPath"]]
    return found


class StatefulSet:
    def __init__(self, program, folder):
        self.folder, self.network, self.pods = folder, Network(), {}
        self.secrets = dict(SECRETS)
        self.image = Image("node", folder / "image", program)

    def volume(self, name, ordinal):
        """The volume as the kubelet leaves it: root's, and open to the pod's fsGroup."""
        group = POD["securityContext"]["fsGroup"]
        path = self.folder / f"{name}-{ordinal}"
        if path.exists():
            return path
        path.mkdir()
        os.chown(path, 0, group)
        path.chmod(0o2775)
        if name in [claim["metadata"]["name"] for claim in SET["volumeClaimTemplates"]]:
            (path / "lost+found").mkdir(0o700)
            return path
        (secret,) = [each["secret"] for each in POD["volumes"] if each["name"] == name]
        (path / "..data").mkdir()
        for key, text in self.secrets.items():
            (path / "..data" / key).write_text(text)
            (path / "..data" / key).chmod(secret["defaultMode"])
            (path / key).symlink_to(f"..data/{key}")
        return path

    def name_of(self, ordinal):
        return f"keyward-{ordinal}.{SET['serviceName']}.{DOMAINS[0]}"

    def start(self, ordinal, publishes=True):
        only_known(CONTAINER, "name image env ports startupProbe livenessProbe readinessProbe "
                   "lifecycle securityContext volumeMounts "
                   # These are for Kubernetes alone.
                   "imagePullPolicy resources")
        name = f"keyward-{ordinal}"
        shared, own = POD["securityContext"], CONTAINER["securityContext"]
        mounts = [(self.volume(each["name"], ordinal), each["mountPath"],
                   "ro" if each.get("readOnly") else "rw") for each in CONTAINER["volumeMounts"]]
        spec = Spec(name, self.image, environment_of(name), mounts,
                    user=f"{shared['runAsUser']}:{shared['runAsGroup']}",
                    groups=[shared["fsGroup"]], read_only=own["readOnlyRootFilesystem"],
                    drops_capabilities=own["capabilities"] == {"drop": ["ALL"]},
                    no_new_privileges=not own["allowPrivilegeEscalation"], search_domains=DOMAINS)
        self.pods[ordinal] = Container(spec, self.network, self.folder)
        if publishes:
            self.publish(ordinal)

    def publish(self, ordinal):
        if not PEERS.get("publishNotReadyAddresses"):
            self.wait_until_ready(ordinal)
        self.network.names[self.name_of(ordinal)] = self.pods[ordinal].address

    def up(self, count=SET["replicas"]):
        for ordinal in range(count):
            self.start(ordinal)
            if SET.get("podManagementPolicy") != "Parallel":
                self.wait_until_ready(ordinal)
        self.wait_until_ready(*self.pods)
        return self

    def delete(self, ordinal):
        pod = self.pods.pop(ordinal)
        assert pod.execute(*CONTAINER["lifecycle"]["preStop"]["exec"]["command"]).returncode == 0
        assert pod.stop() == 0
        del self.network.names[self.name_of(ordinal)]

    def kill(self, ordinal):
        self.pods.pop(ordinal).stop(signal.SIGKILL)
        del self.network.names[self.name_of(ordinal)]

    def passes(self, ordinal, kind):
        probe = CONTAINER[f"{kind}Probe"]
        request = probe["httpGet"]
        status, _ = self.pods[ordinal].get(PORTS[request["port"]], request["path"],
                                           probe["timeoutSeconds"], request.get("scheme", "HTTP"))
        return 200 <= status < 400

    def wait_until_ready(self, *ordinals):
        for each in ordinals:
            wait_until(f"pod {each} is ready", lambda: self.passes(each, "readiness"))

    def wait_for_members(self, count):
        def all_are_up(pod):
            status = pod.status()
            states = [member["state"] for member in status["members"]]
            return status["ready"] and status["settled"] and states == ["up"] * count

        wait_until(f"{count} members are up", lambda: all(map(all_are_up, self.pods.values())))
        assert len({pod.status()["cluster"] for pod in self.pods.values()}) == 1

    def client(self, ordinal):
        """A client that the service has sent to this pod."""
        (port,) = CLIENTS["ports"]
        return redis.Redis(self.pods[ordinal].address, PORTS[port["targetPort"]], password=PASSWORD,
                           socket_timeout=20)


def test_the_objects_fit_each_other_and_the_image(program, folder):
    labels = SET["template"]["metadata"]["labels"]
    budget = OBJECTS["PodDisruptionBudget", "keyward"]["spec"]
    (apart,) = POD["affinity"]["podAntiAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    selectors = [SET["selector"], budget["selector"], apart["labelSelector"],
                 *(each["labelSelector"] for each in POD["topologySpreadConstraints"])]
    assert all(each == {"matchLabels": labels} for each in selectors)
    for service in [CLIENTS, PEERS]:
        assert service["selector"] == labels
        assert all(PORTS[each["targetPort"]] == each["port"] for each in service["ports"])
    assert PEERS["clusterIP"] == "None" and not CLIENTS.get("publishNotReadyAddresses")

    pods = StatefulSet(program, folder)
    assert sorted(PORTS.values()) == pods.image.ports
    pods.start(0)
    wait_until("it has started", lambda: pods.passes(0, "startup"))
    settings = pods.pods[0].keyward("serve", "--check")
    replicas = int(re.search(r"(?m)^replicas = (\d+)", settings)[1])
    assert replicas - budget["maxUnavailable"] > replicas / 2
    claimed = SET["volumeClaimTemplates"][0]["spec"]["resources"]["requests"]["storage"]
    needed = 3 * pods.pods[0].status()["max_bytes"] + 256 * 2**20
    assert int(claimed.removesuffix("Gi")) * 2**30 >= needed


def test_pods_live_without_names_or_a_majority_and_are_ready_only_with_them(program, folder):
    pods = StatefulSet(program, folder)
    # The name server learns of a pod some time after it has started.
    for ordinal in range(SET["replicas"]):
        pods.start(ordinal, publishes=False)
    for ordinal in pods.pods:
        wait_until("it has started", lambda: pods.passes(ordinal, "startup"))
        wait_until("its name was asked for",
                   lambda: pods.name_of(ordinal) in pods.network.unknown_names_asked)
        assert pods.passes(ordinal, "liveness") and not pods.passes(ordinal, "readiness")
    for ordinal in pods.pods:
        pods.publish(ordinal)
    pods.wait_until_ready(*pods.pods)
    for ordinal, pod in pods.pods.items():
        pod.assert_is_confined()
        assert pods.client(ordinal).incr("visits") == ordinal + 1
        assert " warning: " not in pod.log(), pod.log()

    pods.kill(1)
    pods.kill(2)
    wait_until("the last pod is unready", lambda: not pods.passes(0, "readiness"))
    assert pods.passes(0, "liveness")
    pods.start(2)
    pods.wait_until_ready(0, 2)
    assert pods.client(2).incr("visits") == 4


def test_a_rolling_update_to_new_addresses_refuses_no_update(program, folder):
    pods = StatefulSet(program, folder).up()
    # Enough keys that some belong to each pod.
    keys, count = [f"key:{i}" for i in range(30)], 0
    for ordinal in sorted(pods.pods, reverse=True):
        pods.delete(ordinal)
        for client in map(pods.client, pods.pods):
            count += 1
            assert [client.incr(key) for key in keys] == [count] * len(keys)
        pods.start(ordinal)
        pods.wait_until_ready(ordinal)
    pods.wait_for_members(3)
    assert pods.client(0).mget(keys) == [b"6"] * len(keys)


def test_a_pod_that_has_lost_its_volume_takes_its_old_place(program, folder):
    pods = StatefulSet(program, folder).up()
    assert pods.client(0).incr("visits") == 1
    old = pods.pods[0].status()
    pods.kill(0)
    shutil.rmtree(pods.volume("data", 0))
    pods.start(0)
    pods.wait_until_ready(0)
    pods.wait_for_members(3)
    new = pods.pods[0].status()
    assert new["cluster"] == old["cluster"] and new["id"] != old["id"]
    assert pods.client(0).incr("visits") == 2


def test_it_starts_with_more_pods_than_found_it_and_grows_and_shrinks(program, folder):
    pods = StatefulSet(program, folder).up(4)
    keys = {f"key:{i}": str(i).encode() for i in range(100)}
    pods.client(3).mset(keys)
    pods.start(4)
    pods.wait_until_ready(4)
    pods.wait_for_members(5)

    member = pods.pods[4].status()["id"]
    pods.delete(4)
    pods.pods[0].keyward("remove", member)
    pods.wait_for_members(4)
    assert pods.client(1).mget(keys) == list(keys.values())


def test_tls_works_with_the_changes_that_the_manual_gives(program, folder):
    pods = StatefulSet(program, folder)
    names = "DNS:*.keyward-peers.shop.svc,DNS:keyward,IP:127.0.0.1"
    for variable, file in make_certificates(folder, names).items():
        pods.secrets[file.name] = file.read_text()
        CONTAINER["env"].append({"name": variable, "value": f"/etc/keyward/secrets/{file.name}"})
    for kind in ["startup", "liveness", "readiness"]:
        CONTAINER[f"{kind}Probe"]["httpGet"]["scheme"] = "HTTPS"
    pods.up()
    assert [pod.keyward("incr", "visits") for pod in pods.pods.values()] == ["1", "2", "3"]
    assert " warning: " not in pods.pods[0].log(), pods.pods[0].log()


if __name__ == "__main__":
    isolate()
    run_test(globals())

"""Makes a fixture of three data directories with a released program.

usage: make_cluster_fixture.py PROGRAM NEW_FOLDER

The nodes are killed, so their journals are not folded, and the third has provisional writes.
facts.json says what the test must find. Needs redis-py.
"""
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import redis

# The rosters hold these, so the test has to listen on them too.
HOSTS = ["127.63.0.1", "127.63.0.2", "127.63.0.3"]
CLIENT_PORT, PEER_PORT = 20379, 20380
HOUR_MS = 3_600_000
FAR_DEADLINE_MS = 32_503_680_000_000


def wait_until(condition):
    deadline = time.monotonic() + 30
    while time.monotonic() < deadline:
        try:
            if condition():
                return
        except redis.ConnectionError:
            pass
        time.sleep(0.02)
    sys.exit("gave up waiting")


def status(client):
    return json.loads(client.execute_command("KW.STATUS"))


def is_settled(clients):
    return all(
        now["ready"] and now["settled"] and len(now["members"]) == len(clients)
        for now in map(status, clients))


def write_each_kind(client, stage, facts):
    """Returns the outcome of the write with a request id."""
    long_key = f"{stage} long " + "k" * 2000
    values = {f"{stage} {number}": f"value {number}" for number in range(20)}
    values[long_key] = "under a digest"
    for key, held in values.items():
        client.set(key, held)
    client.set(f"{stage} far", "lasts", pxat=FAR_DEADLINE_MS)
    client.set(f"{stage} near", "expires", px=HOUR_MS)
    client.delete(f"{stage} deleted")
    facts["values"] |= values | {f"{stage} far": "lasts", f"{stage} deleted": None}
    facts["far"].append(f"{stage} far")
    facts["near"].append(f"{stage} near")

    # If the receipt were lost, a repeat would bring the first value back.
    key = f"{stage} repeated"
    outcome = client.execute_command("KW.SET", key, '"first"', "ID", "the id")[0]
    client.set(key, "second")
    facts["values"][key] = "second"
    facts["receipts"][key] = outcome
    return outcome


def make(program, files, running):
    # The first founds the cluster alone, so that the roster has been amended and has a row.
    clients = []
    for number, host in enumerate(HOSTS):
        running.append(subprocess.Popen(
            [program, "serve", "--data", files / str(number), "--listen", f"{host}:{CLIENT_PORT}",
             "--peer", f"{host}:{PEER_PORT}", "--join", f"{HOSTS[0]}:{PEER_PORT}",
             "--log-level", "error"]))
        clients.append(redis.Redis(host, CLIENT_PORT, decode_responses=True))
        wait_until(lambda: is_settled(clients))

    facts = {"cluster": status(clients[0])["cluster"], "far deadline": FAR_DEADLINE_MS,
             "members": [{"id": status(client)["id"], "peer": f"{host}:{PEER_PORT}"}
                         for client, host in zip(clients, HOSTS)],
             "values": {}, "far": [], "near": [], "receipts": {}}
    for stage in ("folded", "unfolded", "provisional"):
        clients[0].set(f"{stage} deleted", "gone")
    assert write_each_kind(clients[0], "folded", facts) == "applied"
    # Just after a fold, the next is five seconds away.
    tables = [files / str(number) / "table.mdb" for number in range(len(HOSTS))]
    written = time.time()
    wait_until(lambda: all(table.stat().st_mtime > written for table in tables))
    assert write_each_kind(clients[1], "unfolded", facts) == "applied"
    facts["version of unfolded 0"] = clients[1].execute_command("KW.GET", "unfolded 0")[1]
    for node in running[:2]:
        node.kill()
    wait_until(lambda: not status(clients[2])["ready"])
    assert write_each_kind(clients[2], "provisional", facts) == "provisional"
    keys = [*facts["values"], *facts["near"]]
    facts["provisional writes"] = sum(key.startswith("provisional") for key in keys)
    wait_until(lambda: status(clients[2])["provisional_writes"] == facts["provisional writes"])
    facts["made at"] = int(time.time() * 1000)
    return facts


def as_root(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return None if member.name.endswith("lock") else member


def main(program, folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        running = []
        try:
            facts = make(program, Path(scratch), running)
        finally:
            for node in running:
                node.kill()
                node.wait()
        with tarfile.open(folder / "nodes.tar.gz", "w:gz") as archive:
            for number in range(len(HOSTS)):
                archive.add(Path(scratch) / str(number), str(number), filter=as_root)
    (folder / "facts.json").write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))

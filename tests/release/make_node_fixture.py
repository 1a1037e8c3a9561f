"""Makes a fixture of one data directory, its dump and its export.

usage: make_node_fixture.py PROGRAM NEW_FOLDER

It has the first release's entries, collections of every type and size, and a namespace's rules. The
node is killed, so its last writes are only in the journal. Needs redis-py.
"""
import json
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import redis

from make_cluster_fixture import CLIENT_PORT, FAR_DEADLINE_MS, HOSTS, PEER_PORT
from make_cluster_fixture import as_root, is_settled, status, wait_until


def write_collections(client, stage):
    for size in (3, 300):
        names = [f"element {number}" for number in range(size)]
        client.hset(f"{stage} hash {size}", mapping=dict.fromkeys(names, "value"))
        client.sadd(f"{stage} set {size}", *names)
        client.zadd(f"{stage} zset {size}", {name: at / 2 for at, name in enumerate(names)})
        client.rpush(f"{stage} list {size}", *names)
        client.pexpireat(f"{stage} list {size}", FAR_DEADLINE_MS)
    client.rpush(f"{stage} replaced", *names)
    client.set(f"{stage} replaced", "a string")
    client.pipeline().set(f"{stage} from", 1).set(f"{stage} to", 2).execute()
    client.execute_command("KW.SET", f"{stage} matcher", "M.numeric(M.gt(0))", "ID", "the id")


def fill(program, data, folder):
    def run(*words):
        return subprocess.run([program, *words, "--node", f"{HOSTS[0]}:{CLIENT_PORT}"], check=True,
                              capture_output=True, text=True).stdout

    client = redis.Redis(HOSTS[0], CLIENT_PORT, decode_responses=True)
    wait_until(lambda: is_settled([client]))
    run("restore", Path(__file__).parent / "format_1" / "dump")
    rules = run("namespace", "set", "sessions", "--max-entries", "500", "--eviction", "off")
    write_collections(client, "folded")
    written = time.time()
    wait_until(lambda: (data / "table.mdb").stat().st_mtime > written)
    write_collections(client, "unfolded")
    run("dump", folder / "dump")
    (folder / "entries.jsonl").write_text("".join(sorted(run("export", "-").splitlines(True))))
    return {"member": status(client)["id"], "cluster": status(client)["cluster"],
            "version of greeting": client.execute_command("KW.GET", "greeting")[1],
            "rules of sessions": rules.removeprefix("sessions: ").strip()}


def main(program, folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch) / "data"
        with subprocess.Popen(
                [program, "serve", "--data", data, "--listen", f"{HOSTS[0]}:{CLIENT_PORT}",
                 "--peer", f"{HOSTS[0]}:{PEER_PORT}", "--log-level", "error"]) as node:
            try:
                facts = fill(program, data, folder)
            finally:
                node.kill()
        with tarfile.open(folder / "data.tar.gz", "w:gz") as archive:
            archive.add(data, "data", filter=as_root)
    (folder / "facts.json").write_text(json.dumps(facts, indent=1) + "\n")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))

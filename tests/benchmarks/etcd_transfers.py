"""Does on etcd what `keyward bench transfer` does, and prints the same fields.

usage: etcd_transfers.py SECONDS CONNECTIONS KEYS PORT...
"""

import concurrent.futures
import json
import random
import sys
import time

import etcd3


def transfer_until(end, port, keys):
    """Returns how many transfers it made, and in how many tries."""
    client = etcd3.client("127.0.0.1", port)
    steps = client.transactions
    made = tries = 0
    while time.monotonic() < end:
        pair = [f"account:{each}" for each in random.sample(range(keys), 2)]
        _, found = client.transaction(compare=[], success=[steps.get(key) for key in pair], failure=[])
        held = [(int(each[0][0]), each[0][1].mod_revision) if each else (0, 0) for each in found]
        applied, _ = client.transaction(
            compare=[steps.mod(key) == revision for key, (_, revision) in zip(pair, held)],
            success=[steps.put(key, str(balance + change)) for key, (balance, _), change in zip(pair, held, (-1, 1))],
            failure=[])
        made += applied
        tries += 1
    return made, tries


def main():
    seconds, connections, keys, *ports = map(int, sys.argv[1:])
    began = time.monotonic()
    with concurrent.futures.ThreadPoolExecutor(connections) as pool:
        counts = list(pool.map(lambda each: transfer_until(began + seconds, ports[each % len(ports)], keys),
                               range(connections)))
    made, tries = map(sum, zip(*counts))
    print(json.dumps({"operations": made, "tries": tries, "rate": made / (time.monotonic() - began)}))


if __name__ == "__main__":
    main()

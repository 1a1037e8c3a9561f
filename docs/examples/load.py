"""Runs one query, however many processes want its result. Usage: load.py HOST:PORT USER-ID"""

import json
import sys
import time

import redis


def get_or_load(client, key, loader, ttl_ms):
    # A lease ends with its connection, so keep one out of the pool until the load is over.
    with client.client() as held:
        outcome, payload = held.execute_command("KW.LOAD", key, 10_000)
        if outcome == "hit":
            return json.loads(payload)
        try:
            result = loader()
            text = json.dumps(result)
        except Exception as error:
            held.execute_command("KW.FAIL", key, payload, str(error))
            raise
        held.execute_command("KW.FILL", key, payload, text, "PX", ttl_ms)
        return result


def fetch_user(user_id):
    print("querying the database")
    time.sleep(0.5)
    if user_id != "1":
        raise LookupError(f"no user {user_id}")
    return {"name": "Ada"}


address, user_id = sys.argv[1:]
client = redis.from_url(f"redis://{address}", decode_responses=True)
print(get_or_load(client, f"user:{user_id}", lambda: fetch_user(user_id), 600_000)["name"])

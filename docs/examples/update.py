"""Adds to a shared record without losing anyone's update. Usage: update.py HOST:PORT"""

import json
import sys
import uuid

import redis


def update(client, key, change):
    text, version = client.execute_command("KW.GET", key)
    while True:
        present = None if text == "undefined" else json.loads(text)
        outcome, text, version = client.execute_command(
            "KW.SET", key, json.dumps(change(present)), "VERSION", version, "ID", uuid.uuid4().hex)
        if outcome == "applied":
            return json.loads(text)


def add_tea(basket):
    return {"tea": (basket["tea"] if basket else 0) + 1}


client = redis.from_url(f"redis://{sys.argv[1]}", decode_responses=True)
for _ in range(50):
    basket = update(client, "basket", add_tea)
print(json.dumps(basket))

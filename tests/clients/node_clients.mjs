// ioredis, redis and Keyv, with their default settings. Usage: node node_clients.mjs HOST:PORT...
import assert from "node:assert/strict";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";

import KeyvRedis, { createKeyv } from "@keyv/redis";
import Redis from "ioredis";
import Keyv from "keyv";
import { createClient, WatchError } from "redis";

const urls = process.argv.slice(2).map((address) => `redis://${address}`);
const numbers = Array.from({ length: 300 }, (_, n) => n);
const users = numbers.map((n) => `user:${n}`);

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

// The clients retry in silence, which would hide a handshake that fails.
const strictly = (client) => client.on("error", assert.ifError);

test("ioredis", async (t) => {
  const clients = urls.map((url) => strictly(new Redis(url)));
  const [cache] = clients;
  await cache.flushall();

  await t.test("cache operations", async () => {
    const blob = Buffer.from(numbers);
    assert.equal(await cache.set("page", blob, "EX", 3600), "OK");
    assert.equal(await cache.set("page", "other", "NX"), null);
    assert.deepEqual(await cache.getBuffer("page"), blob);
    assert.ok((await cache.ttl("page")) > 3500);
    await cache.mset({ a: 1, b: "é" });
    assert.deepEqual(await cache.mget("a", "none", "b"), ["1", null, "é"]);
    await assert.rejects(cache.incr("b"), /not an integer/);
    assert.equal(await cache.del("a", "b", "none", "page"), 3);
  });

  await t.test("pipelines", async () => {
    for (const batch of [cache.pipeline(), cache.multi()]) {
      for (const n of numbers) batch.set(users[n], n).incr(users[n]);
      assert.deepEqual(await batch.exec(), numbers.flatMap((n) => [[null, "OK"], [null, n + 1]]));
    }
  });

  await t.test("scan", async () => {
    const pages = await collect(cache.scanStream({ match: "user:*" }));
    assert.deepEqual(new Set(pages.flat()), new Set(users));
  });

  await t.test("optimistic transactions lose no update", async () => {
    await Promise.all(clients.map(async (client) => {
      for (let done = 0; done < 30; ) {
        await client.watch("count");
        const count = Number(await client.get("count"));
        if (await client.multi().set("count", count + 1).exec()) done++;
      }
    }));
    assert.equal(await cache.incrby("count", 0), 30 * clients.length);
  });

  await t.test("a database number", async () => {
    const other = strictly(new Redis(`${urls[0]}/2`));
    clients.push(other);
    assert.equal(await other.get("count"), null);
  });

  await cache.flushdb();
  assert.equal(await cache.dbsize(), 0);
  await Promise.all(clients.map((client) => client.quit()));
});

for (const options of [{}, { RESP: 3 }]) {
  test(`redis with ${JSON.stringify(options)}`, async (t) => {
    const connect = (url) => strictly(createClient({ url, ...options })).connect();
    const clients = await Promise.all(urls.map(connect));
    const cache = clients.at(-1);
    await cache.flushAll();

    await t.test("cache operations", async () => {
      const expiration = { type: "EX", value: 3600 };
      assert.equal(await cache.set("page", "é", { expiration }), "OK");
      assert.equal(await cache.set("page", "other", { condition: "NX" }), null);
      assert.ok((await cache.ttl("page")) > 3500);
      assert.deepEqual(await cache.mGet(["page", "none"]), ["é", null]);
      assert.equal(await cache.getDel("page"), "é");
      assert.equal(await cache.exists("page"), 0);
    });

    await t.test("pipelines", async () => {
      for (const how of ["exec", "execAsPipeline"]) {
        const batch = cache.multi();
        for (const n of numbers) batch.set(users[n], n).incr(users[n]);
        assert.deepEqual(await batch[how](), numbers.flatMap((n) => ["OK", n + 1]));
      }
      assert.deepEqual(await Promise.all(users.map((key) => cache.decr(key))), numbers);
    });

    await t.test("scan", async () => {
      const pages = await collect(cache.scanIterator({ MATCH: "user:*" }));
      assert.deepEqual(new Set(pages.flat()), new Set(users));
    });

    await t.test("optimistic transactions lose no update", async () => {
      await Promise.all(clients.map(async (client) => {
        for (let done = 0; done < 30; ) {
          await client.watch("count");
          const count = Number(await client.get("count"));
          try {
            await client.multi().set("count", count + 1).exec();
            done++;
          } catch (error) {
            if (!(error instanceof WatchError)) throw error;
          }
        }
      }));
      assert.equal(await cache.incrBy("count", 0), 30 * clients.length);
    });

    await t.test("the library parses what describes the server", async () => {
      assert.match(await cache.info(), /^redis_version:7\./m);
      assert.match((await cache.configGet("maxmemory")).maxmemory, /^\d+$/);
      assert.equal((await cache.clientInfo()).id, await cache.clientId());
      assert.equal((await cache.command()).length, await cache.commandCount());
    });

    await cache.flushDb();
    assert.equal(await cache.dbSize(), 0);
    await Promise.all(clients.map((client) => client.close()));
  });
}

for (const [name, open] of Object.entries({
  "new Keyv": (url) => new Keyv(new KeyvRedis(url)),
  createKeyv,
})) {
  test(name, async (t) => {
    const cache = strictly(open(urls[1 % urls.length]));
    t.after(() => cache.disconnect());
    await cache.clear();

    assert.equal(await cache.set("user", { name: "Ada" }, 3_600_000), true);
    assert.deepEqual(await cache.get("user"), { name: "Ada" });
    assert.equal(await cache.has("user"), true);
    assert.equal(await cache.delete("user"), true);
    assert.equal(await cache.get("user"), undefined);

    // Asked of the adapter, since Keyv would hide an old entry by itself.
    await cache.store.set("brief", "1", 50);
    while (await cache.store.has("brief")) await setTimeout(10);

    await cache.setMany(numbers.map((n) => ({ key: users[n], value: n })));
    assert.deepEqual(await cache.getMany(users), numbers);
    assert.deepEqual(await cache.hasMany(["user:1", "none"]), [true, false]);
    assert.deepEqual(new Map(await collect(cache.iterator())),
                     new Map(numbers.map((n) => [users[n], n])));
    await cache.deleteMany(users.slice(0, 2));
    assert.deepEqual(await cache.getMany(users.slice(0, 3)), [undefined, undefined, 2]);
    await cache.clear();
    assert.deepEqual(await cache.getMany(users), users.map(() => undefined));
  });
}

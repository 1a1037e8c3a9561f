// Sessions, locks, limiters, a cache and socket.io, with their default settings.
// Usage: node node_libraries.mjs HOST:PORT...
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";

import { createKeyv } from "@keyv/redis";
import { createAdapter } from "@socket.io/redis-adapter";
import { createCache } from "cache-manager";
import { RedisStore as SessionStore } from "connect-redis";
import express from "express";
import { rateLimit } from "express-rate-limit";
import session from "express-session";
import Redis from "ioredis";
import { RedisStore as HitStore } from "rate-limit-redis";
import { RateLimiterRedis, RateLimiterRes } from "rate-limiter-flexible";
import { createClient } from "redis";
import Redlock from "redlock";
import { Server } from "socket.io";
import { io } from "socket.io-client";

const urls = process.argv.slice(2).map((address) => `redis://${address}`);
const patience = 30_000;
const range = (length) => Array.from({ length }, (_, n) => n);
const scenario = (name, body) => test(name, { timeout: patience }, body);

// The clients retry in silence, which would hide a handshake that fails.
const strictly = (client) => client.on("error", assert.ifError);
const drivers = {
  ioredis: (url) => strictly(new Redis(url)),
  redis: (url) => strictly(createClient({ url })).connect(),
};

/** A client through each node of an emptied cluster, until the test ends. */
async function connect(t, driver) {
  const clients = await Promise.all(urls.map(drivers[driver]));
  t.after(() => Promise.all(clients.map((client) => client.quit())));
  await (driver === "redis" ? clients[0].flushAll() : clients[0].flushall());
  return clients;
}

async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

async function until(condition) {
  const deadline = Date.now() + patience;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `still not ${condition}`);
    await setTimeout(10);
  }
}

scenario("express-session with connect-redis", async (t) => {
  const stores = (await connect(t, "redis")).map((client) => new SessionStore({ client }));
  const sites = await Promise.all(stores.map((store) => listen(t, createServer(express()
    .use(session({ store, secret: "test", resave: false, saveUninitialized: false }))
    .get("/visit", ({ session }, response) => response.json(session.visits = (session.visits ?? 0) + 1))
    .get("/look", ({ session }, response) => response.json(session.visits ?? 0))
    .get("/leave", ({ session }, response) => session.destroy((error) => response.json(!error)))))));

  let cookie = "";
  async function get(node, path) {
    const response = await fetch(sites[node % sites.length] + path, { headers: { cookie } });
    cookie = response.headers.get("set-cookie")?.split(";")[0] ?? cookie;
    return response.json();
  }

  for (const n of range(9)) assert.equal(await get(n, "/visit"), n + 1);
  assert.equal(await get(1, "/look"), 9);
  assert.deepEqual((await stores.at(-1).all()).map((each) => each.visits), [9]);
  assert.equal(await get(2, "/leave"), true);
  assert.equal(await get(0, "/look"), 0);
  assert.equal(await stores[0].length(), 0);
});

for (const driver of Object.keys(drivers)) {
  scenario(`rate-limiter-flexible on ${driver}`, async (t) => {
    const limiters = (await connect(t, driver)).map((storeClient) => new RateLimiterRedis(
      { storeClient, points: 50, duration: 3600, useRedisPackage: driver === "redis" }));
    const outcomes = await Promise.allSettled(
      range(120).map((n) => limiters[n % limiters.length].consume("ada")));
    assert.equal(outcomes.filter((each) => each.status === "fulfilled").length, 50);
    const results = outcomes.map((each) => each.value ?? each.reason);
    for (const each of results) assert.ok(each instanceof RateLimiterRes, each);
    assert.deepEqual(new Set(results.map((each) => each.consumedPoints - 1)), new Set(range(120)));

    const [one, other] = [limiters[0], limiters.at(-1)];
    assert.ok((await other.get("ada")).msBeforeNext > 3_500_000);
    assert.equal((await other.reward("ada", 80)).remainingPoints, 10);
    assert.equal(await one.delete("ada"), true);
    assert.equal(await other.get("ada"), null);
    await one.block("ada", 3600);
    await assert.rejects(other.consume("ada"), RateLimiterRes);
  });

  scenario(`rate-limit-redis on ${driver}`, async (t) => {
    const limiters = (await connect(t, driver)).map((client) => rateLimit({
      limit: 20,
      keyGenerator: () => "ada",
      store: new HitStore({
        sendCommand: (...words) => driver === "redis" ? client.sendCommand(words) : client.call(...words),
      }),
    }));
    const sites = await Promise.all(limiters.map((limiter) =>
      listen(t, createServer(express().use(limiter, (_, response) => response.end())))));
    const visit = async (n) => (await fetch(sites[n % sites.length])).status;

    assert.deepEqual((await Promise.all(range(60).map(visit))).sort(),
                     range(60).map((n) => (n < 20 ? 200 : 429)));
    assert.equal((await limiters.at(-1).getKey("ada")).totalHits, 60);
    await limiters[0].resetKey("ada");
    assert.equal(await visit(1), 200);
  });

  scenario(`socket.io's adapter on ${driver}`, async (t) => {
    const sockets = [];
    t.after(() => sockets.forEach((socket) => socket.close()));
    const [publishers, subscribers] = [await connect(t, driver), await connect(t, driver)];
    const servers = [];
    for (const n of range(urls.length)) {
      const http = createServer();
      servers.push(new Server(http, { adapter: createAdapter(publishers[n], subscribers[n]) }));
      sockets.push(io(await listen(t, http)));
      await once(sockets[n], "connect");
      // The adapter does not wait for its subscriptions. This reply comes after theirs.
      await subscribers[n].ping();
    }
    const heard = sockets.map((socket) => {
      const news = [];
      socket.on("news", (item) => news.push(item));
      return news;
    });
    const ids = new Set(sockets.map((socket) => socket.id));

    for (const n of range(100)) servers[0].emit("news", n);
    servers[0].to(sockets.at(-1).id).emit("news", Buffer.from([0, 255]));
    servers[0].emit("news", "end");
    await until(() => heard.every((news) => news.includes("end")));
    assert.deepEqual(heard.pop(), [...range(100), Buffer.from([0, 255]), "end"]);
    for (const news of heard) assert.deepEqual(news, [...range(100), "end"]);

    // These two wait for as many answers as PUBSUB NUMSUB counts servers.
    assert.deepEqual(new Set((await servers.at(-1).fetchSockets()).map((each) => each.id)), ids);
    servers.forEach((server, n) => server.on("roll call", (answer) => answer(n)));
    assert.deepEqual((await servers[0].serverSideEmitWithAck("roll call")).sort(),
                     range(servers.length).slice(1));
  });
}

scenario("redlock", async (t) => {
  const clients = await connect(t, "ioredis");
  // One client each: to redlock, several would be independent servers.
  const lockers = clients.map((client) => new Redlock([client]).on("clientError", assert.ifError));
  const [one, other] = [lockers[0], lockers.at(-1)];
  const doors = range(6).map((n) => `door:${n}`);

  const all = await one.lock(doors, 60_000);
  await assert.rejects(other.lock(["gate", doors[3]], 60_000), Redlock.LockError);
  assert.equal(await clients[0].exists("gate"), 0);
  await all.extend(3_600_000);
  for (const door of doors) assert.ok((await clients.at(-1).ttl(door)) > 3500);
  await all.unlock();
  assert.equal(await clients.at(-1).exists(doors), 0);

  const late = await one.lock("gate", 300);
  const following = await other.lock("gate", 60_000);
  await assert.rejects(late.unlock(), Redlock.LockError);
  await following.unlock();

  await Promise.all(lockers.map(async (locker, n) => {
    for (let done = 0; done < 15; ) {
      const lock = await locker.lock([doors[n], "gate"], 60_000).catch(() => null);
      if (!lock) continue;
      await clients[n].set("count", Number(await clients[n].get("count")) + 1);
      await lock.unlock();
      done++;
    }
  }));
  assert.equal(Number(await clients[0].get("count")), 15 * lockers.length);
});

scenario("cache-manager", async (t) => {
  const caches = urls.map((url) => createCache({ stores: [strictly(createKeyv(url))] }));
  t.after(() => Promise.all(caches.map((cache) => cache.disconnect())));
  const [one, other] = [caches[0], caches.at(-1)];
  await one.clear();

  assert.deepEqual(await one.wrap("user", () => ({ name: "Ada" }), 3_600_000), { name: "Ada" });
  assert.deepEqual(await other.wrap("user", () => assert.fail("loaded twice")), { name: "Ada" });
  await one.mset([{ key: "a", value: 1 }, { key: "b", value: [2] }]);
  assert.deepEqual(await other.mget(["a", "none", "b"]), [1, undefined, [2]]);
  await other.del("a");
  assert.equal(await one.get("a"), undefined);
  await other.clear();
  assert.equal(await one.get("user"), undefined);
});

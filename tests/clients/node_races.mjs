// Races redlock, or rate-limiter-flexible and rate-limit-redis, while the first node is killed.
// It prints a line when it is time to kill that node, and notices the death by itself.
// Usage: node node_races.mjs locks|limiters HOST:PORT...
import assert from "node:assert/strict";
import { setTimeout } from "node:timers/promises";

import Redis from "ioredis";
import { RedisStore } from "rate-limit-redis";
import { RateLimiterRedis, RateLimiterRes } from "rate-limiter-flexible";
import Redlock from "redlock";

const [subjectName, ...addresses] = process.argv.slice(2);
const range = (length) => Array.from({ length }, (_, n) => n);
// Enough keys that the node which dies all but surely owns some.
const lanes = range(12);
const patience = 60_000;

let [mayFail, dead, done] = [false, false, false];

function tolerate(error) {
  if (!mayFail || error instanceof assert.AssertionError) throw error;
  console.log(String(error));
}

const clients = addresses.map((address) => new Redis(`redis://${address}`).on("error", tolerate));
for (const client of clients.slice(1))
  client.on("close", () => assert.ok(done, "a node that was not killed hung up"));
const death = new Promise((resolve) => clients[0].once("close", resolve)).then(() => (dead = true));

/** Some locks change hands all the time. Others have one holder from start to end. */
async function locks() {
  // A lock whose taker died, or never heard that it won, stays shut for this long.
  const lease = 2000;
  // The part of a lease that is not relied on, since the nodes' clocks may differ.
  const margin = 200;
  // The workers try again at once, which makes a closer race than redlock's own pauses.
  const lockers = clients.map((client) =>
    new Redlock([client], { retryCount: 0 }).on("clientError", tolerate));
  const refused = (error) => assert.ok(error instanceof Redlock.LockError, error);
  const kept = await Promise.all(lanes.map((lane) => lockers.at(-1).lock(`kept:${lane}`, 1e6)));
  const safeUntil = lanes.map(() => 0);
  const tenures = lanes.map(() => 0);

  return {
    progress: (lane) => Math.floor(tenures[lane] / 5),
    async step(node, lane) {
      assert.ok(!(await lockers[node].lock(`kept:${lane}`, 1e6).catch(refused)),
                `kept:${lane} has two holders`);
      // Two keys, so that most of these scripts span two owners.
      const lock = await lockers[node].lock([`front:${lane}`, `back:${lane}`], lease).catch(refused);
      const mine = lock?.expiration - margin;
      if (!lock || Date.now() >= mine) return;
      assert.ok(Date.now() >= safeUntil[lane], `front:${lane} and back:${lane} have two holders`);
      safeUntil[lane] = mine;
      tenures[lane]++;
      const values = await clients[node].mget(lock.resource);
      assert.ok(values.every((each) => each === lock.value) || Date.now() >= mine,
                `${lock.resource} was lost within its lease`);
      if (safeUntil[lane] === mine) safeUntil[lane] = 0;
      await lock.unlock().catch(refused);
    },
    check: () => Promise.all(kept.map((lock) => lock.unlock())),
  };
}

/** Each lane uses up one quota after another, so the kill finds some quotas half used. */
async function limiters() {
  const limit = 10;
  const libraries = await Promise.all(clients.map(async (client) => {
    const flexible = new RateLimiterRedis({ storeClient: client, points: limit, duration: 3600 });
    const store = new RedisStore({ sendCommand: (...words) => client.call(...words) });
    await store.init({ windowMs: 3_600_000 });
    return [
      (key) => flexible.consume(key).then(
        () => true, (reason) => (reason instanceof RateLimiterRes ? false : Promise.reject(reason))),
      async (key) => (await store.increment(key)).totalHits <= limit,
    ];
  }));
  const hit = (node, lane, number) => libraries.at(node)[lane % 2](`${lane}:${number}`);
  const newQuota = () => ({ granted: 0, unknown: 0, refused: 0 });
  const quotas = lanes.map(() => [newQuota()]);

  return {
    progress: (lane) => quotas[lane].length,
    async step(node, lane) {
      const quota = quotas[lane].at(-1);
      quota.unknown++;
      const granted = await hit(node, lane, quotas[lane].length - 1);
      quota.unknown--;
      if (granted) quota.granted++;
      else if (quota.refused++ === 0) quotas[lane].push(newQuota());
    },
    async check() {
      for (const lane of lanes) {
        for (const [number, quota] of quotas[lane].entries()) {
          const story = `quota ${number} of lane ${lane}: ${JSON.stringify(quota)}`;
          assert.ok(quota.granted <= limit, story);
          if (!quota.refused) continue;
          assert.ok(quota.granted + quota.unknown >= limit, `${story}, and yet one refused`);
          assert.ok(!(await hit(-1, lane, number)), `${story}, and open again`);
        }
      }
    },
  };
}

async function until(condition, what) {
  const deadline = Date.now() + patience;
  while (!condition()) {
    assert.ok(Date.now() < deadline, `waited in vain for ${what}`);
    await setTimeout(10);
  }
}

await clients[0].flushall();
const subject = await { locks, limiters }[subjectName]();

function progress(when) {
  const goals = lanes.map((lane) => subject.progress(lane) + 2);
  return until(() => lanes.every((lane) => subject.progress(lane) >= goals[lane]),
               `progress ${when} the kill`);
}

const workers = range(3 * clients.length).map(async (worker) => {
  let node = worker % clients.length;
  for (let seed = worker + 1; !done; ) {
    seed = (seed * 48271) % (2 ** 31 - 1);
    if (dead && node === 0) node = 1 + (seed % (clients.length - 1));
    const step = subject.step(node, seed % lanes.length).catch(tolerate);
    // ioredis would keep the command until the node came back.
    await (node === 0 ? Promise.race([step, death]) : step);
  }
});
await progress("before");
mayFail = true;
console.log("kill the first node now");
await until(() => dead, "the kill");
await progress("after");
done = true;
await Promise.all(workers);
await subject.check();
for (const client of clients) client.disconnect();

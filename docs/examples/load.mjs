// Runs one query, however many processes want its result. Usage: node load.mjs HOST:PORT USER-ID
import { setTimeout } from "node:timers/promises";
import { createClientPool } from "redis";

function getOrLoad(pool, key, loader, ttlMs) {
  // A lease ends with its connection, and a wait holds up the replies behind it: borrow one.
  return pool.execute(async (held) => {
    const [outcome, payload] = await held.sendCommand(["KW.LOAD", key, "10000"]);
    if (outcome === "hit") return JSON.parse(payload);
    let result, text;
    try {
      result = await loader();
      text = JSON.stringify(result);
    } catch (error) {
      await held.sendCommand(["KW.FAIL", key, payload, error.message]);
      throw error;
    }
    await held.sendCommand(["KW.FILL", key, payload, text, "PX", String(ttlMs)]);
    return result;
  });
}

async function fetchUser(id) {
  console.log("querying the database");
  await setTimeout(500);
  if (id !== "1") throw new Error(`no user ${id}`);
  return { name: "Ada" };
}

const [address, id] = process.argv.slice(2);
const pool = createClientPool({ url: `redis://${address}` });
await pool.connect();
console.log((await getOrLoad(pool, `user:${id}`, () => fetchUser(id), 600_000)).name);
await pool.close();

// Adds to a shared record without losing anyone's update. Usage: node update.mjs HOST:PORT
import { randomUUID } from "node:crypto";
import { createClient } from "redis";

async function update(client, key, change) {
  let [text, version] = await client.sendCommand(["KW.GET", key]);
  for (let outcome; outcome !== "applied"; ) {
    const next = JSON.stringify(change(text === "undefined" ? undefined : JSON.parse(text)));
    [outcome, text, version] = await client.sendCommand(
      ["KW.SET", key, next, "VERSION", version, "ID", randomUUID()]);
  }
  return JSON.parse(text);
}

const addTea = (basket) => ({ tea: (basket?.tea ?? 0) + 1 });

const client = await createClient({ url: `redis://${process.argv[2]}` }).connect();
let basket;
for (let i = 0; i < 50; i++) basket = await update(client, "basket", addTea);
console.log(JSON.stringify(basket));
await client.close();

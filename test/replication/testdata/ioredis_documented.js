// A producer or a worker on ioredis, with the options that docs/replication.md gives.
import { setTimeout as sleep } from "node:timers/promises";
import Redis from "ioredis";

const [role, stream, ...ports] = process.argv.slice(2);
const sentinels = ports.map((port) => ({ host: "127.0.0.1", port: Number(port) }));
const client = new Redis({ name: "millrace", sentinels, socketTimeout: 2000, sentinelCommandTimeout: 500 });
client.on("error", (error) => console.log(`reconnecting: ${error.message}`));

for (;;) {
  try {
    if (role === "producer") {
      console.log(`done ${await client.xadd(stream, "*", "by", "ioredis")}`);
    } else {
      const streams = await client.xreadgroup("GROUP", "workers", "ioredis", "BLOCK", 1000, "STREAMS", stream, ">");
      for (const [entry] of streams?.[0][1] ?? []) {
        await client.xack(stream, "workers", entry);
        console.log(`done ${entry}`);
      }
      continue;
    }
  } catch (error) {
    console.log(`refused: ${error.message}`);
  }
  await sleep(50);
}

// A worker on stock ioredis. The broker does the retries and the dead letters.
//
//   npm install ioredis
//   REDIS_URL=redis://localhost:6379 node worker.js
//   redis-cli XADD emails '*' payload '{"to": "ann@example.com"}'
const { randomUUID } = require("node:crypto");
const Redis = require("ioredis");

const redis = new Redis(process.env.REDIS_URL ?? "redis://localhost:6379");
let consumer = randomUUID();

async function send(email) {
  if (!email.to.includes("@")) throw new Error(`bad address: ${email.to}`);
  console.log("sent to", email.to);
}

async function work() {
  await redis.xgroup("CREATE", "emails", "workers", "0", "MKSTREAM").catch((error) => {
    if (!error.message.startsWith("BUSYGROUP")) throw error;
  });
  await redis.xgroup("POLICY", "emails", "workers",
    "ACKWAIT", 30000, "BACKOFF", 100, 60000, "MAXDELIVER", 3, "DEADLETTER", "emails:dead");

  for (;;) {
    const streams = await redis.xreadgroup("GROUP", "workers", consumer, "COUNT", 1, "BLOCK", 1000, "STREAMS", "emails", ">");
    for (const [entry, fields] of streams?.[0][1] ?? []) {
      try {
        await send(JSON.parse(fields.find((_, i) => i % 2 === 1 && fields[i - 1] === "payload")));
      } catch (error) {
        // Without XNACK the job comes again too, once ACKWAIT has passed.
        console.log("failed:", error.message);
        await redis.call("XNACK", "emails", "workers", "FAIL", "IDS", 1, entry, "CONSUMER", consumer, "REASON", error.message);
        // If the client resent that XNACK, a copy may still be on its way. It cannot fail a delivery to a new name.
        await redis.xgroup("DELCONSUMER", "emails", "workers", consumer);
        consumer = randomUUID();
        continue;
      }
      await redis.xack("emails", "workers", entry);
    }
  }
}

work();

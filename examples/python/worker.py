"""A worker on stock redis-py. The broker does the retries and the dead letters.

    pip install redis
    REDIS_URL=redis://localhost:6379 python3 worker.py
    redis-cli XADD emails '*' payload '{"to": "ann@example.com"}'
"""
import json
import os
import uuid

import redis

r = redis.Redis.from_url(os.environ.get("REDIS_URL", "redis://localhost:6379"), decode_responses=True)
consumer = str(uuid.uuid4())


def send(email):
    if "@" not in email["to"]:
        raise ValueError(f"bad address: {email['to']}")
    print("sent to", email["to"], flush=True)


try:
    r.xgroup_create("emails", "workers", id="0", mkstream=True)
except redis.ResponseError as error:
    if "BUSYGROUP" not in str(error):
        raise
r.execute_command("XGROUP", "POLICY", "emails", "workers",
                  "ACKWAIT", 30000, "BACKOFF", 100, 60000, "MAXDELIVER", 3, "DEADLETTER", "emails:dead")

while True:
    for _, jobs in r.xreadgroup("workers", consumer, {"emails": ">"}, count=1, block=1000):
        for entry, fields in jobs:
            try:
                send(json.loads(fields["payload"]))
            except Exception as error:
                # Without XNACK the job comes again too, once ACKWAIT has passed.
                print("failed:", error, flush=True)
                r.execute_command("XNACK", "emails", "workers", "FAIL", "IDS", 1, entry, "CONSUMER", consumer, "REASON", str(error))
                # If the client resent that XNACK, a copy may still be on its way. It cannot fail a delivery to a new name.
                r.xgroup_delconsumer("emails", "workers", consumer)
                consumer = str(uuid.uuid4())
            else:
                r.xack("emails", "workers", entry)

"""A producer or a worker on redis-py, with the options that docs/replication.md gives."""

import sys
import time

from redis import RedisError
from redis.sentinel import Sentinel

role, stream, *ports = sys.argv[1:]
sentinels = [("127.0.0.1", int(port)) for port in ports]
sentinel = Sentinel(sentinels, sentinel_kwargs={"socket_timeout": 0.5, "retry": None})
client = sentinel.master_for("millrace", socket_timeout=2)

while True:
    try:
        if role == "producer":
            print("done", client.xadd(stream, {"by": "redis-py"}).decode(), flush=True)
        else:
            for _, entries in client.xreadgroup("workers", "redis-py", {stream: ">"}, block=1000):
                for entry, _ in entries:
                    client.xack(stream, "workers", entry)
                    print("done", entry.decode(), flush=True)
            continue
    except RedisError as error:
        print("refused:", error, flush=True)
    time.sleep(0.05)

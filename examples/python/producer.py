"""Sends made-up pickups around two places to a pipeline whose worker has started.

python producer.py nats://127.0.0.1:4222 rides.observations
"""

import asyncio
import sys
import time

import msgpack  # type: ignore[import-untyped]
import nats
import numpy as np

PLACES = np.array([[-73.985, 40.758], [-73.778, 40.641]])


async def main(url: str, subject: str) -> None:
    random = np.random.default_rng(1)
    async with await nats.connect(url) as connection:
        for minutes_ago in range(20, 0, -1):
            when = time.time() - 60 * minutes_ago
            centres = random.choice(PLACES, size=500, p=[0.7, 0.3])
            points = random.normal(centres, 0.01).tolist()
            records = [{"time": when, "lon": lon, "lat": lat} for lon, lat in points]
            # A message is one record or an array of them, as msgpack or JSON.
            await connection.jetstream().publish(subject, msgpack.packb(records))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    asyncio.run(main(*sys.argv[1:]))

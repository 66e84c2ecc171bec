"""Prints a layer's current surface as CSV, by following docs/snapshot-format.md.

python subscriber.py nats://127.0.0.1:4222 PIPELINE LAYER [KEY]
"""

import asyncio
import csv
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import msgpack  # type: ignore[import-untyped]
import nats
import numpy as np
from numpy.typing import NDArray

Message = dict[str, Any]
Numbers = NDArray[np.float64]
COUPLING = {"mass", "increasing", "decreasing", "concave", "convex"}


@dataclass
class Layer:
    """The newest messages about one layer."""

    name: str
    settings: Message = field(default_factory=dict)
    tiles: dict[tuple[str, ...], Message] = field(default_factory=dict)
    progress: dict[int, Message] = field(default_factory=dict)

    def apply(self, message: Message) -> None:
        def keep_newer(held: dict[Any, Message], name: object) -> None:
            if name not in held or held[name]["version"] <= message["version"]:
                held[name] = message

        if message["format"] > 1:
            sys.exit("the snapshot format is newer than this program")
        kind = message["type"]
        if kind == "layer" and message["layer"]["name"] == self.name:
            self.settings = message["layer"]
        elif kind in ("tile", "tombstone") and message["layer"] == self.name:
            keep_newer(self.tiles, (message["key"], *message["id"]))
        elif kind == "progress" and self.name in message["layers"]:
            keep_newer(self.progress, message["partition"])

    def live_tiles(self) -> list[Message]:
        return [tile for tile in self.tiles.values() if tile["type"] == "tile"]

    def is_whole(self, partition: int) -> bool:
        versions = [
            t["version"] for t in self.live_tiles() if t["partition"] == partition
        ]
        want = self.progress[partition]["layers"][self.name]
        return (len(versions), sum(versions) % 2**64) == (
            want["tiles"],
            want["version_sum"],
        )


async def read(url: str, pipeline: str, layer: Layer) -> None:
    """Reads to the topic's end, and on until every partition has been seen whole."""
    async with await nats.connect(url) as connection:
        subscription = await connection.jetstream().subscribe(
            f"driftmap.{pipeline}.snapshots.>",
            stream=f"{pipeline}_snapshots",
            ordered_consumer=True,
        )
        whole: set[int] = set()
        while True:
            stored = await subscription.next_msg(timeout=30)
            message = msgpack.unpackb(stored.data)
            layer.apply(message)
            at_end = stored.metadata.num_pending == 0
            if at_end or message["type"] == "progress":
                whole |= set(filter(layer.is_whole, layer.progress))
            if at_end and layer.settings and whole == layer.progress.keys():
                return


def surface(layer: Layer, key: str) -> Iterator[tuple[list[int], dict[str, Numbers]]]:
    """Yields each of a key's tiles with its finished columns."""
    settings = layer.settings
    half_life = settings.get("half_life_ns", 0)
    by_time, density = "step" not in settings, "values" not in settings
    if by_time and (
        settings["constraints"]
        if density
        else COUPLING & settings["constraints"].keys()
    ):
        sys.exit(
            "this layer leaves constraints to its readers, and this one applies none"
        )

    clocks = [p["layers"][layer.name]["clock"] for p in layer.progress.values()]
    now = max(clocks + [tile["clock"] for tile in layer.live_tiles()], default=0)
    own = [tile for tile in layer.live_tiles() if tile["key"] == key]
    ages = [(now - tile["clock"]) / half_life if half_life else 0 for tile in own]
    if not own or min(ages) > 40:
        sys.exit(f"no data for the key {key!r}")
    aged = [(tile, 2.0**-age) for tile, age in zip(own, ages, strict=True) if age <= 80]
    weight = sum(decay * tile["weight"] for tile, decay in aged)

    for tile, decay in aged:
        columns: dict[str, Numbers] = {
            p["name"]: np.frombuffer(p["values"], "<f8") for p in tile["planes"]
        }
        if by_time and density:
            columns = {"density": columns["sum"] * (decay / weight if weight else 0)}
            if half_life:
                columns["rate"] = (
                    columns["density"] * weight * np.log(2) / (half_life / 3600e9)
                )
        elif by_time:
            columns["support"] = columns["support"] * decay
        yield tile["id"], columns


def coordinates(settings: Message, tile_id: list[int]) -> dict[str, Numbers]:
    """Returns the coordinates of a tile's nodes, in the order of its planes."""

    def fractions(axis: int, cells: int) -> Numbers:
        size = settings["tile"][axis]
        return (
            np.arange(tile_id[axis] * size, min((tile_id[axis] + 1) * size, cells))
            + 0.5
        ) / cells

    if "map" in settings:
        east, south = (
            fractions(axis, 256 << settings["map"]["zoom"]) for axis in (0, 1)
        )
        axes = {
            "lon": 360 * east - 180,
            "lat": np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * south)))),
        }
    else:
        axes = {
            a["field"]: a["min"] + (a["max"] - a["min"]) * fractions(i, a["cells"])
            for i, a in enumerate(settings["axes"])
        }
    grids = np.meshgrid(*axes.values(), indexing="ij")
    return {name: grid.ravel(order="F") for name, grid in zip(axes, grids, strict=True)}


def main(url: str, pipeline: str, name: str, key: str = "") -> None:
    layer = Layer(name)
    asyncio.run(read(url, pipeline, layer))
    out = csv.writer(sys.stdout)
    for i, (tile_id, columns) in enumerate(surface(layer, key)):
        table = coordinates(layer.settings, tile_id) | columns
        if i == 0:
            out.writerow(table)
        has_data = np.any(list(columns.values()), axis=0)
        out.writerows(np.column_stack(list(table.values()))[has_data].tolist())


if __name__ == "__main__":
    if len(sys.argv) not in (4, 5):
        sys.exit(__doc__)
    main(*sys.argv[1:])

"""The types of as much of Simian as the port uses, so that it can be checked without Simian."""

from ctypes import CDLL
from typing import Any

mpi: CDLL

class MPI:
    def barrier(self) -> None: ...
    def finalize(self) -> bool: ...

class Entity:
    def __init__(self, initInfo: dict[str, Any]) -> None: ...
    def reqService(
        self, offset: float, eventName: str, data: object, rx: str | None = None, rxId: int | None = None
    ) -> None: ...

class Simian:
    now: float
    rank: int
    size: int
    MPI: MPI | None
    eventQueue: list[tuple[float, int, dict[str, Any]]]
    def __init__(
        self,
        simName: str,
        startTime: float,
        endTime: float,
        minDelay: float,
        useMPI: bool,
        mpiLibName: str,
        silent: bool,
    ) -> None: ...
    def getBaseRank(self, name: str) -> int: ...
    def getOffsetRank(self, name: str, num: int) -> int: ...
    def addEntity(self, name: str, entityClass: type[Entity], num: int, *args: object) -> None: ...
    def getEntity(self, name: str, num: int) -> Any: ...
    def run(self) -> None: ...
    def exit(self) -> None: ...

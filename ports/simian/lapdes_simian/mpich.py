"""Finds MPICH for Simian, and keeps it usable where ranks share cores."""

import ctypes
import os
from collections.abc import Callable

# Debian's name first. Version 12 is MPICH's binary interface, whose constants Simian has built in.
LIBRARIES = ("libmpich.so.12", "libmpi.so.12", "libmpi.12.dylib")
MPI_SUCCESS = 0
MPI_STATUS_IGNORE = ctypes.c_void_p(1)


def find_library() -> str:
    for name in LIBRARIES:
        try:
            ctypes.CDLL(name)
        except OSError:
            continue
        return name
    raise RuntimeError(
        f"on several ranks Simian needs MPICH, but none of {', '.join(LIBRARIES)} can be loaded; "
        "install it, or add its folder to LD_LIBRARY_PATH"
    )


def is_oversubscribed() -> bool:
    """Whether the job has more ranks than this machine has cores, and runs on no other machine.

    All ranks must agree, since a blocking collective does not match a non-blocking one. So it counts the launcher's
    cores, and not those to which this rank may be bound. Only MPICH's own launcher sets the variables.
    """
    local_ranks = os.environ.get("MPI_LOCALNRANKS")
    if local_ranks is None or local_ranks != os.environ.get("PMI_SIZE"):
        return False
    cores = len(os.sched_getaffinity(os.getppid())) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return cores is not None and int(local_ranks) > cores


def yield_in_collectives(library: ctypes.CDLL) -> None:
    """Has the two collectives that end each window give up the core while they wait.

    MPICH may spin without ever yielding, and each window then costs several time slices of the scheduler.
    """
    request = ctypes.byref(ctypes.c_int())
    is_complete = ctypes.c_int()

    def with_yielding(start: Callable[..., int]) -> Callable[..., int]:
        def collective(*arguments: object) -> int:
            status = start(*arguments, request)
            while status == MPI_SUCCESS:
                status = library.MPI_Test(request, ctypes.byref(is_complete), MPI_STATUS_IGNORE)
                if is_complete:
                    break
                os.sched_yield()
            return status

        return collective

    setattr(library, "MPI_Alltoall", with_yielding(library.MPI_Ialltoall))
    setattr(library, "MPI_Allreduce", with_yielding(library.MPI_Iallreduce))

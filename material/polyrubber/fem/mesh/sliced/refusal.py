"""What slices cannot do is left to the first rank, which also has the words for every fault."""

from mpi4py import MPI

from polyrubber.errors import InputError


class UnsliceableError(InputError):
    """Says why the mesh must be read whole. It is raised on every rank."""


def give_up_if(comm: MPI.Comm, anywhere: object, reason: str) -> None:
    if comm.allreduce(bool(anywhere), op=MPI.LOR):
        raise UnsliceableError(reason)

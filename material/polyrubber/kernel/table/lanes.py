"""Vector code from ordinary arithmetic: each operation on `Lanes` emits one LLVM instruction for several points.

LLVM splits the vectors to suit the processor, so the same code runs on AVX-512, AVX2, SSE2 and NEON.
"""

from collections import defaultdict
from collections.abc import Sequence
from copy import copy
from typing import Any

from llvmlite import ir

from polyrubber.kernel.runtime.numba_internals import cgutils

DOUBLE, FLOAT, INT32, INT64 = ir.DoubleType(), ir.FloatType(), ir.IntType(32), ir.IntType(64)


class Lanes:
    """A vector of doubles, or of the booleans that comparing them gives."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    @property
    def width(self) -> int:
        return self.value.type.count

    @classmethod
    def of(cls, builder: Any, scalars: Sequence[Any]) -> "Lanes":
        value = ir.Constant(ir.VectorType(scalars[0].type, len(scalars)), ir.Undefined)
        for lane, scalar in enumerate(scalars):
            value = builder.insert_element(value, scalar, INT32(lane))
        return cls(builder, value)

    @classmethod
    def repeated(cls, builder: Any, scalar: Any, width: int) -> "Lanes":
        single = cls.of(builder, [scalar])
        return single.shuffled(single, [0] * width)

    @classmethod
    def load(cls, builder: Any, address: Any, width: int) -> "Lanes":
        return cls(
            builder,
            builder.load(builder.bitcast(address, ir.VectorType(DOUBLE, width).as_pointer()), align=8),
        )

    def store(self, address: Any, *, streaming: bool = False) -> None:
        address = self.builder.bitcast(address, self.value.type.as_pointer())
        instruction = self.builder.store(self.value, address, align=8 * self.width if streaming else 1)
        if streaming:
            instruction.set_metadata("nontemporal", self.builder.module.add_metadata([INT32(1)]))

    def like(self, other: "Lanes | float") -> "Lanes":
        if isinstance(other, Lanes):
            return other
        return Lanes(
            self.builder, ir.Constant(ir.VectorType(DOUBLE, self.width), [float(other)] * self.width)
        )

    def lane(self, index: int) -> Any:
        return self.builder.extract_element(self.value, INT32(index))

    def shuffled(self, other: "Lanes", lanes: Sequence[int]) -> "Lanes":
        mask = ir.Constant(ir.VectorType(INT32, len(lanes)), list(lanes))
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))

    def converted(self, instruction: str, element: Any) -> "Lanes":
        return Lanes(
            self.builder, getattr(self.builder, instruction)(self.value, ir.VectorType(element, self.width))
        )

    def arithmetic(self, instruction: str, other: "Lanes | float") -> "Lanes":
        value = getattr(self.builder, instruction)(self.value, self.like(other).value, flags=("contract",))
        return Lanes(self.builder, value)

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self.arithmetic("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self.arithmetic("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self.arithmetic("fmul", other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self.arithmetic("fdiv", other)

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: float) -> "Lanes":
        return self.like(other) - self

    def __rtruediv__(self, other: float) -> "Lanes":
        return self.like(other).arithmetic("fdiv", self)

    def __gt__(self, other: "Lanes | float") -> "Lanes":
        """False for NaN, as is `<`."""
        return Lanes(self.builder, self.builder.fcmp_ordered(">", self.value, self.like(other).value))

    def __lt__(self, other: "Lanes | float") -> "Lanes":
        return self.like(other) > self

    def __and__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.and_(self.value, other.value))

    def __invert__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.not_(self.value))

    def any(self) -> Any:
        bits = self.builder.bitcast(self.value, ir.IntType(self.width))
        return self.builder.icmp_unsigned("!=", bits, bits.type(0))

    def choose(self, if_true: "Lanes | float", if_false: "Lanes | float") -> "Lanes":
        return Lanes(
            self.builder, self.builder.select(self.value, self.like(if_true).value, self.like(if_false).value)
        )

    def log(self) -> "Lanes":
        kind = ir.FunctionType(self.value.type, [self.value.type])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.log.v{self.width}f64")
        return Lanes(self.builder, self.builder.call(function, [self.value]))

    def inverse_cube_root(self) -> "Lanes":
        """To round-off, for positive normal numbers. The bits of a double are nearly its logarithm."""
        bits = self.converted("bitcast", INT64).converted("sitofp", DOUBLE)
        root = (
            (float(0x553EF0FF289DD796) - bits * (1 / 3))
            .converted("fptosi", INT64)
            .converted("bitcast", DOUBLE)
        )
        return self.refined_inverse_cube_root(root)

    def refined_inverse_cube_root(self, root: "Lanes") -> "Lanes":
        for _ in range(2):  # a fourth-order step takes the error from 4e-2 to 2e-5, and then below 1e-16
            error = 1 - self * root * (root * root)
            root = root + root * error * (1 / 3 + error * (2 / 9 + error * (14 / 81)))
        return root


class Variable:
    """Lanes that a loop or a branch changes."""

    def __init__(self, start: Lanes) -> None:
        self._builder, self._slot = start.builder, cgutils.alloca_once_value(start.builder, start.value)

    def get(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._slot))

    def set(self, value: Lanes) -> None:
        self._builder.store(value.value, self._slot)


def transposed(rows: Sequence[Lanes]) -> list[Lanes]:
    """Turns a square block in rounds of shuffles, or a single row into its entries."""
    width = rows[0].width
    if len(rows) == 1:
        return [rows[0].shuffled(rows[0], [lane]) for lane in range(width)]
    block, step = list(rows), 1
    while step < width:
        for i in (i for i in range(width) if not i & step):
            low = [width + lane - step if lane & step else lane for lane in range(width)]
            high = [width + lane if lane & step else lane + step for lane in range(width)]
            block[i], block[i + step] = (block[i].shuffled(block[i + step], mask) for mask in (low, high))
        step *= 2
    return block


def at(builder: Any, address: Any, offset: Any) -> Any:
    return builder.gep(address, [INT64(offset) if isinstance(offset, int) else offset])


def prefetch(builder: Any, address: Any, count: int) -> None:
    """Asks for `count` doubles to be brought into the cache. They may lie past the end of an array."""
    pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [pointer, INT32, INT32, INT32])
    function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
    for offset in range(0, count, 8):  # to read, to keep, and as data
        builder.call(
            function, [builder.bitcast(at(builder, address, offset), pointer), *map(INT32, (0, 3, 1))]
        )


def load_records(builder: Any, address: Any, size: int, width: int) -> list[Lanes]:
    """`width` consecutive records of `size` doubles, as one vector per field."""
    fields: list[Lanes] = []
    for start in range(0, size - width + 1, width):
        fields += transposed(
            [Lanes.load(builder, at(builder, address, p * size + start), width) for p in range(width)]
        )
    for field in range(len(fields), size):
        fields.append(
            Lanes.of(builder, [builder.load(at(builder, address, p * size + field)) for p in range(width)])
        )
    return fields


def store_records(address: Any, fields: Sequence[Lanes], *, streaming: bool = False) -> None:
    """The reverse of `load_records`, in whole vectors at whole-vector offsets.

    `streaming` bypasses the cache, which spares reading the memory first. It needs an aligned address.
    """
    distinct = list(dict.fromkeys(fields))
    buffer = StackBuffer(fields[0].builder, fields[0].width, len(distinct))
    for slot, lanes in enumerate(distinct):
        buffer[slot] = lanes
    store_slots(address, buffer, [distinct.index(field) for field in fields], streaming=streaming)


def store_slots(
    address: Any, buffer: "StackBuffer", slots: Sequence[int], *, streaming: bool = False
) -> None:
    """As `store_records`, of fields that are in these slots."""
    builder, size, width = buffer.builder, len(slots), buffer.width
    whole = size - size % width
    waiting: dict[int, dict[int, tuple[Lanes, int]]] = defaultdict(dict)

    def place(point: int, field: int, source: Lanes, lane: int) -> None:
        vector, slot = divmod(point * size + field, width)
        waiting[vector][slot] = (source, lane)
        if len(waiting[vector]) == width:
            _gathered(waiting.pop(vector)).store(at(builder, address, vector * width), streaming=streaming)

    for field in range(whole, size):
        source = buffer[slots[field]]
        for point in range(width):
            place(point, field, source, point)
    for start in range(0, whole, width):
        buffer.barrier()
        for point, part in enumerate(transposed([buffer[slot] for slot in slots[start : start + width]])):
            for lane in range(width):
                place(point, start + lane, part, lane)


def _gathered(slots: dict[int, tuple[Lanes, int]]) -> Lanes:
    """The vector whose slots come from these lanes of these vectors."""
    first, *others = dict.fromkeys(source for source, _ in slots.values())
    width, lanes = len(slots), [slots[slot][1] for slot in sorted(slots)]
    result = first.shuffled(first, lanes)
    for source in others:
        result = result.shuffled(
            source, [width + lanes[i] if slots[i][0] is source else i for i in range(width)]
        )
    return result


class StackBuffer:
    """Vectors put aside on the stack, to be read back when they are needed.

    Left alone, LLVM interleaves whole phases of the work, runs out of registers, and spills at random. Also,
    it aligns the stack only for a local such as this; otherwise every spill straddles two cache lines.
    """

    def __init__(self, builder: Any, width: int, size: int) -> None:
        self.builder, self.width, self._stride = builder, width, 1
        self._slots = cgutils.alloca_once(builder, ir.VectorType(DOUBLE, width), size)
        self._slots.align = 64

    def narrowed(self, width: int, part: Any) -> "StackBuffer":
        """A view of the lanes from `part` times `width` on."""
        view = copy(self)
        view.width, view._stride = width, self.width // width
        narrow = self.builder.bitcast(self._slots, ir.VectorType(DOUBLE, width).as_pointer())
        view._slots = at(self.builder, narrow, part)
        return view

    def __setitem__(self, slot: Any, lanes: Lanes) -> None:
        self.builder.store(lanes.value, self._address(slot))

    def __getitem__(self, slot: Any) -> Lanes:
        return Lanes(self.builder, self.builder.load(self._address(slot)))

    def _address(self, slot: Any) -> Any:
        return at(self.builder, self._slots, slot if self._stride == 1 else slot * self._stride)

    def barrier(self) -> None:
        """The compiler moves no load or store across this. It costs no instruction."""
        kind = ir.FunctionType(ir.VoidType(), [self._slots.type])
        self.builder.asm(kind, "", "r,~{memory}", [self._slots], side_effect=True)

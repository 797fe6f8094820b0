"""Turn a pipeline into machine code: straight-line for one row, or a pass a stage for a block.

Both forms inline the same kernels and LLVM may not reorder their arithmetic, so both give the same
bits. Each pass is a function of its own, whose columns are declared not to overlap. That leaves the
vectoriser nothing to check at run time, and the profiler something to name.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .._math.jit import Stage
from .pipelines import PIPELINES, Pipeline

BLOCK = 128  # rows: a block's columns must stay in the first-level cache
LANES = 32  # a block is padded to a multiple of this, so that no pass needs a scalar remainder

_WORD = ir.IntType(64)
BLOCK_FUNCTION = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer(), _WORD])


class _Column(NamedTuple):
    kind: Any  # its Numba type
    value: Any = None  # a value that is known already
    cells: Any = None  # or a pointer to one cell for each row


class _Step(NamedTuple):
    """A stage, bound to its columns."""

    name: str
    compiled: Any
    reads: list[_Column]
    writes: list[_Column]
    flag: _Column | None


def _constants(values: Mapping[str, Any]) -> dict[str, _Column]:
    return {name: _Column(types.float64, ir.DoubleType()(value)) for name, value in values.items()}


def _start(pipeline: Pipeline, inputs: list[_Column]) -> dict[str, _Column]:
    columns = dict(zip(pipeline.inputs, inputs, strict=True))
    aliases = {name: columns[source] for name, source in pipeline.aliases.items()}
    return columns | aliases | _constants(pipeline.constants)


def _bind(stage: Stage, columns: dict[str, _Column]) -> tuple[Any, list[_Column], list[Any]]:
    """The stage's kernel compiled for these columns, those it reads, and the types it gives."""
    visible = columns | _constants(stage.fixed)
    reads = [visible[name] for name in stage.takes]
    takes = tuple(column.kind for column in reads)
    stage.kernel.compile(takes)
    compiled = stage.kernel.overloads[takes]
    gives = compiled.signature.return_type
    return compiled, reads, [types.unliteral(kind) for kind in getattr(gives, "types", [gives])]


def _call(context: Any, builder: Any, compiled: Any, arguments: list[Any]) -> list[Any]:
    context.add_linking_libs([compiled.library])
    signature = compiled.signature
    _, result = context.call_internal_no_propagate(builder, compiled.fndesc, signature, arguments)
    several = isinstance(signature.return_type, types.BaseTuple)
    return cgutils.unpack_tuple(builder, result) if several else [result]


def _emit_row(context: Any, builder: Any, pipeline: Pipeline, inputs: list[Any]) -> list[_Column]:
    columns = _start(pipeline, [_Column(types.float64, value) for value in inputs])
    for stage in pipeline.stages:
        compiled, reads, kinds = _bind(stage, columns)
        names = stage.gives
        arguments = [column.value for column in reads]
        if stage.when:
            skipped = builder.block
            with builder.if_then(columns[stage.when].value, likely=False):
                revised, taken = _call(context, builder, compiled, arguments), builder.block
            values = [builder.phi(value.type) for value in revised]
            for name, merged, value in zip(names, values, revised, strict=True):
                merged.add_incoming(value, taken)
                merged.add_incoming(columns[name].value, skipped)
        else:
            values = _call(context, builder, compiled, arguments)
        columns.update(zip(names, map(_Column, kinds, values), strict=True))
    return [columns[name] for name in pipeline.outputs]


def _cell(context: Any, kind: Any) -> Any:
    """Flags are stored as 64-bit masks, which is what a vector blend reads."""
    return _WORD if kind == types.boolean else context.get_value_type(kind)


def _function(module: Any, name: str, signature: Any) -> tuple[Any, Any]:
    function = ir.Function(module, signature, module.get_unique_name(name))
    function.linkage = "internal"
    function.attributes.add("noinline")
    # LLVM holds AVX-512 machines to 256 bits unless asked. llvmlite has no call for this one.
    set.add(function.attributes, '"prefer-vector-width"="512"')
    return function, ir.IRBuilder(function.append_basic_block("entry"))


def _loop_hints(module: Any) -> Any:
    """One vector an iteration: LLVM would lay further ones end to end, which only adds spills."""
    hints = [
        module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)]),
        module.add_metadata(["llvm.loop.unroll.disable"]),
    ]
    loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
    loop.operands = (loop, *hints)
    return loop


def _emit_pass(context: Any, caller: Any, steps: list[_Step], rows: Any) -> None:
    """Define one loop over the rows, and call it."""
    first = steps[0]
    used = [column for step in steps for column in (*step.reads, *step.writes, step.flag) if column]
    pointers = list(dict.fromkeys(column.cells for column in used if column.cells is not None))
    function, builder = _function(
        caller.module,
        f"flashiv_{'rare' if first.flag else 'pass'}_{first.name}",
        ir.FunctionType(ir.VoidType(), [*(cells.type for cells in pointers), _WORD]),
    )
    own = dict(zip(pointers, function.args, strict=False))
    for argument in own.values():
        argument.add_attribute("noalias")
    count = builder.and_(function.args[-1], _WORD(-LANES))

    def cell(column: _Column, row: Any) -> Any:
        return builder.gep(own[column.cells], [row], inbounds=True)

    def load(column: _Column, row: Any) -> Any:
        value = column.value if column.cells is None else builder.load(cell(column, row))
        return builder.icmp_signed("<", value, _WORD(0)) if column.kind == types.boolean else value

    def apply(row: Any) -> None:
        for step in steps:
            values = _call(context, builder, step.compiled, [load(c, row) for c in step.reads])
            for column, value in zip(step.writes, values, strict=True):
                stored = builder.sext(value, _WORD) if column.kind == types.boolean else value
                builder.store(stored, cell(column, row))

    if first.flag:
        flagged = cgutils.alloca_once_value(builder, _WORD(0))
        with cgutils.for_range(builder, count) as loop:
            flag = builder.load(cell(first.flag, loop.index))
            builder.store(builder.or_(builder.load(flagged), flag), flagged)
        with (
            builder.if_then(cgutils.is_not_null(builder, builder.load(flagged))),
            cgutils.for_range(builder, count) as loop,
            builder.if_then(load(first.flag, loop.index), likely=False),
        ):
            apply(loop.index)
    else:
        with cgutils.for_range(builder, count) as loop:
            apply(loop.index)
            latch = builder.block
        latch.terminator.set_metadata("llvm.loop", _loop_hints(builder.module))
    builder.ret_void()
    caller.call(function, [*pointers, rows])


def _emit_block(context: Any, module: Any, pipeline: Pipeline) -> Any:
    """Define `block(addresses, rows)`, given the address of each input and then each output."""
    function, builder = _function(module, "flashiv_block", BLOCK_FUNCTION)
    addresses, rows = function.args

    def external(index: int, kind: Any) -> Any:
        address = builder.load(builder.gep(addresses, [_WORD(index)]))
        return builder.inttoptr(address, _cell(context, kind).as_pointer())

    count = len(pipeline.inputs)
    real = types.float64
    columns = _start(pipeline, [_Column(real, cells=external(n, real)) for n in range(count)])
    producer = {name: s for s in pipeline.stages if not s.when for name in s.gives}
    loops: list[list[_Step]] = []
    for stage in pipeline.stages:
        compiled, reads, kinds = _bind(stage, columns)
        given = {}
        for name, kind in zip(stage.gives, kinds, strict=True):
            if stage.when:
                cells = columns[name].cells
            elif name in pipeline.outputs and producer[name] is stage:
                cells = external(count + pipeline.outputs.index(name), kind)
            else:
                cells = builder.alloca(_cell(context, kind), BLOCK)
                cells.align = 64
            given[name] = _Column(kind, cells=cells)
        if not stage.joined:
            loops.append([])
        title = stage.kernel.__name__.lstrip("_")
        loops[-1].append(_Step(title, compiled, reads, [*given.values()], columns.get(stage.when)))
        columns.update(given)
    for steps in loops:
        _emit_pass(context, builder, steps, rows)
    builder.ret_void()
    return function


@intrinsic(prefer_literal=True)
def block_address(typer: Any, name: Any) -> Any:
    """The address of the named pipeline's block function, which lives in the calling code."""
    if not isinstance(name, types.StringLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = _emit_block(context, builder.module, PIPELINES[name.literal_value])
        return builder.ptrtoint(function, _WORD)

    return types.int64(name), emit


@intrinsic(prefer_literal=True)
def one_row(typer: Any, name: Any, inputs: Any) -> Any:
    """The named pipeline's outputs, as a tuple, from a tuple of real numbers."""
    if not isinstance(name, types.StringLiteral):
        return None
    pipeline = PIPELINES[name.literal_value]
    gives = types.Tuple([types.int64 if n == "status" else types.float64 for n in pipeline.outputs])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        row = cgutils.unpack_tuple(builder, values[1])
        outputs = zip(_emit_row(context, builder, pipeline, row), gives, strict=True)
        cast = [context.cast(builder, found.value, found.kind, kind) for found, kind in outputs]
        return context.make_tuple(builder, gives, cast)

    return gives(name, types.UniTuple(types.float64, len(pipeline.inputs))), emit
